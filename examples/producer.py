"""Report one visitor's walk to Kafka: python examples/producer.py home shoes cart

It needs only confluent-kafka, fastavro and the schema file, so your own producer need not depend on mcprioq.
"""

import io
import os
import sys
from itertools import pairwise
from pathlib import Path

from confluent_kafka import Producer
from fastavro import schemaless_writer
from fastavro.schema import fingerprint, load_schema, to_parsing_canonical_form

SCHEMA = load_schema(str(Path(__file__).parent.parent / "schemas" / "transition.avsc"))
# Avro's single-object encoding: a marker and the schema's fingerprint come before each record.
HEADER = b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(SCHEMA), "CRC-64-AVRO"))


def encode(src, dst):
    body = io.BytesIO()
    schemaless_writer(body, SCHEMA, {"src": src, "dst": dst})
    return HEADER + body.getvalue()


def check(error, message):
    if error:
        sys.exit(f"not delivered to {message.topic()}: {error.str()}")


producer = Producer(
    {
        "bootstrap.servers": os.environ.get("MCPRIOQ_BROKERS", "localhost:9092"),
        "enable.idempotence": True,  # a retry must not count twice
        "partitioner": "murmur2_random",  # as Java producers and `mcprioq send` do
        "delivery.timeout.ms": 30_000,
    }
)
for src, dst in pairwise(sys.argv[1:]):
    producer.produce(os.environ.get("MCPRIOQ_TOPIC", "transitions"), encode(src, dst), key=src, on_delivery=check)
producer.flush()
