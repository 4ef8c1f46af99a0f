"""A member's publisher, on a thread of its own so that Redis never holds up counting."""

import threading
from concurrent.futures import wait

from ..errors import CommandError
from ..monitor.record import Freshness, Source, Status
from ..publish.options import ListOptions
from ..publish.publisher import Publisher
from ..settings import RunSettings
from .background import background
from .topics import Layout

RETRY_SECONDS = 0.25


class Publishing:
    def __init__(self, settings: RunSettings, layout: Layout) -> None:
        options = ListOptions.of(settings)
        self.publisher = Publisher(settings.redis, settings.model, options, owner=layout.owner, shards=layout.shards)
        self.flushing = False  # set it once no shard changes any more
        self.flushed = False
        self._layout = layout
        self._freshness = Freshness()
        self._stopping = threading.Event()
        self._thread = background(self._run)

    def check(self) -> frozenset[int]:
        """Return the shards that Redis has fenced. Raises what must end the member."""
        if self._thread.done():
            self._thread.result()
        report = self.publisher.report()
        if conflict := report.conflict:
            raise _two_partitions_error(self._layout, *conflict)
        return report.fenced

    def describe(self, status: Status) -> None:
        report = self.publisher.report()
        status.publishing = report.publishing
        status.lists_written = report.lists_written
        status.freshness = self._freshness.model_copy(deep=True)
        status.unpublished_seconds = report.unpublished_seconds
        status.busiest = [Source(id=source, total=total) for source, total in report.busiest]
        if report.problem:
            status.outages["redis"] = report.problem

    def close(self, timeout: float) -> None:
        self._stopping.set()
        wait([self._thread], timeout)

    def _run(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            if self.flushing and not self.flushed:
                self.flushed, pause = self.publisher.flush(0), RETRY_SECONDS
            else:
                pause = self.publisher.step()
            for seconds in self.publisher.take_latencies():
                self._freshness.observe(seconds)
        self.publisher.close(release=False)  # the lease is the whole cluster's


def _two_partitions_error(layout: Layout, source: str, *shards: int) -> CommandError:
    found = f'source "{source}" is on partitions {min(shards)} and {max(shards)} of topic "{layout.feed}"'
    if layout.routed:
        return CommandError(f"{found}, which only the cluster may write to or resize. Start again with a new --model.")
    return CommandError(
        f"{found}, so each shard has only part of its list. Its producers use different keys or partitioners, or "
        "partitions were added. Leave out --keyed-by-source, and pass a new --model to count the topic again."
    )
