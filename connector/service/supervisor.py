"""Runs one generation after another. Whatever went wrong, the next starts from the last checkpoint."""

import asyncio
import logging
import time

from ..monitor.http import HttpMonitor
from ..monitor.record import Status
from ..settings import RunSettings
from ..store import lease
from .crew import Crew
from .generation import Fragmented, Generation
from .inputs import InputWatch
from .keeper import Keeper
from .memory import ChainFolder
from .process import Backoff, ChildFailed
from .reader import InputChanged
from .restore import restore
from .signals import Signals, Stopped
from .state import StateFolder
from .status import Rate, RateLog, add_crew, add_keeper

log = logging.getLogger(__name__)

LEAVE_SECONDS = 3.0  # for a child to commit its offsets or give up its lease
STUCK_AFTER_FAILURES = 4


class Supervisor:
    """Make it on the main thread's event loop. `decoding` identifies the decoding settings."""

    def __init__(
        self, settings: RunSettings, decoding: str, state: StateFolder, memory: ChainFolder, http: HttpMonitor
    ) -> None:
        self._settings = settings
        self._decoding = decoding
        self._state = state
        self._memory = memory
        self._http = http
        self._owner = f"state folder {state.path} ({state.id})"
        self._signals = Signals()
        self._watch = InputWatch(settings, self._signals)
        self._backoff = Backoff()
        self._began = time.monotonic()
        self._restarts = 0
        self._crew: Crew | None = None
        self._keeper: Keeper | None = None

    async def run(self) -> None:
        """Return after an orderly stop, or raise CommandError. Either way no child is left."""
        settings, reporter = self._settings, asyncio.create_task(self._report())
        try:
            # At the start a silent server most likely means a wrong address. Later it is an outage, and is waited out.
            await self._watch.connect()
            await self._signals.call(lambda: lease.claim(settings.redis, settings.model, self._owner))
            while await self._run_generation():
                pass
        except Stopped:
            log.info("stopped")
        finally:
            reporter.cancel()

    async def _run_generation(self) -> bool:
        """Run a generation, and say whether another must follow."""
        workers = self._watch.inputs.count_workers(self._settings.workers)
        self._crew = crew = Crew(self._settings, workers, self._owner, self._signals.wake)
        try:
            await self._live(crew)
        except InputChanged:
            await crew.stop(0)
            log.info("the topics have changed: dealing out the partitions anew")
            await self._watch.refresh()
        except Fragmented:
            await crew.stop(0)
            log.info("the chain is full, but for the gaps that pruning left: restoring it to close them")
        except ChildFailed as failure:
            await crew.stop(0)
            if self._signals.stopping:
                log.warning("%s. The next start replays from the last checkpoint.", failure)
                return False
            delay = self._backoff.after(failure)
            log.warning("%s: recovering from the last checkpoint%s", failure, f" in {delay} s" if delay else "")
            self._restarts += 1
            await self._signals.sleep(delay)
        else:
            return False
        finally:
            await crew.stop(LEAVE_SECONDS)
            self._crew = None
        return True

    async def _live(self, crew: Crew) -> None:
        settings = self._settings
        inputs = await self._watch.refresh()
        shard = await asyncio.to_thread(restore, settings, self._state, self._memory, inputs)
        with shard.chain:
            crew.assign(self._memory.path, inputs.deal(shard.progress.tally.offsets, len(crew.workers)))
            self._keeper = keeper = Keeper(settings, shard, crew, self._state, self._decoding)
            try:
                async with self._watch.watching():
                    await Generation(settings, crew, keeper, self._watch, self._signals).run()
            finally:
                self._keeper = None

    async def _report(self) -> None:
        rate, rate_log = Rate(), RateLog()
        while True:
            status = self._status()
            status.rate = rate.update(status.transitions) if status.restored else 0.0
            self._http.update(status)
            rate_log.update(status)
            if crew := self._crew:
                crew.publisher.tell("heartbeat", status.model_dump_json().encode())
                if self._keeper and (self._keeper.stored or crew.caught_up) and status.publishing:
                    self._backoff.failures = 0
            await asyncio.sleep(0.1 if status.why_not_ready() else 1.0)

    def _status(self) -> Status:
        status = Status(
            model=self._settings.model,
            uptime_seconds=time.monotonic() - self._began,
            memory_limit_bytes=self._settings.max_memory,
            checkpoint_age_seconds=self._state.age(),
            restarts=self._restarts,
        )
        if self._backoff.failures >= STUCK_AFTER_FAILURES:
            status.stuck = f"{self._backoff.failures} recoveries in a row have made no progress"
        if self._watch.outage.cause:
            status.outages["kafka"] = self._watch.outage.cause
        if self._crew:
            add_crew(status, self._crew)
        if self._keeper:
            add_keeper(status, self._keeper)
        return status
