"""How costs grow from 1 to 10 million edges, and what checkpoints cost at 10 million."""

import functools
import itertools
import os
import tempfile
import time
from pathlib import Path

from mcprioq import Chain

from . import workloads
from .contenders import attach
from .meter import watch

SIZES = {"small": 1_000_000, "large": 10_000_000}
TRAFFIC = 4_000_000
MODEL = "graph"


def prepare(bench):
    for edges in map(bench.scaled, SIZES.values()):
        bench.topic(workloads.graph(edges), "batches")
        bench.expected(workloads.graph(edges))
        bench.topic(workloads.traffic(edges, bench.scaled(TRAFFIC)))


def run(bench):
    for turn in bench.rounds:
        for size, edges in SIZES.items():
            edges = bench.scaled(edges)
            bench.results.add(f"growth/{size}", turn, _upkeep(bench, edges) | _ingest(bench, edges, "1h"))
        # Far more often than by default, so that a short run holds several. Their cost is then spread over 30 s.
        often = _ingest(bench, edges, f"{bench.scaled(1000)}ms")
        bench.results.add("growth/checkpointing", turn, often)


@functools.cache
def checkpoint_of(bench, edges):
    """A checkpoint that the service made from the graph of this size."""
    graph, kept = workloads.graph(edges), bench.scratch / f"{edges}.mcq"
    topic = bench.topic(graph, "batches")
    with bench.trial() as trial:
        trial.model = MODEL
        trial.serve(topic, "--until-caught-up").succeed(timeout=1800)
        trial.verify(graph)
        _checkpoints(trial)[-1].rename(kept)
    return kept


def start_from(trial, checkpoint):
    trial.model = MODEL
    trial.state.mkdir(mode=0o700)
    os.link(checkpoint, trial.state / "checkpoint-000000000001.mcq")


def checkpoints_written(trial):
    """Since `start_from`."""
    return int(_checkpoints(trial)[-1].stem.removeprefix("checkpoint-")) - 1


def _checkpoints(trial):
    return sorted(trial.state.glob("checkpoint-*.mcq"))


def _upkeep(bench, edges):
    """The library calls behind a restore, a checkpoint and a decay, on a shared chain."""
    checkpoint, result = checkpoint_of(bench, edges), {"edges": edges}

    def timed(name, work):
        began = time.monotonic()
        value = work()
        result[name] = time.monotonic() - began
        return value

    with tempfile.TemporaryDirectory(dir="/dev/shm") as shared, Chain.create(Path(shared, "chain"), 4 << 30) as chain:
        timed("restore_s", lambda: chain.restore(checkpoint.read_bytes()))
        assert chain.stats().edges == edges
        result["chain_bytes"] = chain.stats().bytes_used
        timed("checkpoint_s", lambda: chain.snapshot().save(bench.scratch / "saved.mcq"))
        timed("decay_s", lambda: chain.decay(0.977))
    return result


def _ingest(bench, edges, checkpoint_every):
    """Watch the service count traffic into the restored graph, from the first event to the last."""
    traffic = workloads.traffic(edges, bench.scaled(TRAFFIC))
    topic, checkpoint = bench.topic(traffic), checkpoint_of(bench, edges)
    with bench.trial() as trial:
        start_from(trial, checkpoint)
        service = trial.serve(topic, "--checkpoint-every", checkpoint_every)
        with attach(trial, service) as chain:
            first_seen = {}  # when the count of transitions first had each value

            def all_counted():
                if counted := chain.stats().transitions:
                    first_seen.setdefault(counted, time.monotonic())
                return counted >= traffic.events

            watch(service, all_counted, pause=0.02)
            checkpoints, stats = checkpoints_written(trial), chain.stats()
            assert (stats.transitions, stats.edges) == (traffic.events, edges)
    times = list(first_seen.values())
    return {
        "events": traffic.events,
        "event_us": (times[-1] - times[0]) / (traffic.events - min(first_seen)) * 1e6,
        "longest_pause_s": max(later - earlier for earlier, later in itertools.pairwise(times)),
        "checkpoints": checkpoints,
    }
