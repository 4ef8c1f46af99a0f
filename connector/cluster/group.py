"""Membership of a consumer group, which is all that decides who works on which partition."""

import logging
import queue
import sys
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Protocol

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from ..kafka.clients import make_admin, make_consumer
from ..kafka.diagnosis import plain_words
from ..kafka.positions import Partition
from ..outage import Outage
from ..process.background import background
from ..process.pace import Pace
from ..settings import KafkaSettings
from .audit import Audit
from .faults import Interrupted, check_curable

log = logging.getLogger(__name__)

HANDOVER_SECONDS = 60.0  # well within max.poll.interval.ms, after which the group goes on without us
REJOIN_SECONDS = 1.0
SESSION_MS = 10_000
# The new protocol has neither: the broker decides.
CLASSIC = {
    "partition.assignment.strategy": "cooperative-sticky",
    "session.timeout.ms": SESSION_MS,
    "heartbeat.interval.ms": 1000,
}
# The broker waits this long for a member to give up a partition, by default five minutes.
NEW_PROTOCOL = {"max.poll.interval.ms": 90_000}


def rebalance_seconds(settings: KafkaSettings) -> float:
    """The longest that an ordinary rebalance holds up work: a dead member's session, and twice that to take over."""
    given = settings.kafka.get("session.timeout.ms", "")
    return 3 * (int(given) if given.isdecimal() else SESSION_MS) / 1000


@dataclass(eq=False)
class Grant:
    """The right to one partition, from its assignment until it is released or lost."""

    partition: Partition
    revoked: bool = False  # the group wants it back: store what is done, then release it
    lost: bool = False  # another member may have it already: store nothing
    released: threading.Event = field(default_factory=threading.Event)


class Membership(Protocol):
    """What the owner of a group's partitions may ask of it. None of this blocks but `leave`."""

    joined: bool
    outage: Outage  # what keeps it from joining, if that is known

    def new_grants(self) -> list[Grant]:
        """Those made since the last call. Raises what ended the membership, if anything did."""

    def credentials(self, grants: Iterable[Grant]) -> Any:
        """The metadata by which the coordinator refuses a transaction unless we still hold these. For any thread.

        Raises Interrupted if it is known that we do not.
        """

    def leave(self, timeout: float) -> None:
        """Give up every grant at once."""


class Group:
    """A member that reads nothing. Its owner fetches what it is granted with a consumer of its own.

    So the member has a thread to itself, where a rebalance can wait for a handover while other partitions keep
    running, and no rebalance happens in the middle of a batch. A consumer that has failed, or has missed a reply, is
    replaced; to the owner that is a rebalance like any other.
    """

    def __init__(self, settings: KafkaSettings, name: str, topics: Sequence[str], worker: int) -> None:
        self.name = name
        self.joined = False
        self.outage = Outage(log, f'consumer group "{name}"')
        self._settings, self._topics = settings, list(topics)
        self._own = {"group.id": name}
        if static := settings.kafka.get("group.instance.id"):
            self._own["group.instance.id"] = f"{static}-{worker}"
        self._classic = settings.kafka.get("group.protocol", "classic").lower() == "classic"
        self._audit = None if self._classic else Audit(make_admin(settings, {"log_level": 0}), name)
        self._grants: dict[Partition, Grant] = {}
        self._new: queue.SimpleQueue[Grant] = queue.SimpleQueue()
        self._unpaused = False
        self._metadata: Any = None
        self._leaving = threading.Event()
        self._consumer = self._subscribe()
        self._thread = background(self._run)

    def new_grants(self) -> list[Grant]:
        if self._thread.done():
            self._thread.result()
        return [self._new.get() for _ in range(self._new.qsize())]

    def credentials(self, grants: Iterable[Grant]) -> Any:
        # The coordinator checks the member's generation, not its partitions. A grant is marked lost before the member
        # joins a later generation, so the metadata is read first and the marks second.
        metadata = self._metadata
        if metadata is None or any(grant.lost for grant in grants):
            raise Interrupted("the consumer group has gone on without this member")
        return metadata

    def leave(self, timeout: float) -> None:
        self._leaving.set()
        for grant in list(self._grants.values()):
            grant.released.set()
        wait([self._thread], timeout)

    def _subscribe(self) -> Consumer:
        consumer = make_consumer(self._settings, CLASSIC if self._classic else NEW_PROTOCOL, own=self._own)
        consumer.subscribe(self._topics, on_assign=self._assign, on_revoke=self._revoke, on_lost=self._lose)
        return consumer

    def _run(self) -> None:
        while True:
            self._take_part()
            with suppress(KafkaException):  # a consumer that has failed says so again
                self._consumer.close()  # revokes what is left, so the owner stores it first
            self._forget_all()
            if self._leaving.wait(REJOIN_SECONDS):
                return
            self._consumer = self._subscribe()

    def _take_part(self) -> None:
        """Return when it is time to leave, or when only a new consumer can go on."""
        pace = Pace()
        while not self._leaving.is_set():
            if not (self._classic and self.joined):  # under the new protocol, no callback tells of a new generation
                pace.stir()
            event = self._consumer.poll(pace.wait)
            if event is not None and (error := event.error()):
                check_curable(error, self.name)
                fatal = error.fatal() or error.code() == KafkaError._FATAL
                if fatal or not self.joined:
                    self.outage.failed(plain_words(error.str()))
                if fatal:
                    return self._forget_all()
            if self._unpaused:
                self._consumer.pause(self._consumer.assignment())
                self._unpaused = False
                pace.stir()
            self._note_generation()
            if self.joined:
                self.outage.recovered()
            if self._audit and (missed := self._audit.missed(self._consumer.memberid() or "", self._grants.keys())):
                return log.warning('joining consumer group "%s" again: this member missed %s', self.name, missed)

    def _forget_all(self) -> None:
        self.joined, self._metadata = False, None
        while self._grants:
            self._grants.popitem()[1].lost = True

    def _note_generation(self) -> None:
        # An expelled member has no id or no generation, and the coordinator may let such a transaction pass unchecked.
        metadata: Any = self._consumer.consumer_group_metadata()
        member = self._consumer.memberid()
        self._metadata = metadata if member and member.encode() in metadata and _generation(metadata) > 0 else None
        if not self._classic:  # no callback tells a member of the new protocol that it has joined and got nothing
            self.joined = self._metadata is not None

    def _assign(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self._note_generation()
        for assigned in partitions:
            grant = Grant((assigned.topic, assigned.partition))
            self._grants[grant.partition] = grant
            self._new.put(grant)
        self.joined = self._unpaused = True

    def _revoke(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        if not self._leaving.is_set():
            self._note_generation()
            grants = [grant for gone in partitions if (grant := self._grants.get((gone.topic, gone.partition)))]
            for grant in grants:
                grant.revoked = True
            all(grant.released.wait(HANDOVER_SECONDS) for grant in grants)  # gives up at the first that is late
        self._drop(partitions)

    def _lose(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self.joined = False
        self._drop(partitions)

    def _drop(self, partitions: list[TopicPartition]) -> None:
        for gone in partitions:
            if grant := self._grants.pop((gone.topic, gone.partition), None):
                grant.lost = True


def _generation(metadata: bytes) -> int:
    """The client has no call for it. Its metadata starts with the name of the format, a colon, and this number."""
    return int.from_bytes(metadata.partition(b":")[2][:4], sys.byteorder, signed=True)
