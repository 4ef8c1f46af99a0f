"""Reads a fixed set of partitions from given offsets, and knows how far each has got."""

import logging
import math
import time
from collections import deque
from contextlib import suppress

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from ..errors import CommandError
from ..outage import REMIND_SECONDS, Throttle
from ..settings import RunSettings
from .backlog import Backlog
from .batch import Batch, split
from .brokers import Brokers, KafkaUnavailable, MissingTopic
from .clients import Properties
from .fetcher import Fetcher
from .positions import Epochs, Offsets, Partition
from .starts import Assignment, locate

log = logging.getLogger(__name__)

TRUST_SECONDS = 0.5  # less than it takes to delete a topic, make and fill it again, and for a consumer to find it
ASK_SECONDS = 3.0


class InputChanged(Exception):
    """Partitions were added, or a topic was deleted and made again: the assignments must be made anew."""


class Reader:
    """For one thread. The caller keeps the offsets that matter, since only it knows what was counted."""

    def __init__(self, settings: RunSettings, own: Properties | None = None) -> None:
        self._settings = settings.model_copy(update={"kafka": settings.kafka | dict(own or {})})
        self._brokers = Brokers(settings)
        self._backlog = Backlog(self._brokers)
        self._fetched: Offsets = {}  # where the last batch of each partition ended
        self._epochs: Epochs = {}
        self._ends: Offsets = {}
        self._errors: dict[Partition, str] = {}  # the last of each partition that has brought nothing since
        self._topic_ids: dict[str, str | None] = {}
        self._waiting: deque[Batch | Message] = deque()  # fetched, but the brokers must be asked about it first
        self._trusted_until = 0.0
        self._has_read = False
        self._throttle = Throttle(burst=1, every=REMIND_SECONDS)
        self._fetcher = Fetcher(
            self._settings,
            # The limit also bounds what a compressed batch unpacks to.
            defaults={"group.id": settings.group, "receive.message.max.bytes": 1 << 29},
            fixed={
                "enable.auto.commit": False,
                "enable.partition.eof": True,  # the only word of offsets that transaction markers took
                "auto.offset.reset": "error",  # or a jump over deleted messages would go unnoticed
                "on_commit": self._committed,
            },
        )
        self._consumer = self._fetcher.consumer

    def add(self, more: Assignment) -> None:
        """Read these partitions too."""
        self._fetched |= more.starts
        self._epochs |= {at: more.epochs[at] for at in more.starts if at in more.epochs}
        self._ends |= more.ends
        self._topic_ids |= more.topic_ids
        self._fetcher.assign(more.starts)

    def remove(self, partition: Partition) -> None:
        """No later fetch returns anything of this partition."""
        del self._fetched[partition]
        self._epochs.pop(partition, None)
        self._errors.pop(partition, None)
        self._backlog.forget()
        if all(topic != partition[0] for topic, _ in self._fetched):
            self._topic_ids.pop(partition[0], None)
        self._waiting = deque(item for item in self._waiting if _partition_of(item) != partition)
        self._consumer.incremental_unassign([TopicPartition(*partition)])

    def fetch(self, wait: float) -> list[Batch]:
        """Return what has arrived, after up to `wait` seconds if nothing has. Raises InputChanged.

        Blocks for a few seconds when the brokers do not answer a question.
        """
        if not self._waiting:
            self._waiting.extend(split(self._fetcher.fetch(wait)))
        batches = []
        try:
            while self._waiting:
                self._verify_topics()
                item = self._waiting[0]
                batch = self._follow(item) if isinstance(item, Batch) else self._heed(item)
                if batch is not None:
                    self._fetched[batch.partition] = batch.end
                    self._errors.pop(batch.partition, None)
                    batches.append(batch)
                if self._waiting and self._waiting[0] is item:
                    self._waiting.popleft()
        except (KafkaUnavailable, MissingTopic) as failure:
            self._errors[_partition_of(self._waiting[0])] = str(failure)
            time.sleep(0 if batches else wait)
        return batches

    def lags(self, offsets: Offsets) -> dict[Partition, int]:
        """The messages after these offsets. Never blocks; call it often."""
        self._backlog.refresh(self._fetched)
        lags = {}
        for at, offset in offsets.items():
            _, end = self._consumer.get_watermark_offsets(TopicPartition(*at), cached=True)
            lags[at] = max(0, max(end if end >= 0 else self._ends[at], self._backlog.ends.get(at, 0)) - offset)
        return lags

    @property
    def outage(self) -> str | None:
        """Why the lags are not known, as when a partition has no leader."""
        return self._backlog.failure

    def why_silent(self, at: Partition) -> str:
        """Why a partition that has unread messages brings none."""
        if self._backlog.settled.get(at, math.inf) <= self._fetched[at] < self._backlog.ends.get(at, 0):
            return f"a producer's transaction is open at offset {self._fetched[at]}, and must end first."
        return self._errors.get(at) or self.outage or "Kafka delivers nothing."

    def commit(self, offsets: Offsets) -> None:
        """Tell lag monitors where the checkpoint is. These offsets are never read back, so failing is harmless."""
        if ours := {partition: offsets[partition] for partition in self._fetched if partition in offsets}:
            self._consumer.commit(offsets=_listed(ours), asynchronous=True)

    def close(self) -> None:
        """Waits for the last commit."""
        self._fetcher.close()
        self._brokers.close()

    def _verify_topics(self) -> None:
        """A consumer is not told when its topic is made again. It reads on from its offset, in the new topic."""
        if time.monotonic() < self._trusted_until:
            return
        if ids := {topic: known for topic, known in self._topic_ids.items() if known}:
            with suppress(MissingTopic):  # not made again yet, so what was fetched is from the old one
                topics = self._brokers.describe(ids, ASK_SECONDS).topics
                if any(topics[topic].id != known for topic, known in ids.items()):
                    raise InputChanged
        self._trusted_until = time.monotonic() + TRUST_SECONDS

    def _heed(self, notice: Message) -> Batch | None:
        """Act on a notice from the client. One that moves a partition's offset becomes an empty batch."""
        error, at = notice.error(), _partition_of(notice)
        assert error is not None
        if error.code() == KafkaError._PARTITION_EOF and at in self._fetched:
            self._has_read = True
            self._errors.pop(at, None)
            # One follows almost every batch of a live stream, and seldom says anything new.
            return Batch(at, [], end) if (end := notice.offset() or 0) > self._fetched[at] else None
        if error.code() == KafkaError._AUTO_OFFSET_RESET and at in self._fetched:
            return self._seek(at, self._locate(at))
        if error.fatal():
            raise KafkaException(error)
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED and not self._has_read:
            raise CommandError(f'Kafka does not let this user read topic "{at[0]}". Grant it Read on the topic.')
        self._errors[at] = _explain(error)
        if self._throttle.allows(error.code()):
            log.warning("reading from Kafka failed, and will be retried: %s", self._errors[at])
        return None

    def _follow(self, batch: Batch) -> Batch:
        """Return the batch, unless the log before it is no longer the one that was read."""
        at, first = batch.partition, batch.epoch(0)
        if (
            first is not None
            and first > self._epochs.get(at, first)
            and (offset := self._locate(at)) < self._fetched[at]
        ):
            return self._seek(at, offset)
        if (last := batch.epoch(-1)) is not None:
            self._epochs[at] = last
        return batch

    def _locate(self, at: Partition) -> int:
        topic = self._brokers.describe([at[0]], ASK_SECONDS).topics[at[0]]
        if topic.id != self._topic_ids[topic.name]:
            raise InputChanged
        found = locate(
            self._settings, self._brokers, [topic._replace(partitions=(at[1],))], self._fetched, self._epochs
        )
        self._ends |= found.ends
        return found.starts[at]

    def _seek(self, at: Partition, offset: int) -> Batch:
        self._consumer.incremental_unassign([TopicPartition(*at)])
        self._fetcher.assign({at: offset})
        self._waiting = deque(item for item in self._waiting if _partition_of(item) != at)
        self._backlog.forget()
        return Batch(at, [], offset, after_loss=offset != self._fetched[at])

    def _committed(self, error: KafkaError | None, _: list[TopicPartition]) -> None:
        if error and error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED and self._throttle.allows("commit"):
            log.warning("lag monitors will see no offsets: Kafka does not grant this user Read on the consumer group")


def _explain(error: KafkaError) -> str:
    advice = {
        KafkaError.TOPIC_AUTHORIZATION_FAILED: " Grant this user Read on the topic.",
        KafkaError._BAD_COMPRESSION: " If a batch unpacks to over 512 MiB, raise -X receive.message.max.bytes.",
    }
    return f"{error.str().rstrip('.')}.{advice.get(error.code(), '')}"


def _partition_of(item: Batch | Message) -> Partition:
    return item.partition if isinstance(item, Batch) else (item.topic() or "", item.partition() or 0)


def _listed(offsets: Offsets) -> list[TopicPartition]:
    return [TopicPartition(topic, partition, offset) for (topic, partition), offset in offsets.items()]
