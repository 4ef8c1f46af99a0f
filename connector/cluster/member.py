"""A member: the process that holds shards, and counts into each what its partition brings."""

import time

from ..avro.decoder import Decoder
from ..avro.messages import by_partition, oldest_timestamp
from ..monitor.record import Status
from ..service.child import Role
from ..service.dead_letters import DeadLetters
from ..service.ingest import Halt
from ..service.reader import InputChanged, Reader
from ..settings import RunSettings
from .holding import Holding
from .memory import Budget, host_full_error
from .publishing import Publishing
from .purging import Purger
from .reports import Direction, Report, describe_shards
from .shards import Shards
from .takeover import Taken
from .topics import Layout

PAUSE_SECONDS = 0.02
REPORT_SECONDS = 0.25
REPORT_DUTY, SLOWEST_REPORT_SECONDS = 0.005, 2.0  # measuring a chain takes time in proportion to its size
SAVE_SECONDS = 20.0  # on a signal; after that the next owner replays instead
LEAVE_SECONDS = 3.0


class Member(Role):
    def __init__(self, settings: RunSettings, layout: Layout, number: int, _name: str) -> None:
        super().__init__()
        self._settings, self._layout = settings, layout
        # Behind routers, which have dealt with the user's schemas and rejects, there are only our own batches.
        self._decoder = Decoder() if layout.routed else Decoder(settings)
        self._proven = layout.routed
        self._letters = DeadLetters(settings, settings.dead_letter_topic) if settings.dead_letter_topic else None
        # Whatever the user allows for the input, a router's aborted batch must never count.
        exact = {"isolation.level": "read_committed"} if layout.routed else {}
        self._reader = Reader(settings.model_copy(update={"kafka": settings.kafka | exact}))
        self._budget = Budget(settings)
        self._publishing = Publishing(settings, layout)
        self._shards = Shards(settings, layout, number, self._reader, self._budget, self._hold)
        self._purger = Purger(settings) if layout.routed else None
        self._counted = 0
        self._oldest_ms: int | None = None
        self._direction = Direction(layout.shards)
        self._finishing = False
        self._tend_at = self._report_at = 0.0
        self._report = Report(Status(model=settings.model))

    def direct(self, direction: Direction) -> None:
        self._direction = direction
        self._budget.elsewhere = direction.bytes_elsewhere
        self._publishing.publisher.shards = direction.model_shards
        if self._settings.until_caught_up:
            self._shards.save_at = direction.goal or {}

    def finish(self) -> None:
        """Stop counting, then store and publish everything. The report says when that is done."""
        self._finishing = True

    def step(self) -> None:
        shards = self._shards
        shards.closing = self._finishing
        if shards.closing or time.monotonic() >= self._tend_at:  # a batch takes only a few milliseconds
            shards.tend(self._publishing.check())
            self._tend_at = time.monotonic() + PAUSE_SECONDS
        if shards.closing:
            self._note_progress()  # before the flush, which deletes lists only for shards that have caught up
            self._publishing.flushing = not any(holding.unsaved for holding in shards.held.values())
            time.sleep(PAUSE_SECONDS)
        else:
            self._read()
        if time.monotonic() >= self._report_at:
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
        self._publishing.close(LEAVE_SECONDS)

    def _hold(self, taken: Taken) -> Holding:
        return Holding(self._settings, taken, self._decoder, self._letters, self._publishing.publisher)

    def _read(self) -> None:
        held = self._shards.held
        if not any(holding.ingest.pending or holding.ingest.events for holding in held.values()):
            self._fetch()
        busy = [holding for holding in held.values() if holding.ingest.pending or holding.ingest.events]
        try:
            if busy and not (self._reader.verify() and sum(map(self._count, busy))):
                time.sleep(PAUSE_SECONDS)
        except InputChanged:
            self._shards.take_all_again()

    def _fetch(self) -> None:
        batches = by_partition(self._reader.fetch())
        held = {at: holding for at, holding in self._shards.held.items() if holding.counting}
        for event in batches.pop(None, ()):
            if holding := held.get((event.topic() or "", event.partition() or 0)):
                holding.ingest.events.append(event)
            elif event.topic() is None:
                self._reader.handle(event, {})
        for at, holding in held.items():
            holding.ingest.pending = batches.get(at, [])

    def _count(self, holding: Holding) -> bool:
        """Say whether the shard got anywhere."""
        ingest, halt = holding.ingest, None
        if self._proven:
            ingest.guard = None
        if ingest.pending:
            oldest = self._oldest_ms = oldest_timestamp(ingest.pending[:1])  # they are all of one partition
            room = self._has_room()
            counted, halt = holding.count(self._budget.allowance) if room else (0, Halt.FULL)
            self._counted += counted
            self._budget.allowance -= counted
            self._proven |= ingest.guard is None
            if counted and oldest:
                self._publishing.publisher.counted(oldest)
            if room and halt is Halt.FULL and holding.shard.fragmented:
                holding.stop_counting()
            elif halt in (Halt.FULL, Halt.NO_SPACE):
                self._make_room()
        while ingest.events and not ingest.pending:
            if not self._reader.handle(ingest.events[0], ingest.tally.offsets):
                return False
            del ingest.events[0]
        return halt is None

    def _has_room(self) -> bool:
        return self._budget.allowance > 0 or self._budget.measure(list(self._shards.held.values()))

    def _make_room(self) -> None:
        if self._settings.when_full == "stop":
            self.close()
            raise host_full_error(self._settings)
        self._budget.make_room(list(self._shards.held.values()))

    def _note_progress(self) -> None:
        """Let the publisher delete the lists that a shard lacks, once it has counted what the input held.

        Under a wrong flag a chain is empty, and so it is ahead of the routers. Neither may cost Redis its lists.
        """
        direction, holdings = self._direction, self._shards.held.values()
        self._proven |= direction.proven or any(holding.ingest.guard is None for holding in holdings)
        if not self._proven:
            return
        for holding in holdings:
            holding.ingest.guard = None
            end = holding.assignment.ends[holding.partition]
            if self._layout.routed:
                if not direction.proven or direction.goal is None:
                    continue
                end = max(end, direction.goal[holding.partition])
            if holding.offset >= end:
                self._publishing.publisher.caught_up(holding.number)

    def _look_around(self) -> None:
        """The chores that need not be done for every batch."""
        began = time.thread_time()
        holdings, publisher = list(self._shards.held.values()), self._publishing.publisher
        self._note_progress()
        lags = self._reader.lags({holding.partition: holding.offset for holding in holdings})
        if self._purger:
            self._purger.purge({holding.partition: holding.stored_offset for holding in holdings})

        status = describe_shards(self._settings.model, holdings)
        status.assigned, status.restored = self._shards.group.joined, self._shards.complete
        if cause := self._shards.outage.cause or (self._letters and self._letters.outage.cause):
            status.outages["kafka"] = cause
        self._publishing.describe(status)
        report = Report(status, self._counted, self._proven and not self._layout.routed)
        report.finished = self._publishing.flushed
        self._publishing.check()  # the flush may have met a source on two partitions
        report.note_lags(lags, self._oldest_ms)
        publisher.behind = report.behind or self._direction.routers_behind
        if not self._proven:
            for holding in holdings:
                report.unproven.add(holding.ingest.tally)
        self._report = report
        rest = min((time.thread_time() - began) / REPORT_DUTY, SLOWEST_REPORT_SECONDS)
        self._report_at = time.monotonic() + max(rest, REPORT_SECONDS)
