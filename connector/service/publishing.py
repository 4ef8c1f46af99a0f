"""The publisher's process: it steps a Publisher over the shared chain."""

import threading
from pathlib import Path

from mcprioq import Chain

from ..monitor.record import Freshness
from ..publish.options import ListOptions
from ..publish.publisher import Publisher
from ..settings import RunSettings
from .board import Board
from .child import Role
from .reports import PublisherReport

RETRY_SECONDS = 0.25


class Publishing(Role):
    """Keeps the model's lease and the heartbeat from the start, and writes lists once it is given the chain."""

    def __init__(self, settings: RunSettings, board: int, owner: str, instance: str) -> None:
        super().__init__()
        options = ListOptions.of(settings)
        self._publisher = Publisher(settings.redis, settings.model, options, owner=owner, instance=instance)
        self._board = Board(board)
        self._freshness = Freshness()
        self._wake = threading.Event()
        self._flushing = self._flushed = False

    def attach(self, path: Path) -> None:
        self._publisher.add(Chain.attach(path))
        self._wake.set()

    def hold(self) -> None:
        self._publisher.hold()

    def release(self, emptied: list[str]) -> None:
        self._publisher.release(emptied)
        self._wake.set()

    def caught_up(self) -> None:
        self._publisher.caught_up()

    def heartbeat(self, status: bytes) -> None:
        self._publisher.heartbeat(status)

    def flush(self) -> None:
        """With the workers paused for good: write all that is left. The report says when that is done."""
        self._flushing = True
        self._wake.set()

    def stop(self) -> None:
        super().stop()
        self._wake.set()

    def step(self) -> None:
        publisher = self._publisher
        publisher.behind = self._board.behind
        if oldest := self._board.take_oldest():
            publisher.counted(oldest)
        if self._flushing and not self._flushed:
            self._flushed = publisher.flush(0)
            self.announce()
            wait = RETRY_SECONDS
        else:
            wait = publisher.step()
        for seconds in publisher.take_latencies():
            self._freshness.observe(seconds)
        if wait and self._wake.wait(wait):
            self._wake.clear()

    def report(self) -> PublisherReport:
        return PublisherReport(self._publisher.report(), self._freshness, self._flushed)

    def close(self) -> None:
        self._publisher.close()
