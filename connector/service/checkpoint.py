"""A checkpoint is a saved chain with one more section, which holds the shard's progress."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mcprioq import BadChainFile, read_sections

from .progress import Progress

if TYPE_CHECKING:
    from mcprioq import Snapshot

SECTION = "service"


@dataclass(frozen=True)
class Checkpoint:
    """One cut of a shard. It shares nothing with the shard, so any thread may store it while ingest goes on."""

    snapshot: "Snapshot"
    progress: Progress

    def encode(self, sections: Mapping[str, bytes] | None = None) -> bytes:
        return self.snapshot.encode({SECTION: self.progress.to_json(), **(sections or {})})

    def save(self, path: Path) -> None:
        """Write the file atomically and durably. Raises OSError."""
        self.snapshot.save(path, {SECTION: self.progress.to_json()})


def read_progress(data: bytes, name: str) -> Progress:
    """Check the whole of a checkpoint, and return its progress. Raises BadChainFile."""
    sections = read_sections(data, name=name)
    if SECTION not in sections:
        raise BadChainFile(f"{name} is a saved chain with no offsets, not a checkpoint")
    try:
        return Progress.from_json(sections[SECTION])
    except (ValueError, KeyError, TypeError) as error:
        raise BadChainFile(f"{name} cannot be read: {error}") from error
