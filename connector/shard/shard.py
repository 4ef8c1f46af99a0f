"""A shard: a chain, and the other parts that must agree with it at every cut.

A model of visits has a second chain, for the near lists. It has a limit of its own, and shares every decay step.
"""

import json
import logging
import time
from collections.abc import Mapping, Sequence
from typing import Self

from mcprioq import BadChainFile, Chain, Stats
from mcprioq._cut import Step

from .. import clock
from ..errors import CommandError
from ..monitor.record import Status
from ..settings import DecaySettings
from ..settings.decay import Decay
from .checkpoint import CHAIN, NEAR, PROGRESS, Checkpoint, read_parts
from .parts import Counts, Part, Placement
from .progress import Cause, DecayStep, Progress, by_topic
from .sessions import OpenSessions

log = logging.getLogger(__name__)

READER_SECONDS = 10.0  # a read that takes longer is likely to be in a stopped process
MEASURE_SECONDS = 30.0  # for how long the status shows the same size while no count changes


class Shard:
    """Knows neither who writes its chain nor where its checkpoints are stored. For one thread at a time.

    `decay`, `make_room` and `checkpoint` need a cut: every writer is between messages, and `progress.tally` holds all
    that they counted.
    """

    def __init__(
        self, chain: Chain, progress: Progress, settings: DecaySettings, name: str = "", near: Chain | None = None
    ) -> None:
        self.chain, self.near = chain, near
        self.progress = progress
        self.sessions = OpenSessions()
        self.settings = settings
        self.name = name  # tells shards apart in the log
        self.stored = progress.copy()  # as in the last checkpoint
        self._pruned_before = progress.pruned
        self._shown: list[Stats] = []  # of the chains, in the last status
        self._shown_for: object = None
        self._measure_at = 0.0

    @property
    def parts(self) -> dict[str, Part]:
        parts: dict[str, Part] = {PROGRESS: self.progress, CHAIN: Counts(self.chain), "sessions": self.sessions}
        return parts if self.near is None else parts | {NEAR: Counts(self.near)}

    @property
    def chains(self) -> list[Chain]:
        return [self.chain] if self.near is None else [self.chain, self.near]

    @property
    def empty(self) -> bool:
        return not any(chain._tally("edges") for chain in self.chains)

    def close(self) -> None:
        for chain in self.chains:
            chain.close()

    @classmethod
    def restore(
        cls, chain: Chain, data: bytes, origin: str, settings: DecaySettings, name: str = "", near: Chain | None = None
    ) -> Self:
        """Load the checkpoint from `origin` into empty chains. Raises BadChainFile or ChainFull."""
        shard, stored = cls(chain, Progress(""), settings, name, near), read_parts(data, origin)
        if unknown := stored.keys() - shard.parts.keys():  # the next checkpoint would drop it
            raise BadChainFile(f'{origin} has a part "{min(unknown)}", which needs a later version of mcprioq')
        for part_name, part in shard.parts.items():
            if part_name in stored:
                part.restore(stored[part_name], origin)
        shard.stored, shard._pruned_before = shard.progress.copy(), shard.progress.pruned
        for step in shard.progress.steps:
            shard._log(step, "the checkpoint includes step")
        return shard

    def split(self, into: Sequence["Shard"], placement: Placement) -> None:
        """Deal every part out to the new shards of a cluster."""
        for name, part in self.parts.items():
            part.split([shard.parts[name] for shard in into], placement)

    def stats(self) -> Stats:
        """The figures of the fuller chain. What was pruned counts as free, even while a reader holds it."""
        return max((chain._settled_stats()[0] for chain in self.chains), key=lambda stats: stats.bytes_used)

    def describe(self, status: Status) -> None:
        """Add the chain's size and the decay steps to the status."""
        stats, *others = self._stats_to_show()
        for near in others:
            status.near_edges += near.edges
            status.near_memory_bytes += near.bytes_used
        status.sources += stats.sources
        status.edges += stats.edges
        status.memory_bytes += stats.bytes_used
        status.scored += stats.scored
        status.hits += stats.hits
        status.decays += self.progress.decays
        status.pruned_edges += self.progress.pruned

    @property
    def changed(self) -> bool:
        """Whether a checkpoint would hold more than the stored one."""
        return self.progress.tally != self.stored.tally or self.unsaved_decay

    @property
    def unsaved_decay(self) -> bool:
        """Whether a step has begun that a crash would undo."""
        return self.progress.decays > self.stored.decays

    @property
    def fragmented(self) -> bool:
        """Of a full chain: whether a restore would make room.

        Pruning leaves gaps that fit only their own kind, and a stopped reader keeps all that was freed from reuse.
        """
        held = any(waiting * 10 >= stats.max_bytes for stats, waiting in map(Chain._settled_stats, self.chains))
        return held or (self.progress.pruned > self._pruned_before and self._has_room())

    def follow_topics(self, ids: Mapping[str, str | None]) -> None:
        """Note the topics' ids. The offsets of one that was deleted and made again mean nothing, and are dropped."""
        progress = self.progress
        for topic, current in ids.items():
            known = progress.topic_ids.get(topic)
            if known and current and known != current:
                log.warning(
                    'topic "%s" was deleted and made again (its id was %s and is %s): '
                    "keeping the counts, and reading the new topic from its start",
                    *(topic, known, current),
                )
                progress.tally.offsets = {at: n for at, n in progress.tally.offsets.items() if at[0] != topic}
                progress.tally.epochs = {at: n for at, n in progress.tally.epochs.items() if at[0] != topic}
            progress.topic_ids[topic] = current or known

    @property
    def rule(self) -> Decay:
        return self.settings.decay(self.progress.weekly_default)

    def next_decay_at(self) -> float | None:
        """When the clock's next step is due, as `clock.now()` tells it. In the past if periods were missed."""
        every = self.rule.every
        return None if every is None else self.progress.decayed_at + every

    def until_decay(self) -> int | None:
        """How many more transitions may be counted before the count's next step. At 0 it is due."""
        after = self.rule.after
        return None if after is None else max(0, self.progress.decayed_after + after - self.progress.tally.transitions)

    def decay(self, cause: Cause) -> list[str]:
        """Make one step in the chains themselves, and return the sources that it emptied."""
        emptied: list[str] = []
        if step := self._begin_step(cause):
            pruned = sum(chain.decay(*step, emptied=emptied) for chain in self.chains)
            self.progress.count_pruned(self.progress.decays, pruned)
        return emptied

    def make_room(self) -> list[str]:
        """Decay until a tenth of the chain is free, and return the sources that were emptied.

        Waits for the readers that may still see what was pruned. If one does not finish, the chain is `fragmented`.
        Raises CommandError if decay makes no room. The shard must then not be stored.
        """
        emptied: list[str] = []
        left, patient = 1.0, True
        while left > 1e-20 and not self.empty:  # by then the largest count is under the smallest
            emptied += self.decay("memory")
            left *= self.progress.steps[-1].factor
            patient = patient and self._wait_for_readers()
            if self._has_room():
                return emptied
        raise CommandError("the chain is full, and decay does not make room in it. Raise --max-memory.")

    def checkpoint(self, decay: Cause | None = None) -> Checkpoint:
        """Begin to copy the state. Writers must wait for this call, which is quick if the chains have journals.

        With `decay`, the copy makes a step. Let it make that in the chains too, before the next step or checkpoint.
        """
        step = self._begin_step(decay) if decay else None
        parts = {
            name: Counts(part.chain, step) if isinstance(part, Counts) else part for name, part in self.parts.items()
        }
        return Checkpoint({name: part.copy() for name, part in parts.items()}, self.progress.decays if step else None)

    def saved(self, stored: Progress) -> None:
        """Call once a checkpoint is durable. Only now are its decay steps certain, so only now are they logged."""
        for step in stored.steps:
            if step.number > self.stored.decays:
                self._log(step, "decay step")
        self.stored = stored

    def _stats_to_show(self) -> list[Stats]:
        """Measuring reads every page of a chain, which would be most of the work of a large, idle service."""
        counts = [(chain._tally("transitions"), chain._tally("edges")) for chain in self.chains]
        state = counts, self.progress.decays, self.stored.decays
        if state != self._shown_for or time.monotonic() >= self._measure_at:
            self._shown = [chain._settled_stats()[0] for chain in self.chains]
            self._shown_for, self._measure_at = state, time.monotonic() + MEASURE_SECONDS
        return self._shown

    def _wait_for_readers(self) -> bool:
        """Say whether all that was freed became fit for reuse in time."""
        deadline = time.monotonic() + READER_SECONDS
        while any(chain._settled_stats()[1] for chain in self.chains):
            if time.monotonic() >= deadline:
                log.warning(
                    "a reader of the chain has not finished in %.0f s, and keeps pruned edges from being reused. "
                    "Look for an attached process that is stopped.",
                    READER_SECONDS,
                )
                return False
            time.sleep(0.005)
        return True

    def _has_room(self) -> bool:
        return all(stats.bytes_free * 10 >= stats.max_bytes for stats, _ in map(Chain._settled_stats, self.chains))

    def _begin_step(self, cause: Cause) -> Step | None:
        """Enter one step in the progress, however many periods have passed. Empty chains need none."""
        progress, rule = self.progress, self.rule
        if cause == "count" and rule.after:
            counted = progress.tally.transitions
            progress.decayed_after = counted - (counted - progress.decayed_after) % rule.after
        if cause == "clock" and rule.every:
            # A step that is about on time keeps the rhythm. After a late one, a whole period passes.
            due, now = progress.decayed_at + rule.every, clock.now()
            progress.decayed_at = due if abs(now - due) < rule.every / 4 else now
        if self.empty:
            return None
        if cause == "memory" and not self.settings.step_flags:
            rule = Decay()  # a half-life's gentle steps would shrink every count a hundredfold before they pruned any
        factor = 0.5 if cause == "memory" and rule.factor > 0.99 else rule.factor  # or it would take for ever
        if not self.unsaved_decay:
            progress.steps = []
        progress.decays += 1
        progress.steps.append(
            DecayStep(progress.decays, factor, rule.prune_below, cause, dict(progress.tally.offsets), pruned=0)
        )
        return factor, rule.prune_below

    def _log(self, step: DecayStep, what: str) -> None:
        log.info(
            "%s%s %d (by %s): factor %s, pruned %d edges below %s, at offsets %s",
            *(f"{self.name}: " if self.name else "", what, step.number, step.cause, step.factor, step.pruned),
            *(step.prune_below, json.dumps(by_topic(step.offsets))),
            extra={"fields": {"decay": step.to_dict()} | ({"shard": self.name} if self.name else {})},
        )
