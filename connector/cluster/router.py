"""The extra step: a process that moves transitions from any input to the topic that is partitioned by source."""

import logging
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from ..decode.decoder import Decoder
from ..ingest.loop import Ingest
from ..ingest.sessions import SessionTable
from ..kafka.positions import Partition
from ..kafka.reader import InputChanged, Reader
from ..kafka.starts import Assignment
from ..monitor.record import Status
from ..outage import Outage
from ..process.background import background
from ..process.child import Role
from ..process.pace import Pace
from ..safe_text import redact
from ..settings import RunSettings
from .commits import stamp
from .faults import Aborted, Interrupted
from .group import Grant, Group, Membership, rebalance_seconds
from .offsets import Found, Routed, find_starts, write_offset
from .packs import Packs
from .reports import Direction, Report
from .sessions import SessionStore
from .topics import Layout
from .transactions import Transactions

log = logging.getLogger(__name__)

COMMIT_SECONDS = 0.1
STALL_SECONDS = 0.1
TRANSACTION_SECONDS = 10  # a transaction that a dead router leaves open holds up every shard until it times out
RETRY_SECONDS = 0.5


class Routing(Role):
    """Collects packed batches in memory, then commits them and their input offsets in one short transaction.

    After any fault but a clean abort it forgets what it has collected, and reads the offsets from Kafka again.
    `find` is `offsets.find_starts`, and `connect` makes a producer that fences the last one. Both block.
    """

    def __init__(
        self,
        settings: RunSettings,
        layout: Layout,
        group: Membership,
        ingest: Ingest,
        find: Callable[[list[Partition]], Found],
        connect: Callable[[], Transactions],
        store: SessionStore,
    ) -> None:
        super().__init__()
        self._settings, self._layout, self._group, self._ingest = settings, layout, group, ingest
        self._find, self._connect, self._store = find, connect, store
        self._packs = Packs(layout.shards)
        self._outage = Outage(log, "routing through Kafka")
        self._transactions: Transactions | None = None
        self._failing: tuple[float, str] | None = None  # since when no commit has worked, and the latest cause

        self._direction = Direction(layout.shards)
        self._waiting: list[Grant] = []  # for their offsets
        self._loading: tuple[list[Grant], Future[Found]] | None = None
        self._grants: dict[Partition, Grant] = {}  # those being read
        self._topic_ids: dict[str, str | None] = {}
        # The offset and the leader epoch: after a log is cut, the same offset can stand for other messages.
        self._committed: dict[Partition, tuple[int, int | None]] = {}
        self._restate = False  # the group has not heard the offsets of new partitions from us
        self._commit_at = 0.0
        self._pace = Pace()
        self._report = Report(Status(model=settings.model))

    def direct(self, direction: Direction) -> None:
        self._direction = direction

    def take_examples(self, most: int) -> list[tuple[list[str], float]]:
        return self._ingest.sessions.take_examples(most)

    def step(self) -> None:
        if self._direction.proven:
            self._ingest.prove()
        try:
            self._follow_group()
            self._read()
            if time.monotonic() >= self._commit_at or not self._packs.reserve():
                self._commit()
        except Aborted as error:  # usually a rebalance
            log.debug("a transaction was aborted, and will be tried again: %s", error)
            if any(grant.revoked for grant in self._grants.values()):
                self._start_again()  # the group says nothing more until we let go, not even that we are expelled
            self._back_off(str(error), COMMIT_SECONDS)
        except InputChanged:
            self._start_again()
            self._back_off("the input topic was made again", RETRY_SECONDS)
        except Interrupted as error:
            self._outage.failed(str(error))
            self._transactions = None
            self._start_again()
            self._back_off(str(error), RETRY_SECONDS)
        if self._waiting or self._failing or not self._group.joined:
            self._pace.stir()
        if self._pace.report_due:
            self._report = self._make_report()
            self._pace.reported()

    def report(self) -> Report:
        return self._report

    def close(self) -> None:
        try:
            self._commit()
        except Interrupted as error:
            log.info("the next router will repeat this one's last batches: %s", error)
        self._group.leave(TRANSACTION_SECONDS)

    def _back_off(self, cause: str, seconds: float) -> None:
        self._failing = self._failing[0] if self._failing else time.monotonic(), cause
        self.stopping.wait(seconds)

    def _recovered(self) -> None:
        self._failing = None
        self._outage.recovered()

    def _follow_group(self) -> None:
        self._waiting += self._group.new_grants()
        for grant in self._waiting:
            if grant.revoked:
                grant.released.set()
        self._waiting = [grant for grant in self._waiting if not (grant.revoked or grant.lost)]

        if any(grant.lost for grant in self._grants.values()):
            raise Interrupted("the consumer group has gone on without this member")
        if revoked := [grant for grant in self._grants.values() if grant.revoked]:
            if not self._commit():
                return self._start_again()
            for grant in revoked:
                self._drop(grant)
                grant.released.set()

        if self._transactions is None:  # also settles what the last one left open
            self._transactions = self._connect()
        if not self._grants and not self._waiting:  # no commit will come to show it
            self._recovered()
        if self._loading and self._loading[1].done():
            (asked, answer), self._loading = self._loading, None
            self._begin([grant for grant in asked if grant in self._waiting], *answer.result())
        if self._waiting and not self._loading:
            asked = list(self._waiting)
            self._loading = asked, background(partial(self._find, [grant.partition for grant in asked]))

    def _begin(self, grants: list[Grant], found: Assignment, stored: Mapping[Partition, Routed]) -> None:
        if any(found.topic_ids.get(topic, known) != known for topic, known in self._topic_ids.items()):
            raise InputChanged
        assignment = found.only(grant.partition for grant in grants)
        self._ingest.add(assignment, self._packs, {routed.decoding for routed in stored.values()})
        for at in assignment.starts.keys() & stored.keys():
            if copy := stored[at].sessions:
                self._store.resume(at, copy, self._ingest.sessions.tables[at] if at in assignment.sessions else None)
        self._topic_ids |= found.topic_ids
        self._committed |= {at: (offset, assignment.epochs.get(at)) for at, offset in assignment.starts.items()}
        self._grants |= {grant.partition: grant for grant in grants}
        self._waiting = [grant for grant in self._waiting if grant not in grants]
        self._restate = True

    def _drop(self, grant: Grant) -> None:
        at = grant.partition
        self._ingest.remove(at)
        self._store.forget(at)
        self._packs.tally.offsets.pop(at, None)
        self._packs.tally.epochs.pop(at, None)
        del self._grants[at], self._committed[at]

    def _start_again(self) -> None:
        self._waiting += self._grants.values()
        for grant in list(self._grants.values()):
            self._drop(grant)
        self._packs.clear()
        self._topic_ids, self._loading = {}, None

    def _read(self) -> None:
        if self._ingest.fetch(self._pace.wait):
            self._pace.stir()
            self._ingest.count()
            self._packs.seal()
        if self._ingest.stalled:
            self.stopping.wait(STALL_SECONDS)

    def _commit(self) -> bool:
        """Commit what is collected. False if dead letters must be delivered first."""
        layout, transactions, tally = self._layout, self._transactions, self._packs.tally
        reached = self._committed | {at: (offset, tally.epochs.get(at)) for at, offset in tally.offsets.items()}
        moved = {at for at, _ in reached.items() - self._committed.items()}
        copies = self._due_copies(reached, moved)
        if not transactions or not reached or not (moved or copies or self._restate):
            return True
        if not self._ingest.deliver_letters():
            return False
        for shard, key, value, timestamp in sorted(self._packs.batches, key=lambda pack: bool(pack[1])):
            transactions.send(layout.shard_topic, shard, value, key=key, timestamp=timestamp)
        self._store.settle(committed=False)
        for at, table in copies.items():
            self._store.write(transactions, at, reached[at][0], table.encode(), table)
        for at in moved | copies.keys():
            offset, epoch = reached[at]
            routed = Routed(
                lineage=layout.lineage,
                topic_id=self._topic_ids[at[0]],
                offset=offset,
                epoch=epoch,
                sessions=self._store.latest(at),
                decoding=tally.decoding,
            )
            write_offset(transactions, layout, at, routed)
        offsets = {at: offset for at, (offset, _) in reached.items()}
        transactions.commit_for(self._group, self._grants.values(), offsets, stamp(layout.lineage, tally.decoding))
        self._store.settle(committed=True)
        self._packs.clear()
        self._committed, self._restate = reached, False
        self._commit_at = time.monotonic() + COMMIT_SECONDS
        self._recovered()
        return True

    def _due_copies(
        self, reached: Mapping[Partition, tuple[int, int | None]], moved: set[Partition]
    ) -> dict[Partition, SessionTable]:
        """The tables of open sessions that the next transaction must store."""
        ahead = self._ingest.proof.withheld  # these tables have seen messages that no offset may pass yet
        tables = {at: table for at, table in self._ingest.sessions.tables.items() if at not in ahead}
        offsets = {at: offset for at, (offset, _) in reached.items()}
        leaving = [at for at, grant in self._grants.items() if grant.revoked or self.stopping.is_set()]
        return {at: tables[at] for at in self._store.due(tables, offsets, moved, leaving)}

    def _make_report(self) -> Report:
        status = Status(
            model=self._settings.model, shards=0, restored=True, assigned=self._group.joined, publishing=True
        )
        self._ingest.look_around()
        read = self._ingest.report()
        read.describe(status)
        replace(self._packs.tally, transitions=0).describe(status)  # the shards count the transitions
        if cause := self._outage.cause or self._group.outage.cause:
            status.outages["kafka"] = cause
        patience = rebalance_seconds(self._settings)
        if self._failing and time.monotonic() - self._failing[0] > patience:
            status.stalled = redact(f"a router has committed nothing for over {patience:.0f} s: {self._failing[1]}")
        return Report(status, read.proof, needs_processor=self._ingest.needs_processor)


class Router(Routing):
    """The process: `Routing` with Kafka's clients."""

    def __init__(self, settings: RunSettings, layout: Layout, number: int, name: str) -> None:
        ingest = Ingest(settings, Reader(settings), Decoder(settings))
        group = Group(settings, layout.input_group, settings.topics, number)
        connect = partial(Transactions, settings, name, layout.shard_topic, TRANSACTION_SECONDS)
        store = SessionStore(settings, layout)
        super().__init__(settings, layout, group, ingest, partial(find_starts, settings, layout, store), connect, store)
