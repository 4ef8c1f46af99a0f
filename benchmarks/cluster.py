"""What `--cluster` costs: CPU time an event against one host, and the time and room that a shard takes."""

import re
import resource
import time

from mcprioq import Chain

from . import topics, workloads
from .meter import cpu_seconds

SHARD_EDGES = 1_000_000
MODES = {
    "one host": ("source", ()),
    "keyed by source": ("source", ("--cluster", "--keyed-by-source")),
    "with the extra step": ("user", ("--cluster", "--shards", topics.PARTITIONS)),
}
FEW_EVENTS = 100


def prepare(bench):
    for workload in bench.workloads.values():
        for each in (workload, workload.first(FEW_EVENTS)):
            bench.expected(each)
            for layout, _ in MODES.values():
                bench.topic(each, layout)
    bench.topic(workloads.graph(bench.scaled(SHARD_EDGES)), "batches")


def run(bench):
    # Whole workloads: each young chain samples densely to learn its coverage, which a slice would charge to the mode.
    few = next(iter(bench.workloads.values())).first(FEW_EVENTS)
    for turn in bench.rounds:
        for mode, (layout, flags) in MODES.items():
            starting_and_stopping = _cpu_seconds(bench, few, layout, flags)
            for name, workload in bench.workloads.items():
                cost = (_cpu_seconds(bench, workload, layout, flags) - starting_and_stopping) / workload.events
                bench.results.add(f"cluster/{name}/{mode}", turn, {"events": workload.events, "cpu_us": cost * 1e6})
    _take_over(bench)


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
        checkpoint, redis = _stored_checkpoint(bench, trial), bench.redis
        for turn in bench.rounds:
            redis.client.flushall()  # So that the lists which are verified come from the state taken over.
            memory, cpu = redis.client.info()["used_memory"], cpu_seconds(redis.process)
            log = trial.serve(topic, *flags).succeed(timeout=1800).log
            memory, cpu = redis.client.info()["used_memory"] - memory, cpu_seconds(redis.process) - cpu
            trial.verify(graph)
            seconds = float(re.search(rf"taken over in ([\d.]+) s .* with {graph.events:,} edges", log)[1])
            bench.results.add("cluster/takeover", turn, {"edges": graph.events, "seconds": seconds})
            lists = bench.expected(graph).sources
            bench.results.add("cluster/list", turn, {"bytes": memory / lists, "redis_cpu_us": cpu / lists * 1e6})
            bench.results.add("cluster/edge", turn, _edge_costs(checkpoint, graph.events))


def _stored_checkpoint(bench, trial):
    latest = {record.key(): record.value() for record in bench.kafka.read(f"mcprioq.{trial.model}.state")}
    return b"".join(latest[b"chunk-%d" % number] or b"" for number in range(len(latest) - 1))


def _edge_costs(checkpoint, edges):
    with Chain() as chain:
        chain.restore(checkpoint)
        stats, began = chain.stats(), time.thread_time()
        assert stats.edges == edges
        chain.snapshot().encode()
        return {
            "chain_bytes": stats.bytes_used / edges,
            "checkpoint_bytes": len(checkpoint) / edges,
            "checkpoint_cpu_us": (time.thread_time() - began) / edges * 1e6,
        }
