"""The job that a Python peer is given, as JSON in its one argument, and how it tells the clock where it is."""

import contextlib
import gc
import json
import signal
import sys
from types import SimpleNamespace

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

BATCH = 1000


@contextlib.contextmanager
def given():
    """Yields the job: topic, events, consumer (properties), redis, prefix, schema, folder, publish."""
    gc.disable()  # Nothing here makes cycles, and the collector would walk the whole model again and again.
    yield SimpleNamespace(**json.loads(sys.argv[1]))
    mark("done")
    signal.pause()


def mark(word):
    print(f"clock: {word}", flush=True)


def batches(job):
    """All of the topic's messages, in lists. The clock starts with the first."""
    consumer = Consumer(job.consumer)
    numbers = consumer.list_topics(job.topic).topics[job.topic].partitions
    partitions = [TopicPartition(job.topic, number, OFFSET_BEGINNING) for number in numbers]
    consumer.assign(partitions)
    first = consumer.consume(1, 60)
    mark("started")
    yield first
    left = job.events - len(first)
    while left:
        batch = consumer.consume(min(BATCH, left), 1)
        left -= len(batch)
        yield batch
    assert sum(max(reached.offset, 0) for reached in consumer.position(partitions)) == job.events
    job.keep = consumer  # Closing it would run on the clock.
