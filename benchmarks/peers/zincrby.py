"""consume(), fastavro and one pipelined ZINCRBY an event: Redis keeps the counts, in a sorted set per source."""

from io import BytesIO

import redis
from fastavro import parse_schema, schemaless_reader

from .job import batches, given, mark


def count(job):
    schema, prefix = parse_schema(job.schema), job.prefix
    pipeline = redis.Redis.from_url(job.redis, socket_timeout=60).pipeline(transaction=False)
    for batch in batches(job):
        for message in batch:
            event = schemaless_reader(BytesIO(message.value()[10:]), schema)
            pipeline.zincrby(prefix + event["src"], event["weight"], event["dst"])
        pipeline.execute()
    mark("finished")


with given() as job:
    count(job)
