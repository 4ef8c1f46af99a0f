"""The step that every batch takes: count what can be read, and account for the rest."""

import logging
from collections.abc import Callable
from enum import Enum, auto

from confluent_kafka import Message

from mcprioq import ChainFull

from .. import logs
from ..avro.results import Counted, Reject, Stop
from .dead_letters import DeadLetters
from .progress import Tally

log = logging.getLogger(__name__)


class Halt(Enum):
    """Why a step left messages uncounted."""

    FULL = auto()  # the chain is at its limit
    NO_SPACE = auto()  # the file system under the chain is full
    LIMIT = auto()  # the step has counted as many transitions as it was allowed to
    WAITING = auto()  # for the registry or the dead-letter topic; step again soon
    UNPROVEN = auto()  # `guard` messages were rejected and none was counted


class Ingest:
    """For one thread. Put a batch from `consume()` in `pending`, and step until that is empty.

    `count` is `Decoder.count`, bound to a chain. `guard` is how many rejects may come before the first counted message,
    and None once there has been one under these decoding settings.
    """

    def __init__(
        self,
        count: Callable[[list[Message], int | None], Counted],
        dead_letters: DeadLetters | None,
        guard: int | None,
    ) -> None:
        self.pending: list[Message] = []
        self.events: list[Message] = []  # the batches' error events, such as a partition's end; the caller empties it
        self.tally = Tally()
        self.guard = guard
        self.registry = logs.Outage(log, "the Schema Registry")
        self._count = count
        self._dead_letters = dead_letters
        self._throttle = logs.Throttle(burst=100)

    def step(self, limit: int | None = None) -> Halt | None:
        """Count pending messages, each whole, until `limit` transitions are reached. May block on the registry."""
        if self.guard == 0:
            return Halt.UNPROVEN
        if self._dead_letters and self._dead_letters.congested():
            return Halt.WAITING
        messages = self.pending if self.guard is None else self.pending[: self.guard]
        counted = self._count(messages, limit)

        self.tally.offsets |= counted.offsets
        self.tally.messages += counted.accepted
        self.tally.transitions += counted.transitions
        self.tally.tombstones += counted.tombstones
        for reject in counted.rejects:
            self._reject(messages[reject.index], reject)
        self.events += (messages[index] for index in counted.errors)
        self.pending = self.pending[counted.done :]
        if self.guard is not None:
            self.guard = None if counted.accepted else self.guard - len(counted.rejects)
        return self._halt(counted)

    def take(self) -> Tally:
        """Hand over the tally, and start a new one."""
        taken, self.tally = self.tally, Tally()
        return taken

    def _reject(self, message: Message, reject: Reject) -> None:
        reason = reject.reason.value
        text = f"{message.topic()} partition {message.partition()} offset {message.offset()}: {reason}: {reject.detail}"
        self.tally.rejects[reason] += 1
        self.tally.examples.setdefault(reason, text)
        if self._throttle.allows(reason):
            origin = {"topic": message.topic(), "partition": message.partition(), "offset": message.offset()}
            log.warning("rejected %s", text, extra={"fields": origin | {"reason": reason}})
        if self._dead_letters:
            self._dead_letters.send(message, reason, reject.detail)

    def _halt(self, counted: Counted) -> Halt | None:
        if counted.stop is Stop.REGISTRY:
            self.registry.failed(str(counted.cause))
            return Halt.WAITING
        if counted.done:
            self.registry.recovered()
        if isinstance(counted.cause, ChainFull):
            return Halt.NO_SPACE if counted.cause.no_space else Halt.FULL
        if counted.cause:
            raise counted.cause
        if counted.stop is Stop.LIMIT:
            return Halt.LIMIT
        return Halt.UNPROVEN if self.guard == 0 else None
