"""From produce to visible in Redis, as the client of probes.py sees it; and the cost of doing nothing."""

import contextlib
import itertools
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from tests.servers import encode, wait_until

from . import cluster, growth, topics, workloads
from .contenders import CONTENDERS, attach
from .meter import cpu_seconds
from .probes import Prober
from .replay import replay

SECONDS = 10
WARM_TRIALS, WARM_RATE = 3, 300_000
SETTLE_SECONDS, IDLE_SECONDS = 12, 20
LIGHT_RATE = 1000
WATCHED_LISTS = 200
HEAVY_SHARES = {"msnbc": 1 / 3, "zipf": 1 / 4}  # of the rate of the consume() loop


def prepare(bench):
    CONTENDERS["ceiling"].prepare()
    for workload in bench.workloads.values():
        bench.topic(workload)
    bench.topic(workloads.graph(bench.scaled(growth.SIZES["large"])), "batches")


def run(bench):
    _warm_broker(bench)
    for name, workload in bench.workloads.items():
        top = bench.results.median(f"throughput/{name}/ceiling", "rate") or _ceiling(bench, workload)
        for load, rate in (("light", LIGHT_RATE), ("heavy", top * HEAVY_SHARES[name])):
            for turn in bench.rounds if load == "heavy" else [0]:
                with bench.trial() as trial:
                    _, delays = _serve_and_probe(bench, trial, workload, rate)
                _record(bench, f"{name}/{load}", turn, rate, delays)

    edges = bench.scaled(growth.SIZES["large"])
    checkpoint, traffic = growth.checkpoint_of(bench, edges), workloads.traffic(edges, edges)
    upkeep = {
        "quiet": ("--checkpoint-every", "1h"),
        "checkpoint": ("--checkpoint-every", "4s"),
        "decay": ("--decay-after", edges + 2 * LIGHT_RATE, "--decay-factor", 0.977),
    }
    for name, flags in upkeep.items():
        with bench.trial() as trial:
            growth.start_from(trial, checkpoint)
            service, delays = _serve_and_probe(bench, trial, traffic, LIGHT_RATE, *flags)
            _record(bench, f"large/{name}", 0, LIGHT_RATE, delays)
            if name == "decay":
                service.wait_for_log("decay step 1 ")
            assert bool(growth.checkpoints_written(trial)) == (name != "quiet")
            if name == "checkpoint":
                bench.results.add("idle/large", 0, _idle(service))

    for mode, (layout, flags) in cluster.MODES.items():
        bench.results.add(f"idle/{mode}", 0, _idle_with_few_lists(bench, layout, flags))


def _ceiling(bench, workload):
    """The first run warms the broker and the page cache."""
    return [CONTENDERS["ceiling"].run(bench, workload) for _ in range(2)][-1]["rate"]


def _warm_broker(bench):
    """Until its code for taking messages in and handing them out is compiled, the broker needs a core more."""
    for _ in range(WARM_TRIALS):
        with bench.trial() as trial:
            _serve_and_probe(bench, trial, next(iter(bench.workloads.values())), WARM_RATE)


def _new_topic(bench):
    # The broker stamps the messages, since replayed ones carry the time of their first sending.
    return bench.kafka.create_topic(partitions=topics.PARTITIONS, config={"message.timestamp.type": "LogAppendTime"})


def _serve_and_probe(bench, trial, workload, rate, *flags):
    stored = bench.topic(workload) if rate > LIGHT_RATE else None
    topic = _new_topic(bench)
    service = trial.serve(topic, *flags)
    with attach(trial, service) as chain:
        restored = chain.stats().sources
        wait_until(lambda: bench.redis.client.dbsize() > restored, 600, "the restored lists")
        prober = Prober(bench.redis.client, trial.prefix, _producer(bench, topic), topic, workload)
        prober.warm()
        over = _until_rewritten(bench.redis.client, trial.prefix) if "--decay-after" in flags else lambda: True
        stop = threading.Event()
        with ThreadPoolExecutor() as pool, contextlib.ExitStack() as afterwards:
            afterwards.callback(stop.set)
            if stored:
                load = pool.submit(replay, bench, stored, topic, topics.PARTITIONS, rate, stop)
            else:
                load = pool.submit(_trickle, bench, workload, topic, rate, stop)
            delays = prober.run(SECONDS, over)
        sent = prober.sent + load.result()
        wait_until(lambda: chain.stats().transitions == sent, 600, "every event to be counted")
    return service, delays


def _record(bench, name, turn, rate, delays):
    for kind, seconds in delays.items():
        p50, p99 = (statistics.quantiles(seconds, n=100)[percent - 1] * 1000 for percent in (50, 99))
        result = {"rate": rate, "probes": len(seconds), "p50_ms": p50, "p99_ms": p99, "max_ms": max(seconds) * 1000}
        bench.results.add(f"freshness/{name}/{kind}", turn, result)


def _producer(bench, topic):
    producer = bench.kafka.producer({"linger.ms": 0, "enable.idempotence": False, "socket.nagle.disable": True})
    producer.list_topics(topic, 60)
    return producer


def _trickle(bench, workload, topic, rate, stop):
    producer, sent, began = _producer(bench, topic), 0, time.monotonic()
    for user, src, dst in workload.generate():
        if stop.wait(began + sent / rate - time.monotonic()):
            break
        producer.produce(topic, encode(src, dst), user)
        producer.poll(0)
        sent += 1
    assert not producer.flush(60), "the broker has not kept up with the load"
    return sent


def _until_rewritten(client, prefix):
    """A condition that holds once a sample of the lists have all been written again."""
    keys = list(itertools.islice(client.scan_iter(prefix + "item-*", WATCHED_LISTS), WATCHED_LISTS))
    before = client.mget(keys)
    return lambda: all(now != then for now, then in zip(client.mget(keys), before, strict=True))


def _idle_with_few_lists(bench, layout, flags):
    few = workloads.zipf(SECONDS * LIGHT_RATE, 1_000_000)
    topic, sources = bench.topic(few, layout), bench.expected(few).sources
    with bench.trial() as trial:
        service = trial.serve(topic, "--checkpoint-every", "4s", *flags)
        wait_until(lambda: len(bench.redis.client.keys(trial.prefix + "*")) == sources, 600, "the lists")
        return _idle(service)


def _idle(service):
    time.sleep(SETTLE_SECONDS)  # Its last checkpoint and lists go out meanwhile.
    before = cpu_seconds(service)
    time.sleep(IDLE_SECONDS)
    return {"core_percent": (cpu_seconds(service) - before) / IDLE_SECONDS * 100}
