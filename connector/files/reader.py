"""The one reader of transitions, for `send`, `demo` and `evaluate`."""

import gzip
import io
import logging
import os
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from ..errors import CommandError
from ..settings import FileSettings
from .columns import HEADER_WITHIN
from .delimited import read_delimited
from .progress import progress_bar
from .records import read_avro, read_json_lines
from .rows import Ambiguous, BadRow, Table
from .streams import AVRO_MAGIC, STDIN, as_text, name_of, open_bytes
from .values import Values
from .weights import MAX_WEIGHT

__all__ = ["BadRow", "Reader", "Transition"]

log = logging.getLogger(__name__)

Transition = tuple[str, str, float, int | None, int]  # source, destination, weight, time in ms, line

REPORTED_BAD_ROWS = 20


class Reader:
    """Streams the transitions of the files in order, as if they were one: a session may go on in the next file.

    Every transition is one that a chain accepts. Memory grows only with the number of sessions. A fault raises
    CommandError, or its subclass BadRow, once all transitions before it have been yielded.
    """

    def __init__(self, settings: FileSettings, progress: bool = True) -> None:
        for path in settings.files:
            if path != STDIN and (path.is_dir() or not os.access(path, os.R_OK)):
                fault = "is a folder" if path.is_dir() else "may not be read" if path.exists() else "does not exist"
                raise CommandError(f"{path} {fault}. Pass a file, or - for standard input.")
        self._settings = settings
        self._progress = progress
        self._said: set[str] = set()
        self.rereadable = all(path != STDIN and path.is_file() for path in settings.files)
        self.name = ""  # of the file being read
        self.rows = 0
        self.skipped = 0  # bad rows, with --skip-bad-rows

    def __iter__(self) -> Iterator[Transition]:
        return self._read("Reading")

    def check(self) -> int:
        """Read everything once, to find its faults before any of it is used. Returns the number of transitions."""
        return sum(1 for _ in self._read("Checking"))

    def _read(self, label: str) -> Iterator[Transition]:
        self.rows = self.skipped = 0
        files = self._settings.files
        sessions: dict[str, tuple[str, int | None]] = {}  # each one's last item, and its time
        size = sum(path.stat().st_size for path in files) if self.rereadable else None
        with progress_bar(label, size, self._progress) as advance:
            for path in files:
                self.name = name_of(path)
                try:
                    with open_bytes(path, advance) as (magic, stream):
                        yield from self._transitions(self._table(path, magic, stream), sessions)
                except (gzip.BadGzipFile, EOFError, zlib.error, UnicodeError) as error:
                    raise CommandError(
                        f"{self.name} is damaged or cut short, after {self.rows:,} rows: {error}"
                    ) from None
                except OSError as error:
                    raise CommandError(f"cannot read {self.name}: {error.strerror}.") from None
        if self.skipped > REPORTED_BAD_ROWS:
            self._warn(f"skipped {self.skipped:,} bad rows in all; the first {REPORTED_BAD_ROWS} are named above.")

    def _table(self, path: Path, magic: bytes, stream: io.BufferedReader) -> Table:
        if magic == AVRO_MAGIC:
            return read_avro(self.name, stream, self._settings)
        text = as_text(magic, stream, self._settings.encoding)
        head = []
        for line in islice(text, HEADER_WITHIN):
            head.append(line)
            if line.strip():
                break
        start = "".join("".join(head).split())
        lines = chain(head, text)
        if start == "[" or start.startswith(("{", "[{")) or {".jsonl", ".ndjson"} & {*map(str.lower, path.suffixes)}:
            return read_json_lines(self.name, lines, self._settings)
        return read_delimited(self.name, lines, self._settings, self._warn)

    def _transitions(self, table: Table, sessions: dict[str, tuple[str, int | None]]) -> Iterator[Transition]:
        gap = None if self._settings.session_gap is None else self._settings.session_gap * 1000
        if gap is not None and not table.visits:
            raise CommandError(f"--session-gap splits visits, but {self.name} is read as pairs. See --session, --item.")
        visits, drop_repeats = table.visits, self._settings.drop_repeats
        values = Values(table, self._settings, lambda message: self._warn(f"{self.name}: {message}"))
        parse = values.parse
        in_order = True
        for line, cells in values:
            self.rows += 1
            try:
                if isinstance(cells, str):
                    raise ValueError(cells)
                src, dst, weight, time = parse(*cells)
                if time is None and gap is not None:
                    if cells[3] is None and self.rows == 1:
                        raise CommandError(f"--session-gap needs times. Name their column in {self.name} with --time.")
                    raise ValueError("it has no time, which --session-gap needs.")
            except ValueError as error:
                self._bad_row(table, line, error)
                if not isinstance(cells, str):
                    sessions.pop(cells[0], None)  # the items on either side of it did not follow each other
                continue
            if visits:
                last = sessions.get(src)
                sessions[src] = dst, time
                if last is None:
                    continue
                src, then = last
                if time is not None and then is not None:
                    if time < then and in_order:
                        in_order = False
                        self._warn(
                            f"{self.name}, {table.unit} {line}: time runs backwards within a session. "
                            "Rows are taken in the file's order: sort them by time if that is wrong."
                        )
                    if gap is not None and abs(time - then) > gap:
                        continue
            if weight and not (drop_repeats and src == dst):
                if weight > MAX_WEIGHT:
                    yield src, dst, MAX_WEIGHT, time, line
                    weight -= MAX_WEIGHT
                yield src, dst, weight, time, line

    def _bad_row(self, table: Table, line: int, error: ValueError) -> None:
        if isinstance(error, Ambiguous):  # the row is not bad, and neither are the many like it
            raise BadRow(self.name, table.unit, line, str(error)) from None
        if not self._settings.skip_bad_rows:
            raise BadRow(self.name, table.unit, line, f"{error} To pass over such rows, use --skip-bad-rows.") from None
        self.skipped += 1
        if self.skipped <= REPORTED_BAD_ROWS:
            self._warn(f"skipped {self.name}, {table.unit} {line}: {error}")

    def _warn(self, message: str) -> None:
        if message not in self._said:  # a second reading finds the same
            self._said.add(message)
            log.warning("%s", message)
