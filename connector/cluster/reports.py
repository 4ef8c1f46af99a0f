"""What routers, members and their supervisor tell each other, and how that adds up to the instance's status."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from time import monotonic
from typing import TYPE_CHECKING

from ..avro.results import Reason
from ..monitor import record
from ..monitor.record import Status
from ..service.progress import Offsets, Partition, Tally
from ..service.reader import is_behind

if TYPE_CHECKING:
    from .holding import Holding

BUSIEST = 20
SUMMED = (
    *("shards", "transitions", "tombstones", "lists_written", "sources", "edges", "memory_bytes"),
    *("scored", "hits", "decays", "pruned_edges"),
)


@dataclass(frozen=True)
class Direction:
    """What a member cannot know by itself."""

    model_shards: int
    bytes_elsewhere: int = 0  # in the host's other members
    goal: Offsets | None = None  # where the shards have all that the input held at the start, once that is known
    proven: bool = False  # some host has counted a message under these decoding settings
    routers_behind: bool = False


@dataclass
class Report:
    status: Status  # of this process alone
    counted: int = 0  # the transitions that this process has counted, for the rate
    proven: bool = False  # it knows that a message of the input has been counted under these decoding settings
    unproven: Tally = field(default_factory=Tally)  # until then: all that it has read, none of which is committed
    finished: bool = False  # it was told to finish, and its counts are in Kafka and its lists in Redis
    behind: bool = False  # so far that a list would be out of date as soon as it is written

    def note_lags(self, lags: dict[Partition, int], oldest_ms: int | None) -> None:
        """`oldest_ms` is the timestamp of the messages that were read last."""
        self.behind = is_behind(sum(lags.values()), oldest_ms)
        self.status.partitions = [record.Partition(topic=at[0], partition=at[1], lag=lag) for at, lag in lags.items()]


def describe_shards(model: str, holdings: Sequence["Holding"]) -> Status:
    status, tally = Status(model=model, shards=len(holdings)), Tally()
    for holding in holdings:
        stats, progress = holding.shard.chain.stats(), holding.shard.progress
        tally.add(progress.tally)
        tally.add(holding.ingest.tally)
        status.sources += stats.sources
        status.edges += stats.edges
        status.memory_bytes += stats.bytes_used
        status.scored += stats.scored
        status.hits += stats.hits
        status.decays += progress.decays
        status.pruned_edges += progress.pruned
        status.unsaved_seconds = max(status.unsaved_seconds, holding.unsaved_seconds())
        status.checkpoint_age_seconds = max(status.checkpoint_age_seconds or 0.0, monotonic() - holding.saved_at)
        if holding.ingest.registry.cause:
            status.outages["registry"] = holding.ingest.registry.cause
    status.transitions, status.tombstones, status.rejects = tally.transitions, tally.tombstones, dict(tally.rejects)
    return status


def add_up(status: Status, parts: Sequence[Status]) -> None:
    """Fill in an instance's status from those of its processes."""
    for name in SUMMED:
        setattr(status, name, sum(getattr(part, name) for part in parts))
    for name in ("restored", "assigned", "publishing"):
        setattr(status, name, all(getattr(part, name) for part in parts))
    for name in ("unpublished_seconds", "unsaved_seconds", "checkpoint_age_seconds"):
        known = [age for part in parts if (age := getattr(part, name)) is not None]
        setattr(status, name, max(known, default=getattr(status, name)))

    rejects: Counter[str] = Counter()
    freshness = status.freshness
    for part in parts:
        rejects.update(part.rejects)
        status.outages |= part.outages
        status.partitions += part.partitions
        status.busiest += part.busiest
        freshness.counts = [ours + theirs for ours, theirs in zip(freshness.counts, part.freshness.counts, strict=True)]
        freshness.sum += part.freshness.sum
        if part.freshness.last is not None:
            freshness.last = max(part.freshness.last, freshness.last or 0.0)
    status.rejects = {reason.value: rejects[reason.value] for reason in Reason}
    status.partitions.sort(key=lambda each: (each.topic, each.partition))
    status.busiest = sorted(status.busiest, key=lambda source: -source.total)[:BUSIEST]
