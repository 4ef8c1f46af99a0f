"""The errors that stop ingest for good, each naming the setting to change."""

from ..avro.results import Reason
from ..errors import CommandError
from ..settings import RunSettings
from ..settings.units import format_size
from .progress import Tally


def wrong_flag_error(tally: Tally) -> CommandError:
    """For a tally with rejects and no counted message."""
    reason, times = tally.rejects.most_common(1)[0]
    return CommandError(
        f"{tally.rejects.total():,} messages were rejected and none was counted, so the settings seem not to fit the "
        f'topic. No checkpoint has passed them. The commonest reason is "{reason}" ({times:,} times), as in '
        f"{tally.examples[reason]}\n{Reason(reason).hint}\n"
        "If the settings are right and good messages follow, raise --max-rejects."
    )


def full_error(settings: RunSettings, no_space: bool) -> CommandError:
    limit = f"--max-memory ({format_size(settings.max_memory)})"
    if no_space:
        return CommandError(
            f"{settings.shm_dir} has no room for the chain, which is still under {limit}. Enlarge it (shm_size in "
            "Compose, --shm-size in Docker), or pass another --shm-dir. The last checkpoint is valid."
        )
    return CommandError(
        f"the chain has reached {limit}. The last checkpoint is valid: raise --max-memory and start again, "
        "or pass --when-full decay to forget the rarest edges whenever it fills."
    )
