"""A worker: the process that takes batches from its partitions and counts them into the shared chain."""

import threading
import time
from pathlib import Path

from confluent_kafka import Message

from mcprioq import Chain

from ..avro.decoder import Decoder
from ..avro.messages import oldest_timestamp
from ..avro.results import Counted
from ..settings import RunSettings
from .board import Board
from .child import Role
from .dead_letters import DeadLetters
from .ingest import Halt, Ingest
from .progress import Offsets, Partition
from .reader import IDLE_SECONDS, Assignment, InputChanged, Reader, is_behind
from .reports import WorkerReport

LETTER_SECONDS = 2.0  # the most that a cut waits for dead letters
RETRY_SECONDS = 0.5
WAIT_SECONDS = 0.25  # for a message, which ends the wait at once. Waking is most of what an idle worker costs


class Worker(Role):
    """Idle until the supervisor calls `assign`, once the chain is restored, and then `resume`."""

    def __init__(self, settings: RunSettings, board: int, number: int) -> None:
        super().__init__()
        self._number = number
        self._board = Board(board)
        self._decoder = Decoder(settings)
        self._reader = Reader(settings)
        self._letters = DeadLetters(settings, settings.dead_letter_topic) if settings.dead_letter_topic else None
        self._ingest = Ingest(self._count, self._letters, settings.max_rejects)
        self._assignment: Assignment | None = None

        self._turn = threading.Condition()  # held while counting, so whoever holds it sees a cut
        self._paused = True
        self._halt: Halt | None = None
        self._caught_up = self._input_changed = False
        self._letters_delivered = True
        self._to_commit: list[Offsets] = []
        self._lags: dict[Partition, int] = {}
        self._oldest_ms: int | None = None
        self._look_at = 0.0

    def assign(self, chain: Path, assignment: Assignment) -> None:
        with self._turn:
            self._chain = Chain.attach(chain)
            self._ingest.tally.offsets = dict(assignment.starts)
            self._reader.add(assignment)
            self._assignment = assignment
            self._turn.notify()

    def pause(self) -> None:
        """Return between two messages, with the dead letters delivered if they can be."""
        self._paused = True  # before the lock, which is not fair
        with self._turn:
            if letters := self._letters:
                self._letters_delivered = letters.flush(0 if letters.outage.cause else LETTER_SECONDS)

    def resume(self, proven: bool) -> None:
        """`proven` says that some worker has counted a message under these decoding settings."""
        with self._turn:
            if proven:
                self._ingest.guard = None
            self._paused, self._halt = False, None
            self._turn.notify()

    def commit(self, offsets: Offsets) -> None:
        self._to_commit.append(offsets)

    def stop(self) -> None:
        super().stop()
        with self._turn:
            self._turn.notify()

    def step(self) -> None:
        ingest = self._ingest
        if self._assignment is None:
            with self._turn:
                self._turn.wait_for(lambda: self._assignment, IDLE_SECONDS)
            return
        if not ingest.pending and not ingest.events:
            ingest.pending = self._reader.fetch(WAIT_SECONDS)
        try:
            moving = not (ingest.pending or ingest.events) or (self._reader.verify() and self._take_turn())
        except InputChanged:
            self._input_changed, moving = True, False
            self.announce()
        if time.monotonic() >= self._look_at:
            self._look_around()
        if not self._caught_up and all(ingest.tally.offsets[at] >= end for at, end in self._assignment.ends.items()):
            self._caught_up = True
            self._look_around()  # lets the publisher go at full speed
            self.announce()
        if not moving:
            self.stopping.wait(RETRY_SECONDS)

    def report(self) -> WorkerReport | None:
        if self._assignment is None:
            return None
        causes = {"registry": self._ingest.registry.cause, "kafka": self._letters and self._letters.outage.cause}
        return WorkerReport(
            caught_up=self._caught_up,  # before the tally, which must not be older
            halt=self._halt,
            tally=self._ingest.tally.copy(),
            lags=self._lags,
            input_changed=self._input_changed,
            letters_delivered=self._letters_delivered,
            outages={what: cause for what, cause in causes.items() if cause},
        )

    def close(self) -> None:
        self._look_around()
        self._reader.close()

    def _take_turn(self) -> bool:
        """Count what is pending, unless paused. False if something outside must be waited for."""
        ingest = self._ingest
        with self._turn:
            if self._paused or self._halt:
                self._turn.wait(IDLE_SECONDS)
                return True
            halt = self._count_pending() if ingest.pending else None
            if halt not in (None, Halt.WAITING):
                self._halt = halt
                self.announce()
            while ingest.events and self._reader.handle(ingest.events[0], ingest.tally.offsets):
                del ingest.events[0]
        return halt is not Halt.WAITING and not ingest.events

    def _count_pending(self) -> Halt | None:
        ingest, board = self._ingest, self._board
        if not (share := board.take()):
            return Halt.LIMIT
        self._oldest_ms, before = oldest_timestamp(ingest.pending), ingest.tally.transitions
        halt = ingest.step(share)
        counted = ingest.tally.transitions - before
        spent = board.give_back(share - counted)
        if counted and self._oldest_ms:
            board.counted(self._number, self._oldest_ms)
        if halt in (None, Halt.LIMIT):
            return Halt.LIMIT if spent else None
        return halt

    def _count(self, messages: list[Message], limit: int | None) -> Counted:
        return self._decoder.count(self._chain, messages, limit)

    def _look_around(self) -> None:
        """The chores that need not be done for every batch."""
        self._look_at = time.monotonic() + IDLE_SECONDS
        self._lags = self._reader.lags(self._ingest.tally.offsets)
        self._board.set_behind(self._number, is_behind(sum(self._lags.values()), self._oldest_ms))
        while self._to_commit:
            self._reader.commit(self._to_commit.pop(0))
        if self._letters:
            with self._turn:
                self._letters.flush(0)
