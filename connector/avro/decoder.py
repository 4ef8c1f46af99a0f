"""Counts the transitions in batches of Kafka messages. Python runs only for a new schema or a faulty message."""

import sys
import time
from typing import TypeVar

from confluent_kafka import Message

from mcprioq import Chain, ChainFull, CountOverflow
from mcprioq.errors import raise_for

from ..errors import CommandError
from ..settings import DecodeSettings
from ._decoder import ChainSink, ListSink, PackSink, Pass, Reader, Sink
from .catalog import Catalog
from .encoding import BATCH_FRAME, batch_body
from .faults import Fault, explain
from .messages import next_offsets
from .results import Counted, Decoded, Reason, Regrouped, Reject, Rejected, Stop

_PATIENCE_SECONDS = 2.0  # then the caller gets a turn, so that look-ups of many bad ids do not pass for a hang

_Result = TypeVar("_Result", bound=Counted)


class Decoder:
    """For one thread. With no settings it reads our own schemas. Raises CommandError for settings that cannot work.

    Each method takes the list from `consume()` whole. It may block on the registry, and may stop early: deal with the
    result's `stop`, and call again with the messages from `done` on.
    """

    def __init__(self, settings: DecodeSettings | None = None) -> None:
        settings = settings or DecodeSettings()
        self._raw = settings.framing == "raw"
        self._catalog = Catalog(settings)
        self._reader = Reader(raw=self._raw, registry=bool(self._catalog.registry))
        self.identity = self._catalog.identity  # changes with the settings that decide what a message means

    def count(self, chain: Chain, messages: list[Message], limit: int | None = None) -> Counted:
        """Count each message whole or not at all, with the GIL released. No decay of `chain` may run meanwhile.

        The message that reaches `limit` transitions is the last. Faults of the chain other than being full are raised.
        """
        return self._read(messages, ChainSink(chain.capsule), Counted(), limit)

    def decode(self, messages: list[Message]) -> Decoded:
        """Return the transitions that `count` would count."""
        sink = ListSink()
        return self._read(messages, sink, Decoded(rows=sink.rows))

    def regroup(self, messages: list[Message], partitions: int) -> Regrouped:
        """Pack the transitions into batches, by the partition to which Java's producer would send their source."""
        sink = PackSink(partitions)
        result = self._read(messages, sink, Regrouped())
        result.batches = [(partition, BATCH_FRAME + batch_body(count, data)) for partition, count, data in sink.packs()]
        return result

    def check_registry(self) -> None:
        """Raise CommandError if there is a registry and it cannot be used."""
        if self._catalog.registry:
            self._catalog.registry.check()

    def close(self) -> None:
        if self._catalog.registry:
            self._catalog.registry.close()

    def _read(self, messages: list[Message], sink: Sink, result: _Result, limit: int | None = None) -> _Result:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        progress = Pass(self._reader, messages, sink, sys.maxsize if limit is None else max(limit, 0))
        while not result.stop and (fault := Fault(progress.advance())):
            try:
                self._deal_with(fault, progress, messages[progress.next], result)
            except Rejected as rejected:
                result.rejects.append(Reject(progress.next, rejected.reason, rejected.detail))
                progress.skip()
                if fault is Fault.NO_PLAN and progress.next < len(messages) and time.monotonic() > deadline:
                    result.stop = Stop.SLOW
            except ChainFull as full:
                result.stop, result.cause = Stop.FULL, full
            except CommandError as outage:
                result.stop, result.cause = Stop.REGISTRY, outage
        if not result.stop and progress.next < len(messages):
            result.stop = Stop.LIMIT
        result.done, result.offsets = progress.next, next_offsets(messages, progress.next)
        result.transitions, result.accepted, result.tombstones = progress.totals
        return result

    def _deal_with(self, fault: Fault, progress: Pass, message: Message, result: Counted) -> None:
        """Clear the way for `progress` to go on, or raise why the message cannot be counted."""
        if fault is Fault.NO_PLAN:
            self._reader.add_plan(progress.key, self._catalog.plan(progress.key))
        elif fault is Fault.ERROR_EVENT:
            result.errors.append(progress.next)
            progress.skip()
        elif fault is Fault.REFUSED:
            try:
                raise_for(progress.status)
            except CountOverflow:
                raise Rejected(Reason.OVERFLOW, "a source's total would pass 1.8e13") from None
        else:
            raise Rejected(*explain(fault, message, self._raw))
