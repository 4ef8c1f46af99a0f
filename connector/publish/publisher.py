"""Keeps Redis equal to one or more chains, in small steps that a loop of the caller's drives."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from mcprioq import Chain

from .. import logs
from ..store.errors import FAILURES, explain, parse_or_explain
from ..store.fence import Fence
from ..store.heartbeat import delete_heartbeat, write_heartbeat
from ..store.link import Link, is_refusal
from .changes import Changes
from .feed import Feed
from .options import ListOptions, Report
from .popular import Popular
from .session import Session
from .sweep import Orphans, Repairs

log = logging.getLogger(__name__)

_RENEW_EVERY = 1.0
_RETRY_AFTER = 0.5
_LONGEST_WAIT = 0.25
_CALM = 2.0  # A Redis on the edge of maxmemory refuses every other write: that is one outage, not many.


@dataclass(eq=False)
class _Chore:
    step: Callable[[Link, Sequence[Feed]], float]  # returns the seconds until it is due again
    due: float = 0.0
    failing: bool = False


class Publisher:
    """`step`, `flush` and `close` talk to Redis, one at a time. The other methods never wait for it, and any thread
    may call them.

    `owner` names the holder of the model's lease, and `instance` the heartbeat. With `shards`, the number of shards in
    the whole cluster, every write is fenced by its shard's epoch.
    """

    def __init__(
        self,
        url: str,
        model: str,
        options: ListOptions,
        *,
        owner: str,
        instance: str | None = None,
        shards: int | None = None,
    ) -> None:
        self._url = parse_or_explain(url)
        self._model, self._options, self._owner, self._instance = model, options, owner, instance
        self._feeds: dict[int, Feed] = {}
        self._seen: list[Feed] = []  # the feeds of the last step
        self._heartbeats: list[bytes] = []  # at most one
        self._session = Session(self._url, model, owner, self._start_over)
        self._changes = Changes()
        self._popular = Popular(model, options, shards)
        self._repairs = Repairs()
        self._orphans = Orphans(model, lambda: self._popular.all_settled)
        self._main = _Chore(self._changes.step)
        self._beat = _Chore(self._write_heartbeat)
        self._chores = [
            self._beat,
            _Chore(self._orphans.step),
            self._main,
            _Chore(self._popular.step),
            _Chore(self._repairs.step),
        ]
        self._talking = threading.Lock()
        self._outage = logs.Outage(log, f"Redis at {self._url}")
        self._errors = 0
        self._renew_at = self._calm_at = 0.0

    def add(self, chain: Chain, shard: int = 0, epoch: int = 0) -> None:
        """Publishes all of a chain, which must be fully restored. Replaces the shard if it is there."""
        self.remove(shard)
        fence = None if self.shards is None else Fence(self._model, self._owner, shard, epoch)
        self._feeds[shard] = Feed(chain, self._model, self._options, fence)

    def remove(self, shard: int = 0) -> None:
        """Afterwards the shard's chain may be closed. Its lists stay in Redis."""
        if feed := self._feeds.pop(shard, None):
            feed.close()

    def hold(self, shard: int = 0) -> None:
        """Call before a decay: nothing that happens to the chain from now on is published until `release`."""
        self._feeds[shard].hold()

    def release(self, emptied: Iterable[str] = (), shard: int = 0) -> None:
        """Call once the decay is in a checkpoint, with the sources that it left with no edges."""
        self._feeds[shard].release(emptied)

    def caught_up(self, shard: int = 0) -> None:
        """The shard has replayed all that its topic held, so a list whose source it lacks may be deleted."""
        self._feeds[shard].caught_up = True

    def counted(self, timestamp_ms: float) -> None:
        """Messages have been counted, and this is their oldest Kafka timestamp."""
        self._changes.counted(timestamp_ms)

    def heartbeat(self, record: bytes) -> None:
        """The next step stores this as the instance's status, for ten seconds."""
        self._heartbeats = [record]
        self._beat.due = 0.0

    @property
    def behind(self) -> bool:
        """Set this while the workers are far behind: lists then go out less often, each still in its turn."""
        return self._changes.behind

    @behind.setter
    def behind(self, behind: bool) -> None:
        self._changes.behind = behind

    @property
    def shards(self) -> int | None:
        return self._popular.shards

    @shards.setter
    def shards(self, shards: int) -> None:
        self._popular.shards = shards

    def report(self) -> Report:
        feeds = self._feeds.copy()
        return Report(
            publishing=self._session.leased and not self._main.failing,
            problem=self._outage.cause,
            lists_written=self._changes.written,
            lists_deleted=self._changes.deleted,
            lists_repaired=self._repairs.found,
            errors=self._errors,
            unpublished_seconds=self._changes.unpublished_seconds(),
            busiest=self._popular.busiest,
            fenced=frozenset(shard for shard, feed in feeds.items() if feed.fenced),
            conflict=next((feed.conflict for feed in feeds.values() if feed.conflict), None),
        )

    def take_latencies(self) -> list[float]:
        """For each pass since the last call, the seconds from its oldest message until its last list was in Redis."""
        latencies = self._changes.latencies
        return [latencies.popleft() for _ in range(len(latencies))]

    def step(self) -> float:
        """Does what is due, and returns the seconds to wait before the next step.

        Blocks for at most a few socket time-outs. An outage is logged once and retried. Raises ModelTaken and
        ChainError, after which the publisher is of no more use.
        """
        with self._talking:
            now = time.monotonic()
            try:
                if now >= self._renew_at:
                    self._renew()
                if not (link := self._session.link) or not self._session.leased:
                    return _LONGEST_WAIT
                feeds = self._current_feeds()
                for chore in self._chores:
                    if now >= chore.due:
                        self._do(chore, link, feeds)
            except FAILURES as error:
                self._failed(error)
                self._renew_at = time.monotonic() + _RETRY_AFTER
                return _LONGEST_WAIT
            # The other chores are in no hurry, and wait for the main one rather than wake us themselves.
            return max(0.0, min(self._main.due - time.monotonic(), _LONGEST_WAIT))

    def flush(self, timeout: float, shard: int | None = None) -> bool:
        """Publishes all that was counted before the call, of one shard or of all that are not held.

        Returns False if Redis has kept failing for `timeout` seconds; `report` says why. Raises as `step` does.
        """
        deadline = None
        while True:
            with self._talking:
                try:
                    if (link := self._renew()) and self._flush(link, shard):
                        return True
                except FAILURES as error:
                    self._failed(error)
            deadline = deadline or time.monotonic() + timeout
            if time.monotonic() >= deadline:
                return False
            time.sleep(_LONGEST_WAIT)

    def close(self, release: bool = True) -> None:
        """Deletes the heartbeat and gives up the lease, unless a successor is to have them. Never raises."""
        with self._talking:
            self._popular.close()
            if release and (link := self._session.link):
                with suppress(*FAILURES):
                    if self._instance:
                        delete_heartbeat(link, self._model, self._instance)
                    self._session.release()
            self._session.drop()

    def _renew(self) -> Link | None:
        link = self._session.renew()
        now = time.monotonic()
        self._renew_at = now + _RENEW_EVERY
        if now >= self._calm_at and not any(chore.failing for chore in self._chores):
            self._outage.recovered()
        return link

    def _current_feeds(self) -> list[Feed]:
        feeds = list(self._feeds.values())
        if feeds != self._seen:
            self._seen = feeds
            self._look_again()
        return feeds

    def _start_over(self) -> None:
        for feed in list(self._feeds.values()):
            feed.started = feed.published = feed.settled = False
        self._look_again()

    def _look_again(self) -> None:
        self._popular.restart()
        self._orphans.restart()
        for chore in self._chores:
            chore.due = 0.0

    def _do(self, chore: _Chore, link: Link, feeds: Sequence[Feed]) -> None:
        """One chore's refusal does not keep the others from their work."""
        try:
            pause, chore.failing = chore.step(link, feeds), False
        except FAILURES as error:
            if not is_refusal(error):
                raise
            pause, chore.failing = _RETRY_AFTER, True
            self._failed(error)
        chore.due = time.monotonic() + pause

    def _write_heartbeat(self, link: Link, feeds: Sequence[Feed]) -> float:
        pending = self._heartbeats
        if pending and self._instance:
            write_heartbeat(link, self._model, self._instance, pending[0])
            pending.clear()  # Written once only, or a frozen supervisor would look alive.
        return _RENEW_EVERY

    def _flush(self, link: Link, shard: int | None) -> bool:
        """Returns False if it must start again, because Redis lost its data or we the lease."""
        feeds = self._current_feeds()
        chosen = feeds if shard is None else [feed for feed in feeds if feed is self._feeds.get(shard)]
        self._do(self._beat, link, feeds)
        for _ in self._flush_steps(link, feeds, chosen):
            if time.monotonic() >= self._renew_at:  # A large flush outlasts the lease.
                if not self._renew():
                    return False
                self._do(self._beat, link, feeds)
        self._main.failing = False
        return all(feed.started for feed in chosen)

    def _flush_steps(self, link: Link, feeds: list[Feed], chosen: list[Feed]) -> Iterator[None]:
        everyone = chosen is feeds
        self._popular.begin(chosen)
        self._orphans.survey(link)
        yield from self._changes.flush(link, chosen, everyone=everyone)
        self._popular.flush(link, feeds)
        if everyone:
            self._repairs.flush(link, feeds)
            yield from self._orphans.flush(link, feeds)
            yield from self._changes.flush(link, feeds, everyone=True)

    def _failed(self, error: BaseException) -> None:
        self._errors += 1
        self._calm_at = time.monotonic() + _CALM
        self._outage.failed(explain(self._url, error))
        if not is_refusal(error):
            self._session.drop()
