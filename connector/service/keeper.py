"""The work that needs a cut: checkpoints and decay."""

import asyncio
import logging
import time

from .. import logs
from ..errors import CommandError
from ..settings import RunSettings
from ..settings.units import format_size
from .checkpoint import Checkpoint
from .crew import Crew
from .guard import full_error, wrong_flag_error
from .ingest import Halt
from .progress import Tally
from .shard import Shard
from .state import StateFolder

log = logging.getLogger(__name__)


class Keeper:
    """Call its coroutines one at a time. After any exception the shard must be restored anew.

    Workers wait only while the chain is decayed and copied. The copy is encoded and written while they go on.
    """

    def __init__(self, settings: RunSettings, shard: Shard, crew: Crew, state: StateFolder, decoding: str) -> None:
        self._settings = settings
        self.shard = shard
        self._crew = crew
        self._state = state
        self._decoding = decoding
        self._restored = shard.progress.tally.copy()
        self._emptied: list[str] = []  # by decays that the publisher is held back from
        self._held = False
        self._in_sync_at = time.monotonic()  # when the stored checkpoint last held everything
        self.disk = logs.Outage(log, f"the state folder {state.path}")
        self.behind = False  # the last checkpoint could not be stored
        self.stored = 0  # checkpoints
        self.fragmented = False  # the chain takes no more until it is restored
        self.full: CommandError | None = None  # it takes no more, and the service must stop

    @property
    def proven(self) -> bool:
        """Whether a message has ever been counted under these decoding settings."""
        return self.shard.progress.decoding == self._decoding or any(r.tally.messages for r in self._crew.reports)

    @property
    def changed(self) -> bool:
        """Whether a checkpoint would hold anything new, judged without disturbing the workers."""
        return self.shard.changed or (self.proven and self.tally() != self.shard.progress.tally)

    @property
    def needed(self) -> bool:
        """Whether the workers need a cut before they may go on."""
        return bool(self._crew.halts) or self._too_many_rejects()

    def tally(self) -> Tally:
        """All that was ever ingested, as last reported."""
        total = self._restored.copy()
        total.add(self._crew.tally())
        return total

    def unsaved_seconds(self) -> float:
        """How long the oldest change has waited for a checkpoint, if this is asked every second or so."""
        if not self.changed:
            self._in_sync_at = time.monotonic()
        return time.monotonic() - self._in_sync_at

    async def resume(self) -> None:
        await self._crew.resume(self.proven, self.shard.until_decay())

    async def tend(self, clock: bool = False) -> None:
        """Make a cut, apply the decays that are due at it, and store it. `clock` says that the clock's is due.

        If this sets `fragmented` or `full`, it goes no further than the cut. Then `finish`.
        """
        await self._cut()
        if self._too_many_rejects():
            raise wrong_flag_error(self._crew.tally())
        no_space, full = Halt.NO_SPACE in self._crew.halts, Halt.FULL in self._crew.halts
        self.fragmented = full and self.shard.fragmented
        if no_space or (full and not self.fragmented and self._settings.when_full == "stop"):
            self.full = full_error(self._settings, no_space)
        if self.fragmented or self.full:
            return
        await self._decay(clock, full)
        checkpoint = await self._copy()
        await self.resume()
        await self._store(checkpoint)

    async def finish(self) -> None:
        """Make the last cut and store it. The workers stay paused. Look at `behind` afterwards."""
        await self._cut()
        await self._decay(clock=False, full=False)
        # Even an empty model leaves a checkpoint, so that `export` finds one.
        await self._store(await self._copy(always=self._state.current is None and not self._crew.tally().rejects))

    def _too_many_rejects(self) -> bool:
        return not self.proven and self._crew.tally().rejects.total() >= self._settings.max_rejects

    async def _cut(self) -> None:
        await self._crew.pause()
        self.shard.progress.tally = self._restored.copy()  # the workers' tallies run from the restore
        self.shard.advance(self._crew.tally(), self._decoding)

    async def _decay(self, clock: bool, full: bool) -> None:
        shard = self.shard
        count = shard.until_decay() == 0
        if not (clock or count or full):
            return
        await self._crew.publisher.call("hold")
        self._held = True
        if clock:
            self._emptied += await asyncio.to_thread(shard.decay, "clock")
        if count:
            self._emptied += await asyncio.to_thread(shard.decay, "count")
        if full:
            limit = format_size(self._settings.max_memory)
            log.warning("the chain has reached --max-memory (%s): decaying until a tenth is free", limit)
            self._emptied += await asyncio.to_thread(shard.make_room)

    async def _copy(self, always: bool = False) -> Checkpoint | None:
        # Until its dead letters are delivered, no checkpoint may pass a rejected message.
        self.behind = self.shard.changed and not all(report.letters_delivered for report in self._crew.reports)
        if self.behind or not (always or self.shard.changed):
            return None
        return await asyncio.to_thread(self.shard.checkpoint)

    async def _store(self, checkpoint: Checkpoint | None) -> None:
        if checkpoint:
            began = time.monotonic()
            try:
                await asyncio.to_thread(self._state.write, checkpoint)
            except OSError as error:
                self.disk.failed(f"cannot write a checkpoint: {error.strerror}.")
                self.behind = True
                return
            self.disk.recovered()
            self.stored += 1
            self._in_sync_at = began
            self.shard.saved(checkpoint)
            log.debug("wrote %s in %.2f s", self._state.current, time.monotonic() - began)
            for worker in self._crew.workers:
                worker.tell("commit", checkpoint.progress.tally.offsets)
        if self._held and not self.shard.unsaved_decay:
            self._crew.publisher.tell("release", self._emptied)
            self._held, self._emptied = False, []
