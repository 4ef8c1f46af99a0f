"""Scores the lists that a chain gives against the transitions that then come."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from mcprioq import Chain

from ..files.reader import Transition
from ..settings import EvaluateSettings
from .replay import ANY_SOURCE, Decay, replay

CUTS = (1, 5, 20)
DEEPEST = CUTS[-1]
THRESHOLDS = (0.5, 0.8, 0.9, 0.95)
SLICES = 30  # of the scored half, for the plot over time
SLICE_AT_LEAST = 100


@dataclass
class Ranks:
    """How often the destination came at each rank; rank 0 is a miss."""

    counts: list[int] = field(default_factory=lambda: [0] * (DEEPEST + 1))

    def hit_rate(self, cut: int) -> float:
        return sum(self.counts[1 : cut + 1]) / sum(self.counts)

    def mrr(self, cut: int) -> float:
        return sum(self.counts[rank] / rank for rank in range(1, cut + 1)) / sum(self.counts)


@dataclass(slots=True)
class Lists:
    """Sums over the lists of one threshold. An unknown source is an empty list: a miss, stated as 0."""

    threshold: float
    scored: int = 0
    hits: int = 0
    stated: float = 0.0
    items: int = 0

    @property
    def coverage(self) -> float:
        return self.hits / self.scored

    @property
    def stated_coverage(self) -> float:
        return self.stated / self.scored

    @property
    def mean_length(self) -> float:
        return self.items / self.scored


@dataclass
class Scores:
    transitions: int
    decay: Decay
    model: Ranks = field(default_factory=Ranks)
    baseline: Ranks = field(default_factory=Ranks)
    unknown: int = 0  # scored transitions whose source had no edge
    slices: dict[float, list[Lists]] = field(default_factory=lambda: {threshold: [] for threshold in THRESHOLDS})

    @property
    def scored(self) -> int:
        return self.transitions - self.transitions // 2

    @property
    def thresholds(self) -> list[Lists]:
        return [
            Lists(
                threshold,
                self.scored,
                sum(part.hits for part in parts),
                sum(part.stated for part in parts),
                sum(part.items for part in parts),
            )
            for threshold, parts in self.slices.items()
        ]


def score(transitions: Iterable[Transition], length: int, decay: Decay, settings: EvaluateSettings) -> Scores:
    """Learn all `length` transitions, and predict each of the second half just before it is learned."""
    scores = Scores(length, decay)
    top, min_items, calibrate = settings.top, settings.min_items, settings.calibrate
    model_ranks, baseline_ranks = scores.model.counts, scores.baseline.counts
    slices = max(1, min(SLICES, scores.scored // SLICE_AT_LEAST))
    with Chain() as chain, Chain() as baseline:
        upcoming = replay(transitions, length // 2, decay, chain, baseline)
        for number in range(slices):
            size = (scores.scored + number) // slices
            parts = [Lists(threshold, size) for threshold in THRESHOLDS]
            for src, dst in islice(upcoming, size):
                rank, items, _ = chain.score(src, dst, 1.0, DEEPEST)
                model_ranks[rank] += 1
                baseline_ranks[baseline.score(ANY_SOURCE, dst, 1.0, DEEPEST)[0]] += 1
                if not items:
                    scores.unknown += 1
                    continue
                for part in parts:
                    rank, items, stated = chain.score(
                        src, dst, part.threshold, top, min_items=min_items, calibrate=calibrate
                    )
                    part.hits += rank > 0
                    part.stated += stated
                    part.items += items
            for part in parts:
                scores.slices[part.threshold].append(part)
    return scores


def score_ranks(transitions: Iterable[Transition], length: int, decay: Decay) -> Ranks:
    """Only the model's ranks, which is all that comparing decays takes."""
    ranks = Ranks()
    with Chain() as chain:
        for src, dst in replay(transitions, length // 2, decay, chain):
            ranks.counts[chain.score(src, dst, 1.0, DEEPEST)[0]] += 1
    return ranks
