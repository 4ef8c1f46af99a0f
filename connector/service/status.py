"""Fills the status record, and logs the rate and lag from it."""

import logging
import time
from collections import deque

from ..avro.results import Reason
from ..monitor.record import Partition, Source, Status
from .crew import Crew
from .keeper import Keeper

log = logging.getLogger(__name__)

RATE_SECONDS = 5.0
LOG_SECONDS = 10.0


class Rate:
    """Of a counter that is read about once a second, over the last few."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, int]] = deque()

    def update(self, count: int) -> float:
        now, samples = time.monotonic(), self._samples
        if samples and count < samples[-1][1]:  # back at a checkpoint's value
            samples.clear()
        samples.append((now, count))
        while now - samples[0][0] > RATE_SECONDS:
            samples.popleft()
        then, before = samples[0]
        return (count - before) / (now - then) if now > then else 0.0


class RateLog:
    """Logs a line every few seconds, but not the same one twice: an idle service is silent."""

    def __init__(self) -> None:
        self._at = 0.0
        self._said: dict[str, object] = {}

    def update(self, status: Status) -> None:
        if not status.assigned:
            self._at = time.monotonic() + 1
        if time.monotonic() < self._at:
            return
        self._at = time.monotonic() + LOG_SECONDS
        rejects = sum(status.rejects.values())
        fields: dict[str, object] = {"rate": round(status.rate), "lag": status.lag, "rejects": rejects}
        fields |= {"transitions": status.transitions, "sources": status.sources, "edges": status.edges}
        if fields != self._said:
            self._said = fields
            log.info(
                "%s",
                f"rate {status.rate:,.0f}/s, lag {status.lag or 0:,}; {status.transitions:,} transitions counted, "
                f"{rejects:,} messages rejected; {status.sources:,} sources, {status.edges:,} edges",
                extra={"fields": fields},
            )


def add_crew(status: Status, crew: Crew) -> None:
    status.workers = len(crew.workers)
    status.assigned = crew.assigned
    for report in crew.reports:
        status.outages |= report.outages
        status.partitions += [Partition(topic=at[0], partition=at[1], lag=lag) for at, lag in report.lags.items()]
    status.partitions.sort(key=lambda each: (each.topic, each.partition))
    if publisher := crew.publisher.report:
        status.publishing = publisher.redis.publishing
        status.lists_written = publisher.redis.lists_written
        status.freshness = publisher.freshness
        status.unpublished_seconds = publisher.redis.unpublished_seconds
        status.busiest = [Source(id=source, total=total) for source, total in publisher.redis.busiest]
        if publisher.redis.problem:
            status.outages["redis"] = publisher.redis.problem


def add_keeper(status: Status, keeper: Keeper) -> None:
    shard = keeper.shard
    tally, stats = keeper.tally(), shard.chain.stats()
    status.restored = True
    status.transitions, status.tombstones = tally.transitions, tally.tombstones
    status.rejects = {reason.value: tally.rejects[reason.value] for reason in Reason}
    status.sources, status.edges, status.memory_bytes = stats.sources, stats.edges, stats.bytes_used
    status.scored, status.hits = stats.scored, stats.hits
    status.decays, status.pruned_edges = shard.progress.decays, shard.progress.pruned
    status.unsaved_seconds = keeper.unsaved_seconds()
    if keeper.disk.cause:
        status.outages["disk"] = keeper.disk.cause
