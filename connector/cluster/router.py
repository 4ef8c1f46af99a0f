"""The extra step: a process that moves transitions from any input to the topic that is partitioned by source."""

import logging
import time
from concurrent.futures import Future

from confluent_kafka import Message

from .. import logs
from ..avro.decoder import Decoder
from ..avro.messages import oldest_timestamp
from ..avro.results import Counted
from ..kafka.brokers import Brokers
from ..monitor.record import Status
from ..service.child import Role
from ..service.dead_letters import DeadLetters
from ..service.ingest import Ingest
from ..service.progress import Offsets, Partition
from ..service.reader import IDLE_SECONDS, Assignment, InputChanged, Reader, resume_at
from ..settings import RunSettings
from .background import background
from .commits import stamp
from .faults import Aborted, Interrupted, interruptible
from .group import Grant, Group
from .offsets import Routed, read_offsets, write_offset
from .reports import Report
from .topics import Layout
from .transactions import Transactions

log = logging.getLogger(__name__)

COMMIT_SECONDS = 0.1
MAX_HELD_BYTES = 16 << 20
TRANSACTION_SECONDS = 10  # a transaction that a dead router leaves open holds up every shard until it times out
MAX_AGE_MS = 300_000  # brokers refuse odd timestamps, and start a segment whenever they leap
RETRY_SECONDS = 0.5
REPORT_SECONDS = 0.25


class Router(Role):
    """Collects packed batches in memory, then commits them and their input offsets in one short transaction.

    After any fault but a clean abort it forgets what it has collected, and reads the offsets from Kafka again.
    """

    def __init__(self, settings: RunSettings, layout: Layout, number: int, name: str) -> None:
        super().__init__()
        self._settings, self._layout, self._name = settings, layout, name
        self._decoder = Decoder(settings)
        self._letters = DeadLetters(settings, settings.dead_letter_topic) if settings.dead_letter_topic else None
        self._ingest = Ingest(self._regroup, self._letters, settings.max_rejects)
        self._reader = Reader(settings)
        self._group = Group(settings, layout.input_group, settings.topics, number)
        self._outage = logs.Outage(log, "routing through Kafka")
        self._transactions: Transactions | None = None

        self._proven = False
        self._waiting: list[Grant] = []  # for their offsets
        self._loading: tuple[list[Grant], Future[tuple[Assignment, bool]]] | None = None
        self._grants: dict[Partition, Grant] = {}  # those being read
        self._topic_ids: dict[str, str | None] = {}
        self._committed: Offsets = {}
        self._restate = False  # the group has not heard the offsets of new partitions from us
        self._batches: list[tuple[int, bytes, int]] = []  # shard, value, timestamp
        self._held_bytes = 0
        self._oldest_ms: int | None = None
        self._commit_at = self._report_at = 0.0
        self._report = Report(Status(model=settings.model))

    def prove(self) -> None:
        """Another process has counted a message under these decoding settings."""
        self._proven = True

    def step(self) -> None:
        if self._proven:
            self._ingest.guard = None
        try:
            self._follow_group()
            self._read()
            if time.monotonic() >= self._commit_at or self._held_bytes >= MAX_HELD_BYTES:
                self._commit()
        except Aborted as error:  # usually a rebalance
            log.debug("a transaction was aborted, and will be tried again: %s", error)
            if any(grant.revoked for grant in self._grants.values()):
                self._start_again()  # the group says nothing more until we let go, not even that we are expelled
            self.stopping.wait(COMMIT_SECONDS)
        except InputChanged:
            self._start_again()
        except Interrupted as error:
            self._outage.failed(str(error))
            self._transactions = None
            self._start_again()
            self.stopping.wait(RETRY_SECONDS)
        if time.monotonic() >= self._report_at:
            self._report, self._report_at = self._make_report(), time.monotonic() + REPORT_SECONDS

    def report(self) -> Report:
        return self._report

    def close(self) -> None:
        try:
            self._commit()
        except Interrupted as error:
            log.info("the next router will repeat this one's last batches: %s", error)
        self._group.leave(TRANSACTION_SECONDS)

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
            self._transactions = Transactions(self._settings, self._name, self._layout.feed, TRANSACTION_SECONDS)
        if self._loading and self._loading[1].done():
            (asked, answer), self._loading = self._loading, None
            self._begin([grant for grant in asked if grant in self._waiting], *answer.result())
        if self._waiting and not self._loading:
            asked = list(self._waiting)
            self._loading = asked, background(lambda: self._find_starts([grant.partition for grant in asked]))

    def _find_starts(self, partitions: list[Partition]) -> tuple[Assignment, bool]:
        """Blocks. Returns where to read from, and whether the decoding settings are proven."""
        with interruptible(self._settings.group), Brokers(self._settings) as brokers:
            stored = read_offsets(self._settings, self._layout, brokers)
            topics = brokers.describe({topic for topic, _ in partitions}).topics
            bounds = brokers.watermarks(topics[topic]._replace(partitions=(number,)) for topic, number in partitions)
        starts = {at: earliest for at, (earliest, _) in bounds.items()}
        for at in starts.keys() & stored.keys():
            if stored[at].topic_id == topics[at[0]].id:
                starts[at] = resume_at(at, stored[at].offset, *bounds[at])
            else:
                log.warning('topic "%s" was deleted and made again: reading partition %d from its start', *at)
        ends = {at: end for at, (_, end) in bounds.items()}
        proven = any(routed.decoding == self._decoder.identity for routed in stored.values())
        return Assignment(starts, ends, {name: topic.id for name, topic in topics.items()}), proven

    def _begin(self, grants: list[Grant], found: Assignment, proven: bool) -> None:
        if any(found.topic_ids.get(topic, known) != known for topic, known in self._topic_ids.items()):
            raise InputChanged
        if proven:
            self._ingest.guard = None
        starts = {grant.partition: found.starts[grant.partition] for grant in grants}
        self._reader.add(Assignment(starts, found.ends, found.topic_ids))
        self._topic_ids |= found.topic_ids
        self._ingest.tally.offsets |= starts
        self._committed |= starts
        self._grants |= {grant.partition: grant for grant in grants}
        self._waiting = [grant for grant in self._waiting if grant not in grants]
        self._restate = True

    def _drop(self, grant: Grant) -> None:
        at, ingest = grant.partition, self._ingest
        self._reader.remove(at)
        del self._grants[at], self._committed[at], ingest.tally.offsets[at]
        for messages in (ingest.pending, ingest.events):
            messages[:] = [message for message in messages if (message.topic(), message.partition()) != at]

    def _start_again(self) -> None:
        self._waiting += self._grants.values()
        for grant in list(self._grants.values()):
            self._drop(grant)
        self._batches, self._held_bytes, self._topic_ids, self._loading = [], 0, {}, None

    def _read(self) -> None:
        ingest = self._ingest
        if not ingest.pending and not ingest.events:
            ingest.pending = self._reader.fetch()
        if ingest.pending or ingest.events:
            moving = self._held_bytes < MAX_HELD_BYTES and self._reader.verify()
            moving = moving and not (ingest.pending and ingest.step())
            while moving and ingest.events and not ingest.pending:
                if moving := self._reader.handle(ingest.events[0], ingest.tally.offsets):
                    del ingest.events[0]
            if not moving:
                self.stopping.wait(IDLE_SECONDS)

    def _regroup(self, messages: list[Message], _limit: int | None) -> Counted:
        regrouped = self._decoder.regroup(messages, self._layout.shards)
        if regrouped.batches:
            now = time.time_ns() // 1_000_000
            self._oldest_ms = oldest_timestamp(messages)
            timestamp = min(max(self._oldest_ms or now, now - MAX_AGE_MS), now)
            self._batches += ((shard, value, timestamp) for shard, value in regrouped.batches)
            self._held_bytes += sum(len(value) for _, value in regrouped.batches)
        return regrouped

    def _commit(self) -> bool:
        """Commit what is collected. False if dead letters must be delivered first."""
        proven = self._ingest.guard is None
        offsets = dict(self._ingest.tally.offsets if proven else self._committed)  # a wrong flag drains no topic
        if (
            not (transactions := self._transactions)
            or not offsets
            or (offsets == self._committed and not self._restate)
        ):
            return True
        if self._letters and not self._letters.flush(COMMIT_SECONDS):
            return False
        decoding = self._decoder.identity if proven else ""
        for shard, value, timestamp in self._batches:
            transactions.send(self._layout.feed, shard, value, timestamp=timestamp)
        for at, offset in offsets.items() - self._committed.items():
            topic_id = self._topic_ids[at[0]]
            routed = Routed(lineage=self._layout.lineage, topic_id=topic_id, offset=offset, decoding=decoding)
            write_offset(transactions, self._layout, at, routed)
        transactions.commit_for(self._group, self._grants.values(), offsets, stamp(self._layout.lineage, decoding))
        self._committed, self._batches, self._held_bytes, self._restate = offsets, [], 0, False
        self._commit_at = time.monotonic() + COMMIT_SECONDS
        self._outage.recovered()
        return True

    def _make_report(self) -> Report:
        ingest = self._ingest
        letters = self._letters and self._letters.outage.cause
        causes = {"registry": ingest.registry.cause, "kafka": self._outage.cause or letters}
        status = Status(
            model=self._settings.model,
            shards=0,
            restored=True,
            assigned=self._group.joined,
            publishing=True,
            outages={what: cause for what, cause in causes.items() if cause},
            tombstones=ingest.tally.tombstones,
            rejects=dict(ingest.tally.rejects),
        )
        report = Report(status, proven=ingest.guard is None)
        if not report.proven:
            report.unproven = ingest.tally.copy()
        report.note_lags(self._reader.lags(ingest.tally.offsets), self._oldest_ms)
        return report
