"""JSON Lines and Avro containers: picks the wanted fields out of each record, by dotted paths."""

import io
import json
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from typing import Any
from uuid import UUID

from ..errors import CommandError
from ..settings import FileSettings
from .columns import HEADER_WITHIN, Columns, MissingColumn, choose
from .rows import BadRow, Row, Table, quote

Record = tuple[int, dict[str, Any] | str]  # as in a Row, text is the reason why there is no record

_ABSENT = object()
_NAMES_WITHIN = 8  # levels of nesting


def read_json_lines(file: str, lines: Iterator[str], settings: FileSettings) -> Table:
    return _table(file, "line", _parse_json(lines), settings)


def read_avro(file: str, stream: io.BufferedReader, settings: FileSettings) -> Table:
    return _table(file, "record", _parse_avro(file, stream), settings)


def _parse_json(lines: Iterator[str]) -> Iterator[Record]:
    # Numbers keep their spelling, so a long numeric id loses no digit.
    decode = json.JSONDecoder(parse_int=str, parse_float=str).decode
    for line, text in enumerate(lines, 1):
        if text := text.strip().lstrip("\ufeff"):
            try:
                record = decode(text)
            except (ValueError, RecursionError):
                record = None
            if isinstance(record, dict):
                yield line, record
            else:
                fix = "Convert an array with: jq -c '.[]'" if text[0] == "[" else "Each line must hold a whole one."
                yield line, f"{quote(text)} is not a JSON object. {fix}"


def _parse_avro(file: str, stream: io.BufferedReader) -> Iterator[Record]:
    import fastavro

    number = 0
    try:
        for number, record in enumerate(fastavro.reader(stream), 1):
            yield number, record if isinstance(record, dict) else "it is not an Avro record with fields."
    except Exception as error:  # fastavro and its codecs raise many kinds
        cause = str(error) or type(error).__name__
        raise CommandError(f"{file} is damaged or cut short after {number:,} Avro records: {cause}") from None


def _find_columns(
    file: str, unit: str, records: Iterator[Record], settings: FileSettings
) -> tuple[list[Record], Columns]:
    """Read up to the first record that has the wanted fields. Those before it will be bad rows."""
    head: list[Record] = []
    failure: CommandError | None = None
    for number, record in islice(records, HEADER_WITHIN):
        head.append((number, record))
        if isinstance(record, str):
            failure = failure or BadRow(file, unit, number, record)
            continue
        try:
            return head, choose(file, list(_names(record)), settings)
        except MissingColumn as error:
            failure = failure or error
    raise failure or CommandError(f"{file} is empty.")


def _table(file: str, unit: str, records: Iterator[Record], settings: FileSettings) -> Table:
    head, columns = _find_columns(file, unit, records, settings)
    # Records differ, so one further on may still bring a weight or a time.
    weight = columns.weight or ("weight" if settings.weight is None else None)
    time = columns.time or ("time" if settings.time is None else None)

    def rows() -> Iterator[Row]:
        for number, record in chain(head, records):
            if isinstance(record, str):
                yield number, record
                continue
            try:
                ids = _cell(record, columns.first, True) or "", _cell(record, columns.second, True) or ""
                yield number, (*ids, _cell(record, weight, bool(settings.weight)), _cell(record, time, False))
            except ValueError as error:
                yield number, str(error)

    return Table(rows(), columns.visits, unit)


def _names(record: dict[str, Any], depth: int = 1) -> Iterator[str]:
    for key, value in record.items():
        if isinstance(value, dict) and value and depth < _NAMES_WITHIN:
            yield from (f"{key}.{name}" for name in _names(value, depth + 1))
        else:
            yield key


def _find(record: dict[str, Any], path: str) -> Any:
    if path in record:
        return record[path]
    for key, value in record.items():
        if isinstance(value, dict) and path.startswith(f"{key}."):
            return _find(value, path[len(key) + 1 :])
        if key.lower() == path.lower():
            return value
    return _ABSENT


def _cell(record: dict[str, Any], path: str | None, required: bool) -> str | None:
    value = _find(record, path) if path else _ABSENT
    if isinstance(value, str):
        return value
    if value is _ABSENT:
        if required:
            raise ValueError(f"it has no field {quote(path or '')}.")
        return None
    if value is None:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int | float | Decimal | UUID) and not isinstance(value, bool) and value == value:
        return str(value)
    raise ValueError(f"the field {quote(path or '')} holds {quote(str(value))}, which is neither text nor a number.")
