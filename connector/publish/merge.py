"""A cluster's popular list, merged from the first items of each shard's own.

It is approximate: a destination's count leaves out the shards on which it is not among those items.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence

from ._writer import Lists
from .options import ListOptions

_ONE = 1_000_000
_TOLERANCE = 1e-9  # rounding must not add an item
EMPTY_PART = b'{"total":0.0,"items":[],"complete":true,"coverage":0.0'


def part_options(options: ListOptions) -> ListOptions:
    """What a shard contributes: more than the merged list holds, since shards disagree on the order."""
    return ListOptions(threshold=1.0, top=max(500, 2 * options.top))


def merge(parts: Sequence[bytes], options: ListOptions, *, all_shards: bool) -> bytes | None:
    """The merged document without its ending, or None if no shard has an edge."""
    counts: Counter[str] = Counter()
    covered: defaultdict[str, float] = defaultdict(float)  # each count, scaled as its shard's coverage scales them all
    total, complete = 0, all_shards
    for part in map(json.loads, parts):
        total += round(part["total"] * _ONE)
        complete &= part["complete"]
        listed = sum(item["p"] for item in part["items"])
        for item in part["items"]:
            count = round(item["count"] * _ONE)
            counts[item["id"]] += count
            covered[item["id"]] += count * part["coverage"] / listed
    if not counts:
        return None

    total = max(total, counts.total())  # Floats may have rounded the largest counts up.
    shift = max(total.bit_length() - 64, 0)  # Together, the shards may hold more than one chain can count.
    items: list[tuple[bytes, int]] = []
    p = coverage = 0.0
    for name, count in counts.most_common(options.top):
        reached = (coverage if options.calibrate else p) >= options.threshold - _TOLERANCE
        if reached and len(items) >= options.min_items and (options.threshold < 1 or options.calibrate):
            break
        items.append((name.encode(), max(count >> shift, 1)))
        p += count / total
        coverage += covered[name] / total
    lists = Lists(b"", b"")
    lists.add(b"", total >> shift, items, complete and len(items) == len(counts), coverage)
    return lists.items()[0][1]
