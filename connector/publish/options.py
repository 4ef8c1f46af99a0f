"""What a publisher is told, and what it tells."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..settings import ListSettings


@dataclass(frozen=True)
class ListOptions:
    """Where lists are cut; see `Chain.recommend`."""

    threshold: float = 0.9
    top: int = 200
    min_items: int = 0
    calibrate: bool = False

    @classmethod
    def of(cls, settings: "ListSettings") -> "ListOptions":
        return cls(settings.threshold, settings.top, settings.min_items, settings.calibrate)


class Conflict(NamedTuple):
    """`shard` counted a source whose list `other_shard` has published. That list was left as it is."""

    source: str
    shard: int
    other_shard: int


@dataclass(frozen=True)
class Report:
    """The counters start at 0 with the publisher."""

    publishing: bool = False  # it holds the lease, and Redis takes its lists
    problem: str | None = None  # what is wrong with Redis; holds no secret
    lists_written: int = 0
    lists_deleted: int = 0
    lists_repaired: int = 0  # those that the sweep found missing or stale
    errors: int = 0
    unpublished_seconds: float = 0.0  # since the oldest `counted` call whose changes are not all in Redis
    busiest: tuple[tuple[str, float], ...] = ()  # sources and their totals, largest first
    fenced: frozenset[int] = frozenset()  # shards that have a later owner; they publish no more until added again
    conflict: Conflict | None = None
