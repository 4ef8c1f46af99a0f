"""A worker: the process that runs the ingest loop on some partitions, into the shared chain."""

import threading
import time
from dataclasses import dataclass
from pathlib import Path

from mcprioq import Chain
from mcprioq._cut import use_journal

from ..decode.decoder import ChainOutput, Decoder
from ..ingest.loop import Ingest
from ..ingest.report import IngestReport
from ..ingest.sink import Halt
from ..ingest.tally import Tally
from ..kafka.positions import Offsets, Partition
from ..kafka.reader import InputChanged, Reader
from ..kafka.starts import Assignment
from ..process.bell import Bell
from ..process.child import Role
from ..process.pace import Pace
from ..settings import RunSettings
from .allowance import Allowance
from .notes import Notes

IDLE_SECONDS = 0.1
RETRY_SECONDS = 0.5


@dataclass(frozen=True)
class WorkerReport:
    caught_up: bool  # it has reached the ends in its assignment
    halts: set[Halt]  # why it waits for the supervisor
    ingest: IngestReport
    tally: Tally  # since the worker began; exact only while it is paused
    input_changed: bool
    letters_delivered: bool  # exact only while it is paused


class SharedChain:
    """A worker's `Sink`. All workers draw on one allowance, so a decay by count comes at exactly its count."""

    def __init__(
        self, chain: Chain, near: Chain | None, allowance: Allowance, notes: Notes, bell: Bell, worker: int
    ) -> None:
        self._chain, self._near = chain, near
        self.output = ChainOutput(self._chain.capsule)
        self.near = ChainOutput(self._near.capsule) if self._near else None
        self.tally = Tally()
        self.moved: set[Partition] = set()  # since their sessions were last copied
        self.spent = False  # the allowance
        self._allowance, self._notes, self._bell, self._worker = allowance, notes, bell, worker
        self._share = 0

    def reserve(self) -> int:
        self._share = self._allowance.take()
        return self._share

    def settle(self, transitions: int, timestamp_ms: int | None) -> None:
        self.spent = self._allowance.give_back(self._share - transitions)
        if transitions:
            self._notes.counted(self._worker, timestamp_ms)
            self._bell.ring()

    def record(self, tally: Tally) -> None:
        self.tally.add(tally)
        self.moved.update(tally.offsets)


def _attach(path: Path, journal: int) -> Chain:
    chain = Chain.attach(path)
    use_journal(chain, journal)
    return chain


class Worker(Role):
    """Idle until the supervisor calls `assign`, once the chain is restored, and then `resume`."""

    def __init__(
        self, settings: RunSettings, allowance: int, notes: int, bell: int, journals: list[int], number: int
    ) -> None:
        super().__init__()
        self._number, self._journals = number, journals
        self._allowance, self._notes = Allowance(allowance), Notes(notes)
        self._bell = Bell(bell)
        self._reader = Reader(settings)
        self._ingest = Ingest(settings, self._reader, Decoder(settings))
        self._ends: Offsets | None = None  # of its partitions, when it was assigned them

        self._turn = threading.Condition()  # held while counting, so whoever holds it sees a cut
        self._paused = True
        self._halts: set[Halt] = set()
        self._caught_up = self._input_changed = False
        self._letters_delivered = True
        self._to_commit: list[Offsets] = []
        self._look_at = 0.0
        self._pace = Pace()

    def assign(self, chain: Path, near: Path | None, assignment: Assignment, stored_decoding: str) -> None:
        with self._turn:
            chains = _attach(chain, self._journals[0]), _attach(near, self._journals[1]) if near else None
            self._sink = SharedChain(*chains, self._allowance, self._notes, self._bell, self._number)
            self._ingest.add(assignment, self._sink, [stored_decoding])
            self._ends = assignment.ends
            self._turn.notify()

    def pause(self) -> None:
        """Return between two messages, with the dead letters delivered if they can be."""
        self._paused = True  # before the lock, which is not fair
        with self._turn:
            self._letters_delivered = self._ingest.deliver_letters()

    def prove(self) -> None:
        with self._turn:
            self._ingest.prove()

    def copy_sessions(self) -> dict[Partition, bytes]:
        """While paused: the tables of those partitions whose recorded offsets have moved since the last call."""
        with self._turn:
            moved, self._sink.moved = self._sink.moved, set()
            return {at: table.encode() for at, table in self._ingest.sessions.tables.items() if at in moved}

    def take_examples(self, most: int) -> list[tuple[list[str], float]]:
        return self._ingest.sessions.take_examples(most)

    def resume(self) -> None:
        with self._turn:
            self._paused, self._halts, self._sink.spent = False, set(), False
            self._turn.notify()

    def commit(self, offsets: Offsets) -> None:
        self._to_commit.append(offsets)

    def stop(self) -> None:
        super().stop()
        with self._turn:
            self._turn.notify()

    def step(self) -> None:
        ingest = self._ingest
        if self._ends is None:
            with self._turn:
                self._turn.wait_for(lambda: self._ends, IDLE_SECONDS)
            return
        try:
            moving = not ingest.fetch(self._pace.wait) or self._take_turn()
        except InputChanged:
            self._input_changed, moving = True, False
            self.announce()
        if time.monotonic() >= self._look_at:
            self._look_around()
        if not self._caught_up and all(ingest.offsets[at] >= end for at, end in self._ends.items()):
            self._caught_up = True
            self._look_around()  # lets the publisher go at full speed
            self.announce()
        if not moving:
            self.stopping.wait(RETRY_SECONDS)

    def report(self) -> WorkerReport | None:
        if self._ends is None:
            return None
        # In this order: the tally must not be older than what is said of it.
        state = self._caught_up, self._halts, self._ingest.report(), self._sink.tally.copy()
        return WorkerReport(*state, self._input_changed, self._letters_delivered)

    def close(self) -> None:
        self._look_around()
        self._reader.close()

    def _take_turn(self) -> bool:
        """Count what is pending, unless paused. False if something outside must be waited for."""
        self._pace.stir()
        with self._turn:
            if self._paused or self._halts:
                self._turn.wait(IDLE_SECONDS)
                return True
            halts = set(self._ingest.count().values()) - {Halt.OUTAGE}
            if halts := halts | ({Halt.LIMIT} if self._sink.spent else set()):
                self._halts = halts
                self.announce()
        return bool(halts) or not self._ingest.stalled

    def _look_around(self) -> None:
        """The chores that need not be done for every batch."""
        self._look_at = time.monotonic() + IDLE_SECONDS
        self._ingest.look_around()
        self._notes.set_need(self._number, self._ingest.needs_processor)
        while self._to_commit:
            self._reader.commit(self._to_commit.pop(0))
        with self._turn:
            self._ingest.deliver_letters(wait=False)
