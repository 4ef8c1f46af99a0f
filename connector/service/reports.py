"""What the children tell the supervisor."""

from dataclasses import dataclass

from ..monitor.record import Freshness
from ..publish.options import Report
from .ingest import Halt
from .progress import Partition, Tally


@dataclass(frozen=True)
class WorkerReport:
    tally: Tally  # since the worker began; exact only while it is paused
    lags: dict[Partition, int]
    halt: Halt | None  # why it waits for the supervisor
    caught_up: bool  # it has reached the ends in its assignment
    input_changed: bool
    letters_delivered: bool  # exact only while it is paused
    outages: dict[str, str]


@dataclass(frozen=True)
class PublisherReport:
    redis: Report
    freshness: Freshness
    flushed: bool
