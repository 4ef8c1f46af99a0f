"""Reads a fixed set of partitions from given offsets, and knows how far each has got."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from .. import logs
from ..errors import CommandError
from ..kafka.brokers import Brokers, KafkaUnavailable, MissingTopic
from ..kafka.clients import make_consumer
from ..settings import RunSettings
from .progress import Offsets, Partition

log = logging.getLogger(__name__)

BATCH = 2000
IDLE_SECONDS = 0.1
TRUST_SECONDS = 0.5  # less than it takes to delete a topic, make and fill it again, and for a consumer to find it
ASK_SECONDS = 3.0
FAR_BEHIND = 200_000  # messages


class InputChanged(Exception):
    """Partitions were added, or a topic was deleted and made again: the assignments must be made anew."""


@dataclass(frozen=True)
class Assignment:
    starts: Offsets
    ends: Offsets  # where the partitions ended when it was made
    topic_ids: Mapping[str, str | None]


def is_behind(lag: int, oldest_ms: int | None) -> bool:
    """Whether counting needs the processor more than publishing does. `oldest_ms` is the last batch's timestamp."""
    return lag > FAR_BEHIND or (lag > BATCH and time.time() - (oldest_ms or 0) / 1000 > 1)


def resume_at(partition: Partition, offset: int, earliest: int, end: int) -> int:
    """Where to go on in a partition that may no longer hold `offset`. Warns of what was lost."""
    if offset < earliest:
        log.warning(
            'topic "%s" partition %d: %d events are gone, deleted before they were read (offsets %d to %d). '
            "Going on from the earliest. If this recurs, raise the topic's retention.",
            *(*partition, earliest - offset, offset, earliest - 1),
        )
    elif offset > end:
        log.warning(
            'topic "%s" partition %d now ends at offset %d, but %d was reached: the brokers have lost messages. '
            "Keeping their counts, and going on from the end.",
            *(*partition, end, offset),
        )
    return min(max(offset, earliest), end)


class Reader:
    """For one thread. The caller keeps the offsets, since only it knows what was counted."""

    def __init__(self, settings: RunSettings) -> None:
        self._assignment = Assignment({}, {}, {})
        self._brokers = Brokers(settings)
        self._trusted_until = 0.0
        self._has_read = False
        self._throttle = logs.Throttle(burst=1, every=logs.REMIND_SECONDS)
        self._consumer = make_consumer(
            settings,
            defaults={"group.id": settings.group},
            fixed={
                "enable.auto.commit": False,
                "enable.partition.eof": True,  # the only word of offsets that transaction markers took
                "auto.offset.reset": "error",  # or a jump over deleted messages would go unnoticed
                "on_commit": self._committed,
            },
        )

    def add(self, more: Assignment) -> None:
        """Read these partitions too, as a cluster does when its group hands them over."""
        old = self._assignment
        self._assignment = Assignment(
            old.starts | more.starts, old.ends | more.ends, {**old.topic_ids, **more.topic_ids}
        )
        self._consumer.incremental_assign(_listed(more.starts))

    def remove(self, partition: Partition) -> None:
        """No later fetch returns anything of this partition."""
        del self._assignment.starts[partition]
        self._consumer.incremental_unassign([TopicPartition(*partition)])

    def fetch(self, wait: float = IDLE_SECONDS) -> list[Message]:
        """Return what has arrived, after a short wait if nothing has."""
        # With a time-out, consume() waits until its batch is full. So wait for one message only.
        if batch := self._consumer.consume(BATCH, 0):
            return batch
        first = self._consumer.consume(1, wait)
        return first and first + self._consumer.consume(BATCH, 0)

    def verify(self) -> bool:
        """Say whether what was fetched may be counted: False while the brokers do not answer. Raises InputChanged.

        A consumer is not told when its topic is made again. It reads on from its offset, in the new topic.
        """
        ids = {topic: known for topic, known in self._assignment.topic_ids.items() if known}
        if not ids or time.monotonic() < self._trusted_until:
            return True
        try:
            topics = self._brokers.describe(ids, ASK_SECONDS).topics
        except MissingTopic:
            return True  # not made again yet, so this is from the old one
        except KafkaUnavailable:
            return False
        if any(topics[topic].id != known for topic, known in ids.items()):
            raise InputChanged
        self._trusted_until = time.monotonic() + TRUST_SECONDS
        return True

    def handle(self, event: Message, offsets: Offsets) -> bool:
        """Act on one of a batch's error events. False means: try again later. Raises InputChanged."""
        error, partition = event.error(), (event.topic() or "", event.partition() or 0)
        assert error is not None
        if error.code() == KafkaError._PARTITION_EOF:
            offsets[partition] = max(offsets[partition], event.offset() or 0)
            self._has_read = True
        elif error.code() == KafkaError._AUTO_OFFSET_RESET:
            return self._reposition(partition, offsets)
        elif error.fatal():
            raise KafkaException(error)
        elif error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED and not self._has_read:
            raise CommandError(f'Kafka does not let this user read topic "{partition[0]}". Grant it Read on the topic.')
        elif self._throttle.allows(error.code()):
            log.warning("reading from Kafka failed, and will be retried: %s", error.str())
        return True

    def lags(self, offsets: Offsets) -> dict[Partition, int]:
        """Messages not yet read, as of the last fetch. Asks no broker."""
        lags = {}
        for partition, offset in offsets.items():
            _, end = self._consumer.get_watermark_offsets(TopicPartition(*partition), cached=True)
            lags[partition] = max(0, (end if end >= 0 else self._assignment.ends[partition]) - offset)
        return lags

    def commit(self, offsets: Offsets) -> None:
        """Tell lag monitors where the checkpoint is. These offsets are never read back, so failing is harmless."""
        if ours := {partition: offsets[partition] for partition in self._assignment.starts if partition in offsets}:
            self._consumer.commit(offsets=_listed(ours), asynchronous=True)

    def close(self) -> None:
        """Waits for the last commit."""
        self._consumer.close()

    def _reposition(self, partition: Partition, offsets: Offsets) -> bool:
        try:
            topic = self._brokers.describe([partition[0]], ASK_SECONDS).topics[partition[0]]
            if topic.id != self._assignment.topic_ids[topic.name]:
                raise InputChanged
            earliest, end = self._brokers.watermarks([topic], ASK_SECONDS)[partition]
        except (KafkaUnavailable, MissingTopic):
            return False
        offsets[partition] = resume_at(partition, offsets[partition], earliest, end)
        self._consumer.incremental_unassign([TopicPartition(*partition)])
        self._consumer.incremental_assign(_listed({partition: offsets[partition]}))
        return True

    def _committed(self, error: KafkaError | None, _: list[TopicPartition]) -> None:
        if error and error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED and self._throttle.allows("commit"):
            log.warning("lag monitors will see no offsets: Kafka does not grant this user Read on the consumer group")


def _listed(offsets: Offsets) -> list[TopicPartition]:
    return [TopicPartition(topic, partition, offset) for (topic, partition), offset in offsets.items()]
