"""The tables of docs/scaling.md: a cluster's measured costs, and the large cluster that is worked out from them."""

import math

from .markdown import table

EVENTS_A_SECOND = 10_000_000
EDGES = 1_000_000_000
SOURCES = 100_000_000
CHECKPOINT_SECONDS = 300
BATCHED_BYTES = 30  # two ids of ten bytes, and ten more


def sections(results):
    return {"costs": table(*_costs(results)), "estimate": table(*_estimate(results))}


def _costs(results):
    yield "Cost", "Symbol", "Measured"
    if not (found := _measured(results)):
        return
    yield "CPU time an event, keyed by source", "c", f"{found['keyed_us']:.2f} µs"
    yield "CPU time an event, with the extra step", "c", f"{found['routed_us']:.2f} µs"
    yield "CPU time an edge, for each checkpoint", "k", f"{found['checkpoint_us']:.2f} µs"
    yield "Takeover time an edge", "t", f"{found['takeover_us']:.2f} µs"
    yield "Memory an edge", "m", f"{found['chain_bytes']:.0f} bytes"
    yield "Checkpoint size an edge, before compression", "s", f"{found['checkpoint_bytes']:.1f} bytes"
    yield "Redis memory a list", "l", f"{found['list_bytes']:.0f} bytes"
    yield "Redis CPU time for a fenced write of a list", "w", f"{found['list_us']:.1f} µs"


def _estimate(results):
    yield "Need", "Formula", "Keyed by source", "With the extra step"
    if found := _measured(results):
        for (need, formula, keyed), (*_, routed) in zip(_needs(found, False), _needs(found, True), strict=True):
            yield need, formula.replace("*", "\N{MULTIPLICATION SIGN}"), keyed, routed


def _needs(found, routed):
    event_us, stored = found["routed_us" if routed else "keyed_us"], EDGES * found["checkpoint_bytes"]
    cores = math.ceil((EVENTS_A_SECOND * event_us + EDGES * found["checkpoint_us"] / CHECKPOINT_SECONDS) / 0.6e6)
    shards = max(3 * cores, EDGES // 10_000_000)
    yield "Cores", "(R * c + E * k ÷ T) ÷ 0.6", str(cores)
    yield "Memory, all hosts together", "1.5 * E * m", _gigabytes(1.5 * EDGES * found["chain_bytes"])
    yield "Shards", "The larger of 3 * cores and E ÷ 10 million", str(shards)
    yield "Takeover of a shard, before replay", "E ÷ shards * t", f"{EDGES / shards * found['takeover_us'] / 1e6:.0f} s"
    yield "Writes to the state topic", "E * s ÷ T", _rate(stored / CHECKPOINT_SECONDS)
    yield "Size of the state topic", "3 * E * s", _gigabytes(3 * stored)
    routing = EVENTS_A_SECOND * BATCHED_BYTES
    yield "Writes to the by-source topic", "R * b", _rate(routing) if routed else "none"
    yield "Size of the by-source topic", "R * b * T", _gigabytes(routing * CHECKPOINT_SECONDS) if routed else "none"
    yield "Redis memory", "S * l", _gigabytes(SOURCES * found["list_bytes"])
    masters = math.ceil(1e6 * found["list_us"] / 0.5e6)
    yield "Redis masters, for a million lists a second", "1 million * w ÷ 0.5", str(masters)


def _measured(results):
    """None until all of it has been."""
    median = results.median
    edges, seconds = median("cluster/takeover", "edges"), median("cluster/takeover", "seconds")
    found = {
        "keyed_us": median("cluster/zipf/keyed by source", "cpu_us"),
        "routed_us": median("cluster/zipf/with the extra step", "cpu_us"),
        "checkpoint_us": median("cluster/edge", "checkpoint_cpu_us"),
        "takeover_us": edges and seconds / edges * 1e6,
        "chain_bytes": median("cluster/edge", "chain_bytes"),
        "checkpoint_bytes": median("cluster/edge", "checkpoint_bytes"),
        "list_bytes": median("cluster/list", "bytes"),
        "list_us": median("cluster/list", "redis_cpu_us"),
    }
    return None if None in found.values() else found


def _gigabytes(count):
    return f"{count / 1e9:,.0f} GB"


def _rate(count):
    return f"{count / 1e6:,.0f} MB/s"
