"""The main path: writes the lists of the sources that changed, the most urgent first, and each once however often."""

import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..redis.fence import raise_fences
from ..redis.link import Link
from ._writer import Lists
from .commands import SlotMoving
from .flights import Flights
from .passes import Pass
from .published import PublishedShard, Queue

# A round reads about this much. Redis serves no frontend while it takes a batch in, and urgent lists wait behind it.
# It must also stay under 4,000 lists, which is all that a fence's script can unpack; a test holds it to that.
_ROUND_BYTES = 384 * 1024
_LEAST_SHARE = 8  # each queue may take an eighth of that whatever the more urgent ones took, so that none starves
_IN_FLIGHT = 4  # batches

_OF_EVENTS = (Queue.CHANGED, Queue.RECOUNTED)  # A new source is in the first of these too.
_OF_UPKEEP = (Queue.EMPTIED, Queue.BACKGROUND)

# The queues that share a batch. Lists must reach Redis in the order in which they were read, and a batch deletes first.
_BATCHED = ((Queue.NEW, *_OF_EVENTS), (Queue.EMPTIED,), (Queue.BACKGROUND,))

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.008, 0.05  # seconds between passes

# While the workers are far behind and short of the processor, a list is out of date as soon as it is written.
_BEHIND_DUTY, _BEHIND_PAUSES = 0.05, (0.1, 1.0)

# A pass goes on through a full Redis, for the lists that shrink. Its batches are small, since they take room too.
_FULL_ROUND_BYTES, _FULL_DUTY, _FULL_PAUSE = 32 * 1024, 0.1, 0.5


class Changes:
    """Two passes are always under way: one over what events changed, which gives the latency, and one over all."""

    def __init__(self) -> None:
        self.flights = Flights()  # its `refusal` stands until a whole pass has met none
        self.ingest_first = False
        self.idle = False  # the last step found nothing to write
        self.latencies: deque[float] = deque(maxlen=4096)
        self._events: Pass | None = None
        self._all: Pass | None = None
        self._rounds = 0
        self._rest_until = 0.0
        self._lock = threading.Lock()
        # The oldest Kafka timestamp and when we heard of it: for the next pass, and for this one.
        self._waiting: tuple[float, float] | None = None
        self._passing: tuple[float, float] | None = None

    def counted(self, timestamp_ms: float) -> bool:
        """Returns whether that is news: nothing was waiting for the next pass."""
        with self._lock:
            before, self._waiting = self._waiting, _older(self._waiting, (timestamp_ms / 1000, time.monotonic()))
        return before is None

    def unpublished_seconds(self) -> float:
        oldest = _older(self._waiting, self._passing)
        return time.monotonic() - oldest[1] if oldest else 0.0

    def step(self, link: Link, shards: Sequence[PublishedShard]) -> float:
        """Makes one round, and returns the seconds until the next."""
        began, flights, self.idle = time.monotonic(), self.flights, False
        if self.ingest_first and began < self._rest_until:
            return _LONGEST_PAUSE
        self._start(link, shards)
        events, whole = self._begin_passes(shards)
        sent = flights.sent
        unfinished = self._round(link, shards)
        # Under load, resting as long as we worked lets more changes to one source share a write.
        rests = not unfinished or (events.last_batch is not None and unfinished.isdisjoint(_OF_UPKEEP))
        flights.land(0 if rests or self.ingest_first or flights.setbacks != whole.setbacks else _IN_FLIGHT)
        self._end_passes()

        cost = time.monotonic() - began
        events.cost += cost
        self._rest_until = began + cost + _clamp(cost / _BEHIND_DUTY, *_BEHIND_PAUSES)
        if not self._all and flights.setbacks != whole.setbacks:
            return _FULL_PAUSE if flights.refusal else _LONGEST_PAUSE
        if flights.refusal and flights.stalled:
            return min(cost / _FULL_DUTY, _FULL_PAUSE)
        self.idle = not (unfinished or flights.sent > sent or self._events or self._all or self._waiting)
        return _clamp(events.cost, _SHORTEST_PAUSE, _LONGEST_PAUSE) if rests else 0.0

    def flush(self, link: Link, shards: Sequence[PublishedShard]) -> Iterator[None]:
        """Makes a whole pass over these shards, and yields after each round.

        Raises SlotMoving if a list must wait for that. If one must wait for room, `flights.refusal` says so.
        """
        flights = self.flights
        self._start(link, shards)
        flights.land()
        self._events = self._all = None
        put_off, (_, whole) = flights.put_off, self._begin_passes(shards)
        while whole.last_batch is None:
            self._round(link, shards)
            flights.land(0 if flights.setbacks != whole.setbacks else _IN_FLIGHT)
            yield
        flights.land()
        self._end_passes()
        if flights.put_off > put_off:
            raise SlotMoving

    def _start(self, link: Link, shards: Sequence[PublishedShard]) -> None:
        """Readies the shards that are new, or whose Redis is."""
        if not (new := [shard for shard in shards if not shard.started]):
            return
        self._events = self._all = None
        if fences := [shard.fence for shard in new if shard.fence]:
            raise_fences(link, fences)
        for shard in new:
            shard.mark_all()
            shard.started, shard.published, shard.settled = True, False, False

    def _begin_passes(self, shards: Sequence[PublishedShard]) -> tuple[Pass, Pass]:
        if not self._events:
            with self._lock:
                self._passing, self._waiting = _older(self._passing, self._waiting), None
            self._events = Pass(shards, _OF_EVENTS, self.flights.setbacks)
        self._all = self._all or Pass(shards, _OF_EVENTS + _OF_UPKEEP, self.flights.setbacks)
        return self._events, self._all

    def _end_passes(self) -> None:
        flights = self.flights
        if (whole := self._all) and whole.is_over(flights.answered):
            self._all, clean = None, flights.setbacks == whole.setbacks
            for shard in whole.finished:
                shard.published = True
                shard.settled |= shard in whole.caught_up
                shard.passes += clean
            if clean and whole.complete:
                flights.refusal = None
        if (events := self._events) and events.is_over(flights.answered):
            self._events = None
            if self._passing and events.complete and flights.setbacks == events.setbacks and not flights.refusal:
                self.latencies.append(max(time.time() - self._passing[0], 0.0))
                self._passing = None

    def _round(self, link: Link, shards: Sequence[PublishedShard]) -> set[Queue]:
        """Gives each queue a turn, and sends what was read. Returns the queues that have more."""
        self._rounds += 1
        first = self._rounds % (len(shards) or 1)
        shards = [*shards[first:], *shards[:first]]
        left = size = _FULL_ROUND_BYTES if self.flights.refusal else _ROUND_BYTES
        unfinished = set()
        for queues in _BATCHED:
            with self._batches(link, shards) as batches:
                for queue in queues:
                    budget = max(left, size // _LEAST_SHARE)
                    spent, more = self._serve(queue, budget, batches)
                    left -= spent
                    if more:
                        unfinished.add(queue)
        for each in filter(None, (self._events, self._all)):
            each.note_sent(self.flights.sent)
        return unfinished

    @contextmanager
    def _batches(self, link: Link, shards: Sequence[PublishedShard]) -> Iterator[dict[PublishedShard, Lists]]:
        """One for each shard, to be filled. Afterwards they are sent, or else their lists are due again."""
        batches = {shard: shard.new_batch() for shard in shards}
        try:
            yield batches
            for shard in shards:
                if lists := batches.pop(shard):
                    self.flights.send(link, shard, lists)
        finally:
            for shard, lists in batches.items():
                shard.put_back(lists.items(), Queue.CHANGED)

    def _serve(self, queue: Queue, budget: int, batches: dict[PublishedShard, Lists]) -> tuple[int, bool]:
        """Reads one queue of each shard. Returns what that spent, and whether there is more."""
        spent, more = 0, False
        for shard, lists in batches.items():
            if spent >= budget:
                return spent, True
            if turn := shard.read_due(lists, queue, budget - spent):
                spent, more = spent + turn.spent, more or turn.more
                for each in (self._events, self._all):
                    if each:
                        each.advance(shard, queue, turn.distance)
        return spent, more


def _older(one: tuple[float, float] | None, other: tuple[float, float] | None) -> tuple[float, float] | None:
    return (min(one[0], other[0]), min(one[1], other[1])) if one and other else one or other


def _clamp(value: float, low: float, high: float) -> float:
    return max(low, min(value, high))
