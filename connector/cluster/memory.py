"""Holds a host's shards to --max-memory between them."""

import logging
from collections.abc import Sequence

from ..errors import CommandError
from ..settings import RunSettings
from ..settings.units import format_size
from .holding import Holding

log = logging.getLogger(__name__)

TRANSITION_BYTES = 2500  # the most that one can take: a new source and a new edge, with the longest ids
MIN_STEP = 1000  # transitions; measuring more often would cost more than counting


def host_full_error(settings: RunSettings) -> CommandError:
    return CommandError(
        f"this host's shards have reached --max-memory ({format_size(settings.max_memory)}). Their checkpoints are "
        "valid: raise --max-memory or start more hosts, or pass --when-full decay to forget the rarest edges."
    )


class Budget:
    """A member's view of the host's memory. Measuring costs, so it lets as much be counted as is sure to fit."""

    def __init__(self, settings: RunSettings) -> None:
        self._settings = settings
        self.elsewhere = 0  # the bytes of the host's other members, as the supervisor last said
        self.allowance = 0  # the transitions that may be counted before the next `measure`

    def fits(self, holdings: Sequence[Holding], more: int) -> bool:
        return _used(holdings) + self.elsewhere + more < self._settings.max_memory

    def measure(self, holdings: Sequence[Holding]) -> bool:
        """Renew the allowance. False if the host is full."""
        free = self._settings.max_memory - self.elsewhere - _used(holdings)
        self.allowance = max(free // TRANSITION_BYTES, MIN_STEP) if free > 0 else 0
        return free > 0

    def make_room(self, holdings: Sequence[Holding]) -> None:
        """Decay every shard alike until this member has freed its part of a tenth. Raises CommandError."""
        limit = self._settings.max_memory
        log.warning("this host has reached --max-memory (%s): decaying until a tenth is free", format_size(limit))
        used = _used(holdings)
        goal = 0.9 * used * min(1.0, limit / (used + self.elsewhere))
        while _used(holdings) > goal:
            if not (filled := [holding for holding in holdings if holding.shard.chain.stats().edges]):
                raise CommandError("this host is full, and decay does not make room in it. Raise --max-memory.")
            for holding in filled:
                holding.make_room()
        for holding in holdings:
            if holding.shard.chain.stats().bytes_mapped > limit:  # it came too large, and a chain never shrinks
                holding.stop_counting()


def _used(holdings: Sequence[Holding]) -> int:
    return sum(holding.shard.chain.stats().bytes_used for holding in holdings)
