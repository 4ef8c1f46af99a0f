"""Quix Streams on a topic keyed by source, with each edge's count in its state store and changelog.

Its state cannot be listed by key. So lists are made from a copy in memory, which is faster than keeping a dict a source
in the store, and which a real job would have to rebuild after a restart.
"""

from collections import Counter, defaultdict
from io import BytesIO

from fastavro import parse_schema, schemaless_reader
from quixstreams import Application
from quixstreams.models import Deserializer

from .job import given, mark
from .lists import Lists


class SingleObject(Deserializer):
    def __init__(self, schema):
        super().__init__()
        self._schema = parse_schema(schema)

    def __call__(self, value, ctx):
        return schemaless_reader(BytesIO(value[10:]), self._schema)


def count(job):
    counts, seen = defaultdict(Counter), 0
    lists = Lists(job, counts)

    def observe(event, state):
        nonlocal seen
        if not seen:
            mark("started")
        src, dst = event["src"], event["dst"]
        counts[src][dst] = total = state.get(dst, 0) + event["weight"]
        state.set(dst, total)
        lists.changed.add(src)
        seen += 1
        if seen == job.events:
            lists.publish()
            mark("finished")
            mark("done")
        elif seen % 1000 == 0:
            lists.publish_if_due()

    app = Application(
        job.consumer["bootstrap.servers"],
        consumer_group=job.consumer["group.id"],
        auto_offset_reset="earliest",
        commit_interval=30,
        consumer_extra_config={key: value for key, value in job.consumer.items() if "fetch" in key or "queue" in key},
        producer_extra_config={"linger.ms": 50, "compression.type": "lz4"},
        state_dir=job.folder,
        loglevel="WARNING",
    )
    app.dataframe(app.topic(job.topic, value_deserializer=SingleObject(job.schema))).update(observe, stateful=True)
    app.run()


with given() as job:
    count(job)
