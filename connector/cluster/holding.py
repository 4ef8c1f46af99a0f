"""A shard while a member holds it: counting, decay and checkpoints."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from ..avro.decoder import Decoder
from ..publish.publisher import Publisher
from ..service.checkpoint import Checkpoint
from ..service.dead_letters import DeadLetters
from ..service.ingest import Halt, Ingest
from ..settings import RunSettings
from .background import background
from .faults import Aborted
from .takeover import Taken

log = logging.getLogger(__name__)

RETRY_SECONDS = 0.2
LETTER_SECONDS = 2.0


class Holding:
    """For the member's main thread, which is the chain's only writer: between two calls there is always a cut."""

    def __init__(
        self,
        settings: RunSettings,
        taken: Taken,
        decoder: Decoder,
        letters: DeadLetters | None,
        publisher: Publisher,
    ) -> None:
        self.state, self.shard, self.assignment = taken
        [(self.partition, self.stored_offset)] = self.assignment.starts.items()
        self.number = self.partition[1]
        self._settings, self._letters, self._publisher = settings, letters, publisher
        self._decoding = decoder.identity
        self._stored_decoding = self.shard.progress.decoding
        guard = None if self._stored_decoding == self._decoding else settings.max_rejects
        self.ingest = Ingest(partial(decoder.count, self.shard.chain), letters, guard)
        self.ingest.tally.offsets[self.partition] = self.stored_offset

        self.counting = True
        self.saved_at = self._in_sync_at = time.monotonic()
        self.saving: Future[None] | None = None
        self.failed_saves = 0  # in a row
        self._in_flight: Checkpoint | None = None
        self._retry_at = 0.0
        self._emptied: list[str] = []  # their lists go once the decay is stored
        publisher.add(self.shard.chain, self.number, self.state.head.epoch)

    @property
    def offset(self) -> int:
        """The next to read."""
        return self.ingest.tally.offsets[self.partition]

    @property
    def unsaved(self) -> bool:
        return self.ingest.guard is None and (self.offset != self.stored_offset or self.shard.unsaved_decay)

    @property
    def urgent(self) -> bool:
        """A decay holds up the lists, and other hosts may be waiting for proof that the decoding settings work."""
        return self.shard.unsaved_decay or self._stored_decoding != self._decoding

    def unsaved_seconds(self) -> float:
        """How long the oldest change has waited for a checkpoint, if this is asked often."""
        if not self.unsaved:
            self._in_sync_at = time.monotonic()
        return time.monotonic() - self._in_sync_at

    def stop_counting(self) -> None:
        """For good: the shard is stored, then handed over or taken again. Its next holder fetches the rest."""
        self.counting = False
        self.ingest.pending, self.ingest.events = [], []

    def count(self, limit: int) -> tuple[int, Halt | None]:
        """Count pending messages up to about `limit` transitions. Returns how many, and any hindrance."""
        until_decay = self.shard.until_decay()
        if until_decay == 0:
            return 0, Halt.WAITING
        halt = self.ingest.step(min(limit, until_decay or limit))
        counted = self.ingest.tally.transitions
        self._advance()
        return counted, None if halt is Halt.LIMIT else halt

    def decay_if_due(self) -> None:
        """A step waits until the last one is stored, so that lists get out between steps."""
        if self.shard.unsaved_decay or self.ingest.guard is not None:
            return
        if self.shard.until_decay() == 0:
            self._decay(lambda: self.shard.decay("count"))
        elif (due := self.shard.next_decay_at()) is not None and time.time() >= due:
            self._decay(lambda: self.shard.decay("clock"))

    def make_room(self) -> None:
        self._decay(self.shard.make_room)

    def save(self) -> None:
        """Begin to store a checkpoint, if there is something to store and it can be stored now."""
        if self.saving or not self.unsaved or time.monotonic() < self._retry_at:
            return
        # No checkpoint may pass a rejected message whose dead letter is not delivered.
        if self._letters and not self._letters.flush(0 if self._letters.outage.cause else LETTER_SECONDS):
            return self._put_off()
        self._advance()
        checkpoint, offset = self.shard.checkpoint(), self.offset
        self._in_flight = checkpoint
        self.saving = background(lambda: self.state.save(checkpoint.encode(), offset, self._decoding))

    def settle(self) -> None:
        """Act on the outcome of `save`, if it has one. Raises Interrupted if the shard must be taken again."""
        if not self.saving or not self.saving.done():
            return
        saving, checkpoint, self.saving, self._in_flight = self.saving, self._in_flight, None, None
        assert checkpoint
        try:
            saving.result()
        except Aborted as error:  # usually a rebalance
            log.info("%s: a checkpoint was aborted, and will be tried again: %s", self.shard.name, error)
            return self._put_off()
        self.failed_saves = 0
        held = self.shard.unsaved_decay
        self.shard.saved(checkpoint)
        self.stored_offset = checkpoint.progress.tally.offsets[self.partition]
        self._stored_decoding = self._decoding
        self.saved_at = self._in_sync_at = time.monotonic()
        if held and not self.shard.unsaved_decay:
            self._publisher.release(self._emptied, self.number)
            self._emptied = []

    def close(self) -> None:
        self._publisher.remove(self.number)
        self.shard.chain.close()

    def _put_off(self) -> None:
        self.failed_saves += 1
        self._retry_at = time.monotonic() + RETRY_SECONDS

    def _advance(self) -> None:
        """Move ingest's tally into the shard, unless the decoding settings are still unproven."""
        if self.ingest.guard is None:
            offset = self.offset
            self.shard.progress.decoding = self._decoding
            self.shard.advance(self.ingest.take(), self._decoding)
            self.ingest.tally.offsets[self.partition] = offset

    def _decay(self, step: Callable[[], list[str]]) -> None:
        self._advance()
        held = self.shard.unsaved_decay
        if not held:
            self._publisher.hold(self.number)
        self._emptied += step()
        if not self.shard.unsaved_decay:  # the chain was empty
            self._publisher.release((), self.number)
