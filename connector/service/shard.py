"""A shard: one chain, the offsets that it has counted up to, and its progress toward the next decay."""

import copy
import json
import logging
import time
from collections.abc import Mapping
from typing import Self

from mcprioq import Chain

from ..errors import CommandError
from ..settings import DecaySettings
from .checkpoint import Checkpoint, read_progress
from .progress import Cause, DecayStep, Progress, Tally, by_topic

log = logging.getLogger(__name__)


class Shard:
    """Knows neither who writes its chain nor where its checkpoints are stored. For one thread at a time.

    `decay`, `make_room` and `checkpoint` need a cut: every writer is between messages, and `advance` has been given
    all that they counted.
    """

    def __init__(self, chain: Chain, progress: Progress, settings: DecaySettings, name: str = "") -> None:
        self.chain = chain
        self.progress = progress
        self.settings = settings
        self.name = name  # tells shards apart in the log
        self._stored = copy.deepcopy(progress)
        self._pruned_before = progress.pruned

    @classmethod
    def restore(cls, chain: Chain, data: bytes, origin: str, settings: DecaySettings, name: str = "") -> Self:
        """Load the checkpoint from `origin` into an empty chain. Raises BadChainFile or ChainFull."""
        shard = cls(chain, read_progress(data, origin), settings, name)
        chain.restore(data, name=origin)
        for step in shard.progress.steps:
            shard._log(step, "the checkpoint includes step")
        return shard

    @property
    def changed(self) -> bool:
        """Whether a checkpoint would hold more than the stored one."""
        return self.progress.tally != self._stored.tally or self.unsaved_decay

    @property
    def unsaved_decay(self) -> bool:
        """While this holds, publish nothing: a crash would undo what readers had seen."""
        return self.progress.decays > self._stored.decays

    @property
    def fragmented(self) -> bool:
        """Of a full chain: whether a restore would make room. Pruning leaves gaps that fit only their own kind."""
        return self.progress.pruned > self._pruned_before and self._has_room()

    def check_origin(self, model: str, cluster_id: str | None) -> None:
        """Refuse a checkpoint whose counts or offsets belong elsewhere."""
        made = self.progress
        if made.model != model:
            raise CommandError(
                f'the checkpoint was made for model "{made.model}", not "{model}". '
                f"Pass --model {made.model}, or give this model a --state-dir of its own."
            )
        if made.cluster_id and cluster_id and made.cluster_id != cluster_id:
            raise CommandError(
                f"the checkpoint holds offsets of Kafka cluster {made.cluster_id}, but the brokers belong to cluster "
                f"{cluster_id}. Check --brokers, or start afresh with another --state-dir."
            )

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
            progress.topic_ids[topic] = current or known

    def advance(self, tally: Tally, decoding: str) -> None:
        """Add what ingest has done since the last call, under the decoding settings that `decoding` identifies.

        Until a message has been counted under them the tally is ignored, so that a wrong flag cannot drain a topic.
        Keep such a tally, and add to it.
        """
        if tally.messages:
            self.progress.decoding = decoding
        if self.progress.decoding == decoding:
            self.progress.tally.add(tally)

    def next_decay_at(self) -> float | None:
        """When the clock's next step is due, as `time.time()` tells it. In the past if periods were missed."""
        every = self.settings.decay_every
        return None if every is None else min(self.progress.decayed_at, time.time()) + every

    def until_decay(self) -> int | None:
        """How many more transitions may be counted before the count's next step. At 0 it is due."""
        after = self.settings.decay_after
        return None if after is None else max(0, self.progress.decayed_after + after - self.progress.tally.transitions)

    def decay(self, cause: Cause) -> list[str]:
        """Make one step, however many periods have passed, and return the sources that it emptied."""
        progress, settings = self.progress, self.settings
        if cause == "count" and settings.decay_after:
            counted = progress.tally.transitions
            progress.decayed_after = counted - (counted - progress.decayed_after) % settings.decay_after
        if cause == "clock" and settings.decay_every:
            # A step that is about on time keeps the rhythm. After a late one, a whole period passes.
            due, now = progress.decayed_at + settings.decay_every, time.time()
            progress.decayed_at = due if abs(now - due) < settings.decay_every / 4 else now
        factor = settings.decay_factor
        if cause == "memory" and factor > 0.99:
            factor = 0.5  # or making room would take for ever
        return self._step(factor, cause) if self.chain.stats().edges else []

    def make_room(self) -> list[str]:
        """Decay until a tenth of the chain is free, and return the sources that were emptied.

        Raises CommandError if that cannot be done. The shard must then not be stored.
        """
        emptied: list[str] = []
        left = 1.0
        while left > 1e-20 and self.chain.stats().edges:  # by then the largest count is under the smallest
            emptied += self.decay("memory")
            left *= self.progress.steps[-1].factor
            if self._has_room():
                return emptied
        raise CommandError("the chain is full, and decay does not make room in it. Raise --max-memory.")

    def checkpoint(self) -> Checkpoint:
        """Copy the state. This is the only part of storing a checkpoint for which writers must wait."""
        return Checkpoint(self.chain.snapshot(), copy.deepcopy(self.progress))

    def saved(self, checkpoint: Checkpoint) -> None:
        """Call once the checkpoint is durable. Only now are its decay steps certain, so only now are they logged."""
        for step in checkpoint.progress.steps:
            if step.number > self._stored.decays:
                self._log(step, "decay step")
        self._stored = checkpoint.progress

    def _has_room(self) -> bool:
        stats = self.chain.stats()
        return stats.bytes_free * 10 >= stats.max_bytes

    def _step(self, factor: float, cause: Cause) -> list[str]:
        progress, prune_below = self.progress, self.settings.prune_below
        emptied: list[str] = []
        pruned = self.chain.decay(factor, prune_below, emptied=emptied)
        if not self.unsaved_decay:
            progress.steps = []
        progress.decays += 1
        progress.pruned += pruned
        progress.steps.append(
            DecayStep(progress.decays, factor, prune_below, cause, dict(progress.tally.offsets), pruned)
        )
        return emptied

    def _log(self, step: DecayStep, what: str) -> None:
        log.info(
            "%s%s %d (by %s): factor %s, pruned %d edges below %s, at offsets %s",
            *(f"{self.name}: " if self.name else "", what, step.number, step.cause, step.factor, step.pruned),
            *(step.prune_below, json.dumps(by_topic(step.offsets))),
            extra={"fields": {"decay": step.to_dict()} | ({"shard": self.name} if self.name else {})},
        )
