"""The popular list. It reads every edge, so a thread of its own does that, and rests far longer than it works."""

import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from mcprioq import ChainClosed

from ..store import keys
from ..store.link import Link
from . import _writer
from .commands import SlotMoving, fetch, is_current, write_items
from .feed import Feed
from .merge import EMPTY_PART, merge, part_options
from .options import ListOptions

_DUTY = 0.02
_SHORTEST_REST = 0.5
_CHECK_EVERY = 4.0  # for a list that Redis has lost, and for the parts of other members
_SETTLED = b',"settled":true'


@dataclass(frozen=True)
class _Summary:
    changes: int  # the feed's, before it was read
    version: tuple[int, int]  # likewise
    document: bytes | None  # without its ending
    busiest: list[tuple[bytes, int]]


class Popular:
    def __init__(self, model: str, options: ListOptions, shards: int | None) -> None:
        self.shards = shards
        self.all_settled = False  # every shard of the cluster has caught up and published
        self.busiest: tuple[tuple[str, float], ...] = ()
        self._model = model
        self._options = options
        self._summaries: dict[Feed, _Summary] = {}
        self._thread = ThreadPoolExecutor(1, "popular")
        self._reading: Future[tuple[dict[Feed, _Summary], float]] | None = None
        self._read_at = self._check_at = 0.0
        self._parts: list[bytes | None] = []
        self._merged: bytes | None = None

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def restart(self) -> None:
        """Redis may have lost what we wrote."""
        self._check_at = 0.0
        self.all_settled = False

    def step(self, link: Link, feeds: Sequence[Feed]) -> float:
        now, cost = time.monotonic(), None
        if self._reading and self._reading.done():
            cost = self._collect(feeds)
        elif not self._reading and now >= self._read_at and (changed := self._changed(feeds)):
            self.begin(changed)
        if now >= self._check_at:
            began = time.thread_time()
            self._publish(link, feeds)
            self._check_at = now + _CHECK_EVERY
            if cost is not None:
                self._read_at = now + max(_SHORTEST_REST, (cost + time.thread_time() - began) / _DUTY)
        return 0.02 if self._reading else 0.25

    def begin(self, feeds: Sequence[Feed]) -> None:
        """Starts to read these feeds, in place of any read that is under way."""
        if self._reading:
            self._reading.cancel()
        self._reading = self._thread.submit(self._read, feeds)

    def flush(self, link: Link, feeds: Sequence[Feed]) -> None:
        """Waits for the read that `begin` started, and publishes it."""
        self._collect(feeds)
        if not self._publish(link, feeds):
            raise SlotMoving

    def _changed(self, feeds: Sequence[Feed]) -> list[Feed]:
        known = self._summaries
        return [feed for feed in feeds if feed.open and (feed not in known or known[feed].changes != feed.changes)]

    def _read(self, feeds: Sequence[Feed]) -> tuple[dict[Feed, _Summary], float]:
        began = time.thread_time()
        summaries = {}
        for feed in feeds:
            holds, changes = feed.holds, feed.changes
            if not (version := feed.version()):
                continue
            if (known := self._summaries.get(feed)) and known.version == version:  # only the sweep has written
                summaries[feed] = replace(known, changes=changes)
                continue
            lists = _writer.Lists(b"", b"")
            try:  # Without the feed's lock, or a decay would wait for all this.
                lists.read_popular(feed.capsule, part_options(self._options) if feed.fence else self._options)
                busiest = _writer.busiest_sources(feed.capsule)
            except ChainClosed:
                continue
            if feed.holds == holds:
                summaries[feed] = _Summary(changes, version, lists.items()[0][1], busiest)
        return summaries, time.thread_time() - began

    def _collect(self, feeds: Sequence[Feed]) -> float:
        reading, self._reading = self._reading, None
        fresh, cost = reading.result() if reading else ({}, 0.0)
        self._summaries |= fresh
        self._check_at = 0.0
        return cost

    def _publish(self, link: Link, feeds: Sequence[Feed]) -> bool:
        """Writes what differs from Redis. Returns False if some of it must wait."""
        self._summaries = {feed: self._summaries[feed] for feed in feeds if feed in self._summaries}
        busiest = sorted((pair for one in self._summaries.values() for pair in one.busiest), key=lambda pair: -pair[1])
        self.busiest = tuple((source.decode(), total / 1e6) for source, total in busiest[:20])

        ready = [feed for feed in self._summaries if feed.started and not feed.fenced]
        if not ready:
            return True
        if self.shards is None:
            return self._write_popular(link, ready[0], self._summaries[ready[0]].document)
        parts_written = [self._write_part(link, feed) for feed in ready]
        # Members race to write the merge. Each looks at the parts again afterwards, so the last one is right.
        self._merge(link, ready[0])
        for _ in range(3):
            written = self._write_popular(link, ready[0], self._merged)
            if not self._merge(link, ready[0]):
                break
        return written and all(parts_written)

    def _write_popular(self, link: Link, feed: Feed, document: bytes | None) -> bool:
        if document is None and not (self.all_settled if feed.fence else feed.caught_up):
            return True  # An earlier list is better than none while the chain is rebuilt.
        ending = b',"updated_ms":%d}' % (time.time_ns() // 1_000_000)  # Unsigned: no one shard owns it.
        key, document = keys.popular_key(self._model).encode(), document and document + ending
        return is_current(fetch(link, [key])[0], document) or not write_items(link, feed, [(key, document)])

    def _write_part(self, link: Link, feed: Feed) -> bool:
        assert feed.fence
        key = keys.shard_popular_key(self._model, feed.fence.shard).encode()
        head = (self._summaries[feed].document or EMPTY_PART) + (_SETTLED if feed.settled else b"")
        stored = fetch(link, [key])[0] or b""
        if stored.startswith(head + b',"updated_ms"') and feed.fence.signer(stored) is not None:
            return True
        return not write_items(link, feed, [(key, head + feed.ending())])

    def _merge(self, link: Link, feed: Feed) -> bool:
        """Returns whether any shard's part has changed since the last merge."""
        assert feed.fence and self.shards
        parts = fetch(link, [keys.shard_popular_key(self._model, shard).encode() for shard in range(self.shards)])
        ours = [part for part in parts if part and feed.fence.signer(part) is not None]
        self.all_settled = len(ours) == len(parts) and all(_SETTLED in part[-80:] for part in ours)
        if parts == self._parts:
            return False
        self._parts, self._merged = parts, merge(ours, self._options, all_shards=len(ours) == len(parts))
        return True
