"""Brings the shard back from the last checkpoint. Every start and every recovery goes this way."""

import logging
import time

from mcprioq import BadChainFile, Chain, ChainFull

from ..errors import CommandError
from ..settings import RunSettings
from ..settings.units import format_size
from .guard import full_error
from .inputs import Inputs
from .memory import ChainFolder
from .progress import Progress
from .shard import Shard
from .state import StateFolder

log = logging.getLogger(__name__)


def restore(settings: RunSettings, state: StateFolder, memory: ChainFolder, inputs: Inputs) -> Shard:
    """Return the shard in a new shared chain at `memory.path`. Blocks for seconds; raises CommandError."""
    try:
        shard = _load(settings, state, memory, inputs.cluster_id)
    except BadChainFile as error:
        raise CommandError(f"{error}. Move it away to fall back to the older checkpoint.") from None
    except ChainFull as error:
        if error.no_space:
            raise full_error(settings, no_space=True) from None
        raise CommandError(
            f"the checkpoint does not fit in --max-memory ({format_size(settings.max_memory)}). "
            "Raise that, or pass --when-full decay to forget the rarest edges."
        ) from None
    shard.follow_topics(inputs.topic_ids)
    shard.chain.track_hits(settings.threshold, settings.top, min_items=settings.min_items, calibrate=settings.calibrate)
    memory.show()
    return shard


def _load(settings: RunSettings, state: StateFolder, memory: ChainFolder, cluster_id: str) -> Shard:
    began = time.monotonic()
    found = state.read()
    if found is None:
        log.info("no checkpoint in %s yet: starting from the earliest offsets", state.path)
        return Shard(memory.create(settings.max_memory), Progress(settings.model, cluster_id), settings)
    path, data = found
    chain = memory.create(settings.max_memory)
    try:
        shard = Shard.restore(chain, data, str(path), settings)
    except ChainFull as error:
        chain.close()
        if error.no_space or settings.when_full != "decay":
            raise
        shard = Shard.restore(Chain(), data, str(path), settings)
    shard.check_origin(settings.model, cluster_id)
    if shard.chain is not chain:
        log.warning("the checkpoint does not fit in --max-memory: decaying it until it does (--when-full decay)")
        _shrink(shard, settings, state, memory)
    progress = shard.progress
    log.info(
        "restored %s in %.1f s: %d edges, %d transitions, %d decay steps",
        *(path, time.monotonic() - began, shard.chain.stats().edges, progress.tally.transitions, progress.decays),
        extra={"fields": {"restored": {"decays": progress.decays, "transitions": progress.tally.transitions}}},
    )
    return shard


def _shrink(shard: Shard, settings: RunSettings, state: StateFolder, memory: ChainFolder) -> None:
    """Move a shard from private memory to a shared chain that is too small for it."""
    with shard.chain:
        chain = None
        while chain is None:
            shard.decay("memory")
            checkpoint = shard.checkpoint()
            chain = memory.create(settings.max_memory)
            try:
                chain.restore(checkpoint.encode())
            except ChainFull:
                chain.close()
                chain = None
    shard.chain = chain
    try:
        state.write(checkpoint)
    except OSError as error:
        raise CommandError(f"cannot write a checkpoint to {state.path}: {error.strerror}") from None
    shard.saved(checkpoint)
