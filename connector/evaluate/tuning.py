"""Which decay settings `--tune` tries, and which of them wins."""

from .replay import Decay
from .scores import DEEPEST, Ranks

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_PERIODS = [
    1,
    10,
    _MINUTE,
    5 * _MINUTE,
    15 * _MINUTE,
    _HOUR,
    6 * _HOUR,
    _DAY,
    7 * _DAY,
    30 * _DAY,
    120 * _DAY,
    365 * _DAY,
]
_FACTORS = (0.9, 0.5)
_FEWEST_STEPS, _MOST_STEPS = 3, 1000  # in one replay

# Decay throws counts away, so it must gain at least this share of the MRR.
_WORTH_IT = 0.002

Trials = dict[Decay, Ranks]


def candidates(length: int, span: float, prune_below: float) -> list[Decay]:
    """No decay, then ever faster ones: by the clock where the file's times allow it, else by transitions."""
    periods = [period for period in reversed(_PERIODS) if _FEWEST_STEPS <= span / period <= _MOST_STEPS]
    counts = [] if periods else [int(float(f"{length / steps:.0e}")) for steps in (4, 16, 64, 256) if length > steps]
    return [
        Decay(),
        *(Decay(period, None, factor, prune_below) for period in periods for factor in _FACTORS),
        *(Decay(None, count, factor, prune_below) for count in counts for factor in _FACTORS),
    ]


def best(trials: Trials) -> Decay:
    return max(trials, key=lambda decay: trials[decay].mrr(DEEPEST) * (1 + _WORTH_IT if decay == Decay() else 1))
