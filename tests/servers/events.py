"""Avro messages made by fastavro alone, so that they owe nothing to the code under test."""

import functools
import io
import json
from pathlib import Path

import fastavro
from fastavro.schema import fingerprint, to_parsing_canonical_form

SCHEMAS = Path(__file__).parents[2] / "schemas"


def single_object_encoder(schema):
    """A function from a record of this schema to its single-object encoding."""
    parsed = fastavro.parse_schema(schema)
    header = b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(parsed), "CRC-64-AVRO"))

    def write(record):
        body = io.BytesIO()
        fastavro.schemaless_writer(body, parsed, record)
        return header + body.getvalue()

    return write


def single_object(schema, record):
    return single_object_encoder(schema)(record)


_encode_transition = single_object_encoder(json.loads((SCHEMAS / "transition.avsc").read_text()))


@functools.lru_cache(1 << 16)
def encode(src, dst, weight=1.0):
    return _encode_transition({"src": src, "dst": dst, "weight": weight, "time": None})
