"""A member: the process that holds shards, and runs the ingest loop from each one's partition into its chain."""

import threading
import time
from concurrent.futures import wait
from functools import partial

from ..decode.decoder import Decoder
from ..errors import CommandError
from ..ingest.loop import Ingest
from ..ingest.sink import Halt
from ..kafka.reader import InputChanged, Reader
from ..monitor.record import Status
from ..process.background import background
from ..process.child import Role
from ..process.pace import Pace
from ..publish.loop import PublishLoop
from ..settings import RunSettings
from .group import Group
from .memory import MemoryBudget, host_full_error
from .packs import Unpacking
from .purging import Purger
from .reports import Direction, Report
from .shards import Shards
from .takeover import take
from .topics import Layout

PAUSE_SECONDS = 0.02
REPORT_DUTY, SLOWEST_REPORT_SECONDS = 0.005, 2.0  # measuring a chain takes time in proportion to its size
SAVE_SECONDS = 20.0  # on a signal; after that the next owner replays instead
LEAVE_SECONDS = 3.0


class Member(Role):
    def __init__(self, settings: RunSettings, layout: Layout, number: int, _name: str) -> None:
        super().__init__()
        self._settings, self._layout = settings, layout
        self._budget = MemoryBudget(settings.max_memory)
        if layout.routed:  # a router's aborted packs must never count
            reader = Reader(settings, {"isolation.level": "read_committed"})
            self._ingest: Ingest = Unpacking(settings, reader, self._budget.spend)
        else:
            self._ingest = Ingest(settings, Reader(settings), Decoder(settings))
        self._publishing = PublishLoop(settings, layout.owner, layout.shards)
        self._publisher = self._publishing.publisher
        self._closed = threading.Event()
        self._publisher_thread = background(self._publish)  # so that Redis never holds up counting
        group = Group(settings, layout.shard_group, [layout.shard_topic], number)
        take_over = partial(take, settings, layout, group)
        self._shards = Shards(settings, layout, group, take_over, self._ingest, self._budget, self._publisher)
        self._purger = Purger(settings) if layout.routed else None
        self._direction = Direction(layout.shards)
        self._finishing = False
        self._tend_at = 0.0
        self._pace = Pace()
        self._report = Report(Status(model=settings.model))

    def direct(self, direction: Direction) -> None:
        if direction != self._direction:
            self._pace.stir()
        self._direction = direction
        self._budget.elsewhere = direction.bytes_elsewhere
        self._publisher.shards = direction.model_shards
        if self._settings.until_caught_up:
            self._shards.save_at = direction.goal or {}

    def finish(self) -> None:
        """Stop counting, then store and publish everything. The report says when that is done."""
        self._finishing = True

    def step(self) -> None:
        shards = self._shards
        shards.closing = self._finishing
        if self._direction.proven:
            self._ingest.prove()
        if shards.closing:
            self._note_progress()  # before the flush, which deletes lists only for shards that have caught up
        if shards.closing or time.monotonic() >= self._tend_at:  # a batch takes only a few milliseconds
            shards.tend(self._check_publisher())
            self._tend_at = time.monotonic() + PAUSE_SECONDS
        if shards.closing or not shards.steady:
            self._pace.stir()
        if shards.closing:
            self._publishing.flushing = not any(held.unsaved for held in shards.held.values())
            time.sleep(PAUSE_SECONDS)
        else:
            self._read()
        if self._pace.report_due:
            self._look_around()

    def report(self) -> Report:
        return self._report

    def close(self) -> None:
        """Hand the shards over, so that their next owners have nothing to replay."""
        self.finish()
        deadline = time.monotonic() + SAVE_SECONDS
        while not self._publishing.flushed and time.monotonic() < deadline:
            self.step()
            if self._publishing.flushing:
                deadline = min(deadline, time.monotonic() + LEAVE_SECONDS)  # the next owners publish all lists anyway
        self._shards.leave(LEAVE_SECONDS)
        self._closed.set()
        self._publishing.wake()
        wait([self._publisher_thread], LEAVE_SECONDS)

    def _read(self) -> None:
        try:
            if not self._ingest.fetch(self._pace.wait):
                return
            self._pace.stir()
            halts = self._ingest.count()
        except InputChanged:
            self._shards.take_all_again()
            return time.sleep(PAUSE_SECONDS)
        full = Halt.LIMIT in halts.values() and not self._budget.reserve()
        if (full or {Halt.FULL, Halt.NO_SPACE} & set(halts.values())) and self._budget.decaying:
            return time.sleep(PAUSE_SECONDS)  # that step may make room
        for at, halt in halts.items():
            if halt is Halt.FULL and (held := self._shards.held[at]).shard.fragmented:
                self._shards.stop_counting(held)
            elif halt in (Halt.FULL, Halt.NO_SPACE):
                full = True
        if full:
            self._make_room()
        elif self._ingest.stalled:
            time.sleep(PAUSE_SECONDS)

    def _make_room(self) -> None:
        if self._settings.when_full == "stop":
            self.close()
            raise host_full_error(self._settings)
        self._budget.make_room()
        for held in self._shards.held.values():
            if any(chain.stats().bytes_mapped > self._settings.max_memory for chain in held.shard.chains):
                self._shards.stop_counting(held)  # it came too large, and a chain never shrinks

    def _publish(self) -> None:
        while not self._closed.is_set():
            self._publishing.rest(self._publishing.step())
        self._publisher.close(release=False)  # the lease is the whole cluster's

    def _check_publisher(self) -> frozenset[int]:
        """Return the shards that Redis has fenced. Raises what must end the member."""
        if self._publisher_thread.done():
            self._publisher_thread.result()
        report = self._publisher.report()
        if report.conflict:
            raise _two_partitions_error(self._layout, *report.conflict)
        return report.fenced

    def _note_progress(self) -> None:
        """Let the publisher delete the lists that a shard lacks, once it has counted what the input held."""
        direction, routed = self._direction, self._layout.routed
        if not self._ingest.proof.proven or (routed and not (direction.proven and direction.goal)):
            return
        for at, held in self._shards.held.items():
            routed_end = direction.goal[at] if routed and direction.goal else 0  # a shard can be ahead of the routers
            if held.offset >= max(held.assignment.ends[at], routed_end):
                self._publisher.caught_up(held.number)

    def _look_around(self) -> None:
        """The chores that need not be done for every batch."""
        began, shards, ingest = time.thread_time(), self._shards, self._ingest
        self._note_progress()
        ingest.look_around()
        self._publisher.ingest_first = ingest.needs_processor or self._direction.routers_need_processor
        if self._purger:
            self._purger.purge({at: held.stored_offset for at, held in shards.held.items()})

        status = Status(model=self._settings.model, shards=0)
        read, published = ingest.report(), self._publishing.report()
        self._check_publisher()  # the flush may have met a source on two partitions
        read.describe(status)
        published.describe(status)
        shards.describe(status)
        proof = None if self._layout.routed else read.proof
        self._report = Report(status, proof, counted=self._budget.counted, finished=published.flushed)
        self._pace.reported(min((time.thread_time() - began) / REPORT_DUTY, SLOWEST_REPORT_SECONDS))


def _two_partitions_error(layout: Layout, source: str, *shards: int) -> CommandError:
    found = f'source "{source}" is on partitions {min(shards)} and {max(shards)} of topic "{layout.shard_topic}"'
    if layout.routed:
        return CommandError(f"{found}, which only the cluster may write to or resize. Start again with a new --model.")
    return CommandError(
        f"{found}, so each shard has only part of its list. Its producers use different keys or partitioners, or "
        "partitions were added. Leave out --keyed-by-source, and pass a new --model to count the topic again."
    )
