"""How far each input partition has been routed, kept in a compacted topic.

The consumer group has these offsets too, but only for lag monitors: Kafka forgets a stopped group's offsets after a
week, and the input would then be counted twice.
"""

from pydantic import BaseModel

from ..errors import CommandError
from ..kafka.brokers import Brokers
from ..service.progress import Partition
from ..settings import RunSettings
from .records import Records, written_ends
from .topics import Layout
from .transactions import Transactions


class Routed(BaseModel, frozen=True):
    format: int = 1
    lineage: str
    topic_id: str | None
    offset: int  # the next to read
    decoding: str  # identifies the decoding settings under which a message was last counted


def write_offset(transactions: Transactions, layout: Layout, partition: Partition, routed: Routed) -> None:
    assert layout.offsets
    key = "{}:{}".format(*partition).encode()
    transactions.send(layout.offsets, 0, routed.model_dump_json().encode(), key=key)


def read_offsets(settings: RunSettings, layout: Layout, brokers: Brokers) -> dict[Partition, Routed]:
    """Blocks until every transaction that is open now has ended, then returns the latest offsets.

    That wait is what makes a handover exact. A router writes here before it shows the group its generation, so one
    that has passed that check and then frozen is waited for, and one that has not will fail it.
    """
    assert layout.offsets
    [until] = written_ends(brokers, settings.group, layout.offsets, 1).values()
    with Records(settings, settings.group, layout.offsets, 0) as records:
        latest = {record.key() or b"": record.value() or b"" for record in records.read(0, until)}

    offsets = {}
    for key, value in latest.items():
        topic, _, number = key.decode().rpartition(":")
        routed = offsets[topic, int(number)] = Routed.model_validate_json(value)
        if routed.format != 1:
            raise CommandError(f'topic "{layout.offsets}" was written by a later version of mcprioq')
        if routed.lineage != layout.lineage:
            raise CommandError(
                f'topic "{layout.state}" was made anew, but "{layout.offsets}" is left from before. '
                f'To start afresh, delete all topics that start with "{settings.group}.".'
            )
    return offsets
