"""The children of one generation, seen as a whole."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..monitor.record import instance_name
from ..settings import RunSettings
from .board import Board
from .ingest import Halt
from .process import Child
from .progress import Tally
from .reader import Assignment
from .reports import PublisherReport, WorkerReport

log = logging.getLogger(__name__)


class Crew:
    """Starts the publisher and the workers at once, so that they load while the chain is restored."""

    def __init__(self, settings: RunSettings, workers: int, owner: str, on_news: Callable[[], None]) -> None:
        self._board = Board.create(workers)

        def start(name: str, role: str, *arguments: object) -> Child[Any]:
            board = self._board.descriptor
            return Child(name, f"{__package__}.{role}", settings, (board, *arguments), on_news, [board])

        self.workers: list[Child[WorkerReport]] = [
            start(f"worker-{number + 1}", "worker.Worker", number) for number in range(workers)
        ]
        self.publisher: Child[PublisherReport] = start("publisher", "publishing.Publishing", owner, instance_name())
        self._all: list[Child[Any]] = [*self.workers, self.publisher]
        pids = {child.name: child.pid for child in self._all}
        log.info(
            "started %s", ", ".join(f"{n} (pid {pid})" for n, pid in pids.items()), extra={"fields": {"pids": pids}}
        )

    @property
    def reports(self) -> list[WorkerReport]:
        """The latest, of those workers that have their assignments."""
        return [worker.report for worker in self.workers if worker.report]

    @property
    def assigned(self) -> bool:
        return len(self.reports) == len(self.workers)

    @property
    def caught_up(self) -> bool:
        return self.assigned and all(report.caught_up for report in self.reports)

    @property
    def flushed(self) -> bool:
        return bool(self.publisher.report and self.publisher.report.flushed)

    @property
    def halts(self) -> set[Halt]:
        """Why workers are waiting for the supervisor."""
        return {report.halt for report in self.reports if report.halt}

    def tally(self) -> Tally:
        """What the workers have done since they began. Exact only while they are paused."""
        total = Tally()
        for report in self.reports:
            total.add(report.tally)
        return total

    def check(self) -> None:
        """Raise ChildFailed or CommandError if a child has ended."""
        for child in self._all:
            if child.error:
                raise child.error

    def assign(self, chain: Path, assignments: Sequence[Assignment]) -> None:
        """Hand out the restored chain. The workers wait for `resume`."""
        self.publisher.tell("attach", chain)
        for worker, assignment in zip(self.workers, assignments, strict=True):
            worker.tell("assign", chain, assignment)

    async def pause(self) -> None:
        """Return once every worker is between two messages, and has reported."""
        await asyncio.gather(*(worker.call("pause") for worker in self.workers))

    async def resume(self, proven: bool, transitions: int | None) -> None:
        """Let the workers count this many more transitions between them, or with None any number."""
        self._board.allow(transitions)
        await asyncio.gather(*(worker.call("resume", proven) for worker in self.workers))

    async def stop(self, timeout: float) -> None:
        """Give each child `timeout` seconds to take its leave of Kafka and Redis. On return all are gone."""
        await asyncio.gather(*(child.stop(timeout) for child in self._all))
        self._board.close()
