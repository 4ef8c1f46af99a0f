"""One instance of a cluster: starts its routers and members, replaces those that fail, and speaks for them."""

import asyncio
import logging
import os
import time
import uuid
from contextlib import suppress
from functools import partial

from .. import logs
from ..errors import CommandError
from ..monitor.http import HttpMonitor
from ..monitor.record import Status, instance_name
from ..service.inputs import MAX_DEFAULT_WORKERS
from ..service.process import Backoff, Child
from ..service.signals import Signals, Stopped
from ..service.status import Rate, RateLog
from ..settings import RunSettings
from .faults import Interrupted
from .heartbeat import Heartbeat
from .overview import Overview
from .reports import Direction, Report, add_up
from .topics import Layout

log = logging.getLogger(__name__)

TICK_SECONDS = 0.25
BEAT_SECONDS = 1.0
CALM_OVERVIEW_SECONDS = 5.0
STOP_SECONDS = 28.0  # Kubernetes allows 30 by default
STEADY_SECONDS = 30.0  # a child that lives this long was no part of a crash loop
STUCK_AFTER_FAILURES = 4
SHARDS_A_WORKER = 4  # the group balances workers, not hosts, so leave shards for the hosts to come


def count_workers(settings: RunSettings, layout: Layout) -> int:
    cores = len(os.sched_getaffinity(0))
    fitting = min(cores // 2 if layout.routed else cores - 1, layout.shards // SHARDS_A_WORKER, MAX_DEFAULT_WORKERS)
    return min(settings.workers or max(1, fitting), layout.shards)


class Post:
    """A child, and its replacements. One needs nothing from the last: all state is in Kafka."""

    def __init__(self, role: str, number: int, settings: RunSettings, layout: Layout, signals: Signals) -> None:
        name = f"{role}-{number}"
        # A replacement has the same transactional id, and so aborts at once what its predecessor left open.
        arguments = (layout, number, f"{name}-{uuid.uuid4().hex}")
        self._start = partial(
            Child[Report], name, f"{__package__}.{role}.{role.title()}", settings, arguments, signals.wake
        )
        self.backoff = Backoff()
        self.restarts = 0
        self.child: Child[Report] = self._start()
        self._started_at = time.monotonic()
        self._restart_at: float | None = None
        self._nothing = Report(Status(model=settings.model, shards=0))

    @property
    def report(self) -> Report:
        return self.child.report if self.child.report and not self.child.error else self._nothing

    def tend(self) -> None:
        """Raises CommandError if the child has, or if its replacements keep failing."""
        now, error = time.monotonic(), self.child.error
        if error is None:
            if now - self._started_at >= STEADY_SECONDS:
                self.backoff.failures = 0
        elif isinstance(error, CommandError):
            raise error
        elif self._restart_at is None:
            self._restart_at = now + self.backoff.after(error)
            log.warning("%s: starting another", error)
        elif now >= self._restart_at:
            self.child, self._started_at, self._restart_at = self._start(), now, None
            self.restarts += 1


class Supervisor:
    """Make it on the main thread's event loop; that starts the children."""

    def __init__(self, settings: RunSettings, layout: Layout, overview: Overview, signals: Signals) -> None:
        self._settings, self._overview, self._signals = settings, overview, signals
        numbers = range(1, count_workers(settings, layout) + 1)
        self._members = [Post("member", number, settings, layout, signals) for number in numbers]
        self._routers = [Post("router", number, settings, layout, signals) for number in numbers if layout.routed]
        self._posts = self._members + self._routers
        self._heartbeat = Heartbeat(settings, layout.owner, instance_name())
        self._kafka = logs.Outage(log, "Kafka")
        self._began = time.monotonic()
        self._rate, self._rate_log = Rate(), RateLog()
        self._finishing = False
        pids = {post.child.name: post.child.pid for post in self._posts}
        log.info("started %s", ", ".join(f"{n} (pid {p})" for n, p in pids.items()), extra={"fields": {"pids": pids}})

    async def run(self, http: HttpMonitor) -> None:
        """Return after an orderly stop, or raise CommandError. Either way the shards are handed over first."""
        watcher, beat_at = asyncio.create_task(self._watch()), 0.0
        try:
            while not self._signals.stopping and not all(post.report.finished for post in self._members):
                if watcher.done():
                    watcher.result()
                for post in self._posts:
                    post.tend()
                status = self._status()
                if time.monotonic() >= beat_at:
                    beat_at = time.monotonic() + (TICK_SECONDS if status.why_not_ready() else BEAT_SECONDS)
                    status.rate = self._rate.update(sum(post.report.counted for post in self._members))
                    http.update(status)
                    self._heartbeat.beat(status)
                    self._rate_log.update(status)
                self._direct(status)
                await self._signals.until(lambda: self._signals.stopping, TICK_SECONDS)
        finally:
            watcher.cancel()
            await asyncio.gather(*(post.child.stop(STOP_SECONDS) for post in self._posts))
            self._heartbeat.close(BEAT_SECONDS)
        for post in self._posts:
            if isinstance(post.child.error, CommandError):
                raise post.child.error

    async def _watch(self) -> None:
        overview = self._overview
        with suppress(Stopped):
            while True:
                try:
                    await self._signals.call(lambda: overview.update([post.report for post in self._posts]))
                    self._kafka.recovered()
                except Interrupted as error:
                    self._kafka.failed(str(error))
                await self._signals.sleep(TICK_SECONDS)
                await self._signals.until(self._needs_overview, CALM_OVERVIEW_SECONDS)

    def _needs_overview(self) -> bool:
        in_doubt = not self._overview.proven and any(post.report.unproven.rejects for post in self._posts)
        return in_doubt or self._settings.until_caught_up

    def _direct(self, status: Status) -> None:
        """Tell the children what they cannot know by themselves. It is said again and again, for replacements."""
        overview = self._overview
        if overview.proven:
            for post in self._routers:
                if post.report.unproven.offsets:
                    post.child.tell("prove")
        if overview.caught_up:
            # A shard that is on its way to a new owner has lists that nobody has published yet.
            self._heartbeat.curious = True
            all_held = status.shards + self._heartbeat.shards_elsewhere >= status.model_shards
            self._finishing |= status.restored and status.assigned and all_held
        routers_behind = any(post.report.behind for post in self._routers)
        for post in self._members:
            elsewhere = status.memory_bytes - post.report.status.memory_bytes
            post.child.tell(
                "direct", Direction(overview.shards, elsewhere, overview.goal, overview.proven, routers_behind)
            )
            if self._finishing and post.report.status.assigned and post.report.status.restored:
                post.child.tell("finish")

    def _status(self) -> Status:
        status = Status(
            model=self._settings.model,
            cluster=True,
            uptime_seconds=time.monotonic() - self._began,
            workers=len(self._members),
            model_shards=self._overview.shards,
            memory_limit_bytes=self._settings.max_memory,
            restarts=sum(post.restarts for post in self._posts),
        )
        add_up(status, [post.report.status for post in self._posts])
        if (failures := max(post.backoff.failures for post in self._posts)) >= STUCK_AFTER_FAILURES:
            status.stuck = f"a process has failed {failures} times in a row"
        if self._kafka.cause:
            status.outages["kafka"] = self._kafka.cause
        return status
