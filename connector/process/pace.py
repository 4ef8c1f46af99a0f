"""Slows a loop down while nothing happens, since waking is most of what an idle process costs."""

import math
import time

CALM_AFTER_SECONDS = 2.0
WAIT_SECONDS, CALM_WAIT_SECONDS = 0.1, 0.5
REPORT_SECONDS, CALM_REPORT_SECONDS = 0.25, 1.0


class Pace:
    def __init__(self) -> None:
        self.stir()
        self._reported_at = -math.inf
        self._rest = 0.0

    def stir(self) -> None:
        """Something has happened, or is under way."""
        self._calm_at = time.monotonic() + CALM_AFTER_SECONDS

    @property
    def wait(self) -> float:
        """How long to wait for a message, which ends the wait at once."""
        return CALM_WAIT_SECONDS if time.monotonic() >= self._calm_at else WAIT_SECONDS

    @property
    def report_due(self) -> bool:
        now = time.monotonic()
        usual = CALM_REPORT_SECONDS if now >= self._calm_at else REPORT_SECONDS
        return now >= self._reported_at + max(usual, self._rest)

    def reported(self, rest: float = 0.0) -> None:
        """The next report is not due for at least `rest` seconds."""
        self._reported_at, self._rest = time.monotonic(), rest
