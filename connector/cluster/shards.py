"""The shards that the group has granted a member: taking them, keeping them stored, and giving them up."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from .. import logs
from ..service.progress import Partition
from ..service.reader import Reader
from ..settings import RunSettings
from .background import background
from .faults import Interrupted
from .group import Grant, Group
from .holding import Holding
from .memory import Budget
from .takeover import Taken, take
from .topics import Layout

log = logging.getLogger(__name__)

AT_ONCE = 6  # takeovers, and likewise periodic checkpoints: each holds a copy of its shard
RETRY_SECONDS = 0.5
HANDOVER_ATTEMPTS = 3  # at a checkpoint; after that the next owner replays instead
CROWDED_SECONDS = 30.0  # for more hosts to join, before a shard that does not fit counts as a full host
CROWDED_RETRY_SECONDS = 5.0


@dataclass(eq=False)
class Slot:
    """A grant, and what has become of it: waiting, being taken, or held."""

    grant: Grant
    since: float = field(default_factory=time.monotonic)
    retry_at: float = 0.0
    taking: Future[Taken] | None = None
    holding: Holding | None = None

    def say(self, event: str, text: str, level: int = logging.INFO, **fields: object) -> None:
        number = self.grant.partition[1]
        log.log(level, "shard %d: %s", number, text, extra={"fields": {"event": event, "shard": number, **fields}})


class Shards:
    """Nothing here blocks, so shards that stay keep running while others come and go.

    Whatever goes wrong with a shard, it is dropped and, if it is still ours, taken again from Kafka.
    """

    def __init__(
        self,
        settings: RunSettings,
        layout: Layout,
        number: int,
        reader: Reader,
        budget: Budget,
        hold: Callable[[Taken], Holding],
    ) -> None:
        self._settings, self._layout, self._reader, self._budget, self._hold = settings, layout, reader, budget, hold
        self.group = Group(settings, layout.shard_group, [layout.feed], number)
        self.outage = logs.Outage(log, "the shards' state in Kafka")
        self.held: dict[Partition, Holding] = {}
        self.closing = False  # take nothing more, and store everything
        self.save_at: dict[Partition, int] = {}  # offsets that are worth a checkpoint of their own
        self._slots: list[Slot] = []

    @property
    def complete(self) -> bool:
        """Whether every granted shard is held."""
        return self.group.joined and all(slot.holding for slot in self._slots)

    def tend(self, fenced: frozenset[int]) -> None:
        """Move every shard along. `fenced` are those for which Redis knows a later epoch."""
        for grant in self.group.new_grants():
            if self._layout.routed and grant.partition[1] >= self._layout.shards:
                grant.released.set()  # a partition that someone has added, and that no router writes to
            else:
                self._slots.append(slot := Slot(grant))
                slot.say("assigned", "assigned")
        for slot in list(self._slots):
            try:
                if slot.grant.lost:
                    self._end(slot, "lost", "lost: the group has gone on without this member", logging.WARNING)
                elif not slot.holding:
                    self._take(slot)
                elif slot.holding.number in fenced:
                    raise Interrupted("Redis holds a later epoch")
                else:
                    self._keep(slot, slot.holding)
            except Interrupted as error:
                if slot.holding:
                    slot.say("dropped", f"dropped, to be taken again: {error}", logging.WARNING)
                else:
                    self.outage.failed(f"cannot take shard {slot.grant.partition[1]} yet: {error}")
                self._drop(slot)
                slot.retry_at = time.monotonic() + RETRY_SECONDS

    def take_all_again(self) -> None:
        for slot in self._slots:
            self._drop(slot)

    def leave(self, timeout: float) -> None:
        for slot in list(self._slots):
            self._hand_over(slot)
        self.group.leave(timeout)

    def _take(self, slot: Slot) -> None:
        # A takeover is never cut short by a revocation: it could go on to fence the next owner.
        if slot.taking and slot.taking.done():
            taking, slot.taking = slot.taking, None
            self._admit(slot, taking.result())
        elif slot.taking:
            return
        elif slot.grant.revoked:
            self._hand_over(slot)
        elif (
            not self.closing
            and time.monotonic() >= slot.retry_at
            and sum(bool(s.taking) for s in self._slots) < AT_ONCE
        ):
            slot.taking = background(partial(take, self._settings, self._layout, self.group, slot.grant))

    def _admit(self, slot: Slot, taken: Taken) -> None:
        stats, seconds = taken.shard.chain.stats(), time.monotonic() - slot.since
        if self.closing or slot.grant.revoked:
            return taken.shard.chain.close()
        # The first host of a cluster that starts may be given every shard.
        crowded = self.held and stats.edges and not self._budget.fits(list(self.held.values()), stats.bytes_used)
        if crowded and seconds < CROWDED_SECONDS:
            slot.say("waiting", "does not fit in --max-memory: waiting for more hosts to join", logging.WARNING)
            slot.retry_at = time.monotonic() + CROWDED_RETRY_SECONDS
            return taken.shard.chain.close()
        holding = slot.holding = self.held[slot.grant.partition] = self._hold(taken)
        self._reader.add(taken.assignment)
        self._budget.allowance = 0
        self.outage.recovered()
        epoch, edges = taken.state.head.epoch, stats.edges
        text = f"taken over in {seconds:.2f} s at epoch {epoch}, with {edges:,} edges, from offset {holding.offset}"
        slot.say("taken", text, epoch=epoch, edges=edges, seconds=round(seconds, 3))

    def _keep(self, slot: Slot, holding: Holding) -> None:
        holding.settle()
        if self.closing or slot.grant.revoked:
            holding.stop_counting()
            # The group says nothing more until we let go, not even that we are expelled.
            done = not holding.unsaved or holding.failed_saves >= HANDOVER_ATTEMPTS
            return self._hand_over(slot) if slot.grant.revoked and done and not holding.saving else holding.save()
        if not holding.counting:
            if holding.unsaved or holding.saving:
                return holding.save()
            raise Interrupted("a restore will close the gaps that pruning left in its chain")
        holding.decay_if_due()
        awaited = holding.stored_offset < self.save_at.get(holding.partition, 0) <= holding.offset
        due = holding.unsaved_seconds() >= self._settings.checkpoint_every
        if awaited or holding.urgent or (due and sum(bool(other.saving) for other in self.held.values()) < AT_ONCE):
            holding.save()

    def _hand_over(self, slot: Slot) -> None:
        self._end(
            slot, "released", f"handed over at offset {slot.holding.stored_offset}" if slot.holding else "released"
        )

    def _end(self, slot: Slot, event: str, text: str, level: int = logging.INFO) -> None:
        self._drop(slot)
        self._slots.remove(slot)
        slot.grant.released.set()
        slot.say(event, text, level)

    def _drop(self, slot: Slot) -> None:
        if slot.holding:
            self._reader.remove(slot.grant.partition)
            self.held.pop(slot.grant.partition).close()
            slot.holding, slot.since = None, time.monotonic()
