"""Where and when a batch of messages is from. The client delivers runs of one partition, so these ask once a run."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from confluent_kafka import TIMESTAMP_NOT_AVAILABLE, Message

from ._decoder import run_ends

Partition = tuple[str, int]


def next_offsets(messages: list[Message], count: int) -> dict[Partition, int]:
    """Return for each partition the offset that follows the first `count` messages."""
    runs = _runs(messages, count)
    return {partition: (messages[end - 1].offset() or 0) + 1 for partition, _, end in runs if partition}


def by_partition(messages: list[Message]) -> dict[Partition | None, list[Message]]:
    """Split a batch, in its order. The client's error events go under None."""
    groups: defaultdict[Partition | None, list[Message]] = defaultdict(list)
    for partition, start, end in _runs(messages, len(messages)):
        groups[partition] += messages[start:end]
    return dict(groups)


def oldest_timestamp(messages: list[Message]) -> int | None:
    """Return the earliest Kafka timestamp, in milliseconds, among the first messages of the runs."""
    stamps = (messages[start].timestamp() for partition, start, _ in _runs(messages, len(messages)) if partition)
    return min((stamp for kind, stamp in stamps if kind != TIMESTAMP_NOT_AVAILABLE and stamp >= 0), default=None)


def _runs(messages: list[Message], count: int) -> Iterator[tuple[Partition | None, int, int]]:
    for start, end in pairwise([0, *run_ends(messages, count)]):
        first = messages[start]
        yield (first.topic() or "", first.partition() or 0) if first.error() is None else None, start, end
