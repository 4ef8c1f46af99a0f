"""The few numbers that children share at the pace of batches, in a page of memory with no name to leak."""

import fcntl
import mmap
import os
from typing import Self

UNLIMITED = 1 << 62
MAX_GRANT = 100_000  # transitions in one step: bounds the wait for a cut when each message holds many


class Board:
    """Holds the transitions left until the next decay by count, and two notes from each worker to the publisher."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._cells = memoryview(mmap.mmap(descriptor, 0)).cast("q")
        workers = len(self._cells) // 2
        self._oldest = self._cells[1 : 1 + workers]
        self._behind = self._cells[1 + workers :]

    @classmethod
    def create(cls, workers: int) -> Self:
        descriptor = os.memfd_create("mcprioq-board")
        os.ftruncate(descriptor, 8 * (1 + 2 * workers))
        return cls(descriptor)

    def close(self) -> None:
        """Safe to repeat."""
        if self.descriptor >= 0:
            os.close(self.descriptor)
        self.descriptor = -1

    def allow(self, transitions: int | None) -> None:
        """Set the budget, while every worker is paused. None is no limit."""
        self._cells[0] = UNLIMITED if transitions is None else min(transitions, UNLIMITED)

    def take(self) -> int:
        """Take a share of the budget for one step; 0 once it is spent. Then `give_back` what was not used."""
        if self._cells[0] == UNLIMITED:
            return MAX_GRANT
        fcntl.lockf(self.descriptor, fcntl.LOCK_EX)
        left = max(self._cells[0], 0)
        share = min(-(-left // len(self._oldest)), MAX_GRANT)
        self._cells[0] -= share
        fcntl.lockf(self.descriptor, fcntl.LOCK_UN)
        return share

    def give_back(self, transitions: int) -> bool:
        """Return the rest of a share, and say whether the budget is spent.

        The rest is negative if the last message, which counts whole, went past the share.
        """
        if self._cells[0] != UNLIMITED:
            fcntl.lockf(self.descriptor, fcntl.LOCK_EX)
            self._cells[0] += transitions
            fcntl.lockf(self.descriptor, fcntl.LOCK_UN)
        return self._cells[0] <= 0

    def counted(self, worker: int, timestamp_ms: int) -> None:
        """Note the Kafka timestamp of a batch, unless an earlier batch's is still unread."""
        if not self._oldest[worker]:
            self._oldest[worker] = timestamp_ms

    def take_oldest(self) -> int | None:
        """The oldest timestamp noted since the last call. A race loses one sample of a histogram at worst."""
        oldest = None
        for worker, noted in enumerate(self._oldest):
            if noted:
                self._oldest[worker] = 0
                oldest = min(noted, oldest or noted)
        return oldest

    def set_behind(self, worker: int, behind: bool) -> None:
        self._behind[worker] = behind

    @property
    def behind(self) -> bool:
        return any(self._behind)
