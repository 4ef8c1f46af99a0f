"""consume(), fastavro and a dict of Counters. It keeps no checkpoint."""

from collections import Counter, defaultdict
from io import BytesIO

from fastavro import parse_schema, schemaless_reader

from .job import batches, given, mark
from .lists import Lists


def count(job):
    schema, counts = parse_schema(job.schema), defaultdict(Counter)
    lists = Lists(job, counts)
    changed, publish = lists.changed.add, job.publish
    for batch in batches(job):
        for message in batch:
            event = schemaless_reader(BytesIO(message.value()[10:]), schema)
            src = event["src"]
            counts[src][event["dst"]] += event["weight"]
            if publish:
                changed(src)
        lists.publish_if_due()
    lists.publish()
    mark("finished")
    if not publish:  # Off the clock, so that the counts can be verified.
        lists.changed.update(counts)
        lists.publish()


with given() as job:
    count(job)
