"""A lock-free sparse Markov chain in shared memory. Only the names in `__all__` are public."""

from .chain import Chain
from .errors import BadChainFile, ChainClosed, ChainError, ChainFull, ChainReplaced, CountOverflow, TooManyParticipants
from .results import Item, Recommendation, Stats
from .snapshot import Snapshot, read_sections

__all__ = [
    "BadChainFile",
    "Chain",
    "ChainClosed",
    "ChainError",
    "ChainFull",
    "ChainReplaced",
    "CountOverflow",
    "Item",
    "Recommendation",
    "Snapshot",
    "Stats",
    "TooManyParticipants",
    "read_sections",
]
