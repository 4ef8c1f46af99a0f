"""What `--cluster` costs: CPU time an event against one host, and the time to take over a shard."""

import re
import resource

from . import topics, workloads
from .contenders import SLICE

SHARD_EDGES = 1_000_000
MODES = {
    "one host": ("source", ()),
    "keyed by source": ("source", ("--cluster", "--keyed-by-source")),
    "with the extra step": ("user", ("--cluster", "--shards", topics.PARTITIONS)),
}
FEW_EVENTS = 100


def prepare(bench):
    for workload in _workloads(bench).values():
        for each in (workload, workload.first(FEW_EVENTS)):
            bench.expected(each)
            for layout, _ in MODES.values():
                bench.topic(each, layout)
    bench.topic(workloads.graph(bench.scaled(SHARD_EDGES)), "batches")


def run(bench):
    chosen = _workloads(bench)
    few = next(iter(chosen.values())).first(FEW_EVENTS)
    for turn in bench.rounds:
        for mode, (layout, flags) in MODES.items():
            starting_and_stopping = _cpu_seconds(bench, few, layout, flags)
            for name, workload in chosen.items():
                cost = (_cpu_seconds(bench, workload, layout, flags) - starting_and_stopping) / workload.events
                bench.results.add(f"cluster/{name}/{mode}", turn, {"events": workload.events, "cpu_us": cost * 1e6})
    _take_over(bench)


def _workloads(bench):
    sizes = {"msnbc": workloads.MSNBC_EVENTS, "zipf": SLICE}
    return {name: workload.first(bench.scaled(sizes[name])) for name, workload in bench.workloads.items()}


def _cpu_seconds(bench, workload, layout, flags):
    """Of a whole run and all its processes."""
    topic = bench.topic(workload, layout)
    with bench.trial() as trial:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        trial.serve(topic, "--until-caught-up", *flags).succeed(timeout=1800)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        trial.verify(workload)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _take_over(bench):
    graph = workloads.graph(bench.scaled(SHARD_EDGES))
    topic, flags = bench.topic(graph, "batches"), ("--cluster", "--shards", 1, "--until-caught-up")
    with bench.trial() as trial:
        trial.serve(topic, *flags).succeed(timeout=1800)
        for turn in bench.rounds:
            bench.redis.client.flushall()  # So that the lists which are verified come from the state taken over.
            log = trial.serve(topic, *flags).succeed(timeout=1800).log
            trial.verify(graph)
            seconds = float(re.search(rf"taken over in ([\d.]+) s .* with {graph.events:,} edges", log)[1])
            bench.results.add("cluster/takeover", turn, {"edges": graph.events, "seconds": seconds})
