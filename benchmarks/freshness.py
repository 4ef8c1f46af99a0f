"""From produce to visible in Redis, as an outside client sees it; and the cost of doing nothing.

Each probe is a source that has never been seen, so it shows whether a cold source starves behind hot ones. Its delay
runs from when it was due to be sent, so a stall of the client or the broker counts too.
"""

import contextlib
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from tests.servers import encode, wait_until

from . import growth, topics, workloads
from .contenders import CONTENDERS, attach
from .meter import cpu_seconds
from .replay import replay

SECONDS = 10
WARM_SECONDS, WARM_RATE = 30, 500_000
SETTLE_SECONDS, IDLE_SECONDS = 12, 20
LIGHT_RATE = 1000
PROBES_A_SECOND = 100
POLL_SECONDS = 0.002
PATIENCE_SECONDS = 120


def prepare(bench):
    for workload in bench.workloads.values():
        bench.topic(workload)
    bench.topic(workloads.graph(bench.scaled(growth.SIZES["large"])), "batches")


def run(bench):
    _warm_broker(bench)
    for name, workload in bench.workloads.items():
        top = bench.results.median(f"throughput/{name}/ours", "rate") or CONTENDERS["ours"].run(bench, workload)["rate"]
        for load, rate in (("light", LIGHT_RATE), ("half", top / 2)):
            with bench.trial() as trial:
                service, result = _serve_and_probe(bench, trial, workload, rate)
                bench.results.add(f"freshness/{name}/{load}", 0, result)
                if (name, load) == ("zipf", "light"):
                    bench.results.add("idle/small", 0, _idle(service))

    edges = bench.scaled(growth.SIZES["large"])
    checkpoint, traffic = growth.checkpoint_of(bench, edges), workloads.traffic(edges, edges)
    with bench.trial() as trial:
        growth.start_from(trial, checkpoint)
        service, result = _serve_and_probe(bench, trial, traffic, LIGHT_RATE, "--checkpoint-every", "4s")
        assert growth.checkpoints_written(trial)
        bench.results.add("freshness/large/checkpoint", 0, result)
        bench.results.add("idle/large", 0, _idle(service))
    with bench.trial() as trial:
        growth.start_from(trial, checkpoint)
        decay = ("--decay-after", edges + 2 * LIGHT_RATE, "--decay-factor", 0.977)
        service, result = _serve_and_probe(bench, trial, traffic, LIGHT_RATE, *decay)
        assert "decay step 1 " in service.log
        bench.results.add("freshness/large/decay", 0, result)


def _warm_broker(bench):
    """Until its code for taking in messages is compiled, the broker needs both cores at these rates."""
    stop = threading.Event()
    with bench.trial():
        stored, topic = bench.topic(next(iter(bench.workloads.values()))), _new_topic(bench)
        threading.Timer(WARM_SECONDS, stop.set).start()
        replay(bench, stored, topic, topics.PARTITIONS, WARM_RATE, stop)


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
        sent = len(_probe(bench, trial, topic, 0.5))  # Not counted: it waits for connections and metadata.
        stop = threading.Event()
        with ThreadPoolExecutor() as pool, contextlib.ExitStack() as afterwards:
            afterwards.callback(stop.set)
            if stored:
                load = pool.submit(replay, bench, stored, topic, topics.PARTITIONS, rate, stop)
            else:
                load = pool.submit(_trickle, bench, workload, topic, rate, stop)
            delays = _probe(bench, trial, topic, SECONDS)
        sent += len(delays) + load.result()
        wait_until(lambda: chain.stats().transitions == sent, 600, "every event to be counted")
    p50, p99 = (statistics.quantiles(delays, n=100)[percent - 1] * 1000 for percent in (50, 99))
    return service, {"rate": rate, "probes": len(delays), "p50_ms": p50, "p99_ms": p99, "max_ms": max(delays) * 1000}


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
    producer.flush(60)
    return sent


def _probe(bench, trial, topic, seconds):
    """Each probe's delay, in seconds."""
    producer, count = _producer(bench, topic), round(seconds * PROBES_A_SECOND)
    began = time.monotonic()
    unsent = [(f"probe-{began}-{number}", began + number / PROBES_A_SECOND) for number in reversed(range(count))]
    unseen, delays = {}, []
    while unsent or unseen:
        assert time.monotonic() < began + seconds + PATIENCE_SECONDS, f"{len(unseen)} probes never reached Redis"
        while unsent and unsent[-1][1] <= time.monotonic():
            src, due = unsent.pop()
            producer.produce(topic, encode(src, "seen"), src)
            unseen[trial.prefix + src] = due
        keys = list(unseen)
        found = bench.redis.client.mget(keys) if keys else []
        delays += [time.monotonic() - unseen.pop(key) for key, value in zip(keys, found, strict=True) if value]
        time.sleep(POLL_SECONDS * (1 + len(unseen) / 20))  # A long wait needs no fine clock, and asking costs Redis.
    return delays


def _idle(service):
    time.sleep(SETTLE_SECONDS)  # Its last checkpoint and lists go out meanwhile.
    before = cpu_seconds(service)
    time.sleep(IDLE_SECONDS)
    return {"core_percent": (cpu_seconds(service) - before) / IDLE_SECONDS * 100}
