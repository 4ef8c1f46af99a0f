"""Opens a file or standard input, and undoes its compression and encoding. Contents decide, not names."""

import codecs
import gzip
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import CommandError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

STDIN = Path("-")
AVRO_MAGIC = b"Obj\x01"

_UNSUPPORTED = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook. Save it as CSV",
    b"PAR1": "a Parquet file. Convert it to CSV, JSON Lines or Avro",
    b"BZh9": "compressed with bzip2. Pipe it through bzcat, and pass - as the file",
    b"\xfd7zX": "compressed with xz. Pipe it through xzcat, and pass - as the file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Pipe it through zstdcat, and pass - as the file",
}
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

# Undecodable bytes become a lone surrogate. No id may hold one, so they matter only in the columns that are used, and
# are reported there with their line.
UNDECODED = "\udcff"
codecs.register_error("mcprioq.mark", lambda error: (UNDECODED, error.end))


class _Peeked(io.RawIOBase):
    """A stream whose first bytes are known, also where it cannot seek."""

    def __init__(self, stream: io.BufferedIOBase, advance: Callable[[int], None] | None = None) -> None:
        self.magic = self._unread = stream.read(4)
        self._stream = stream
        self._advance = advance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        data = self._unread[: len(view)] or self._stream.read1(len(view))
        self._unread = self._unread[len(data) :]
        view[: len(data)] = data
        if self._advance:
            self._advance(len(data))
        return len(data)


def name_of(path: Path) -> str:
    return "standard input" if path == STDIN else str(path)


@contextmanager
def open_bytes(path: Path, advance: Callable[[int], None]) -> Iterator[tuple[bytes, io.BufferedReader]]:
    """Give the first four bytes of the uncompressed content, and all of it. `advance` hears of each read's size."""
    with ExitStack() as stack:
        stream = stack.enter_context(open(sys.stdin.fileno() if path == STDIN else path, "rb", closefd=path != STDIN))
        raw = _Peeked(stream, advance)
        if raw.magic.startswith(b"\x1f\x8b"):
            raw = _Peeked(stack.enter_context(gzip.GzipFile(fileobj=io.BufferedReader(raw))))
        if raw.magic in _UNSUPPORTED:
            raise CommandError(f"{name_of(path)} is {_UNSUPPORTED[raw.magic]}.")
        yield raw.magic, io.BufferedReader(raw, 1 << 16)


def as_text(magic: bytes, stream: io.BufferedReader, encoding: str | None) -> io.TextIOWrapper:
    """Decode by the byte-order mark, else by `encoding`, else as UTF-16 or UTF-8. Code pages are never guessed."""
    unmarked = "utf-16-le" if magic[1::2] == b"\0\0" else "utf-16-be" if magic[::2] == b"\0\0" else None
    marked = next((name for mark, name in _MARKS.items() if magic.startswith(mark)), None)
    try:
        return io.TextIOWrapper(stream, marked or encoding or unmarked or "utf-8", "mcprioq.mark", newline="")
    except LookupError:
        raise CommandError(f"--encoding {encoding} is not known. Try cp1252, latin-1, gbk or shift_jis.") from None
