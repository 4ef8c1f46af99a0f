"""More to write than time: what goes first, and that the rest follows. Time is counted in steps of small rounds."""

import random
import time
from types import SimpleNamespace

import pytest

from mcprioq import Chain
from mcprioq.connector.publish import _writer, changes
from mcprioq.connector.publish.options import ListOptions
from mcprioq.connector.publish.published import PublishedShard, Queue
from tests.integration.publish.helpers import Counted, cluster_url, document, traffic
from tests.recount import assert_equals_recount, decayed, read_lists

MANY = 2000
ROUND = 100  # lists, at most


@pytest.fixture(autouse=True)
def small_rounds(monkeypatch, no_sweep):
    monkeypatch.setattr(changes, "_ROUND_BYTES", ROUND * _writer.LIST_COST)
    monkeypatch.setattr(changes, "_SHORTEST_PAUSE", 0)
    monkeypatch.setattr(changes, "_LONGEST_PAUSE", 0)


@pytest.fixture(params=["one master", "fenced", "Redis Cluster"])
def store(request):
    if request.param == "Redis Cluster":
        cluster = request.getfixturevalue("redis_cluster")
        return SimpleNamespace(url=cluster_url(cluster), client=cluster.client, shards=1)
    server = request.getfixturevalue("redis_server")
    return SimpleNamespace(url=server.url, client=server.client, shards=1 if request.param == "fenced" else None)


def steps_until(publisher, condition, most=10_000):
    for steps in range(most):
        if condition():
            return steps
        publisher.step()
    raise AssertionError(f"not within {most} steps")


def rest(publisher):
    publisher.step()
    steps_until(publisher, publisher.idle_seconds)


def decay(publisher, data, factor, shard=0):
    data.chain.decay(factor, emptied=(emptied := []))
    data.counts = decayed(data.counts, factor)
    publisher.release(emptied, shard)


def total(client, model, src):
    return (document(client, model, src) or {}).get("total")


def crowd(weight=8, prefix="s"):
    return [(f"{prefix}{n}", "a", weight) for n in range(MANY)]


def test_new_sources_items_and_orders_go_before_counts(store, make_publisher, model):
    # They lie before and behind the others in the chain, so that no order of places could pass.
    places, wide = ("first", "last"), [(f"d{n}", 100 + 2 * n) for n in range(50)]
    kinds = [("item", [("a", 8)]), ("order", [("a", 8), ("b", 7)]), ("cut", [("a", 8), ("b", 1)]), ("wide", wide)]
    events = [("new", "a", 1), ("item", "b", 4), ("order", "b", 2), ("cut", "a", 2), ("wide", "d20", 3)]
    first, last = ([(f"{place} {kind}", *edge) for kind, edges in kinds for edge in edges] for place in places)
    data = Counted(first + crowd() + last)
    publisher = make_publisher(store.url, data.chain, shards=store.shards)
    assert publisher.flush(0)

    data.observe(crowd(1) + [(f"{place} {kind}", dst, count) for place in places for kind, dst, count in events])
    urgent = [f"{place} {kind}" for place in places for kind, _, _ in events]
    steps_until(publisher, lambda: all(total(store.client, model, src) == data.counts[src].total() for src in urgent))
    assert sum(found["total"] == 9 for found in read_lists(store.client, model).values()) < MANY / 5
    rest(publisher)
    assert_equals_recount(store.client, model, data.counts)


def test_a_new_source_does_not_wait_for_other_changed_lists(redis_server, make_publisher, model):
    data = Counted(crowd())
    publisher = make_publisher(redis_server.url, data.chain)
    assert publisher.flush(0)
    data.observe((src, "b", 8) for src, _, _ in crowd())
    publisher.step()
    data.observe([("new", "a")])
    publisher.step()
    steps = steps_until(publisher, lambda: document(redis_server.client, model, "new"))
    assert steps <= changes._IN_FLIGHT < MANY / ROUND / 4


@pytest.mark.parametrize("cause", ["decay", "restore"])
def test_events_go_before_upkeep(store, make_publisher, model, cause):
    data, other = Counted([("early", "a", 8), *crowd(), *crowd(1, "gone"), ("late", "a", 8)]), Counted(crowd(8, "t"))
    if cause == "restore":
        saved, data.chain = data.chain.snapshot().encode(), Chain()
        data.chain.restore(saved)
    publisher = make_publisher(store.url, data.chain, shards=store.shards and 2)
    if store.shards:
        publisher.add(other.chain, 1)
    if cause == "decay":
        assert publisher.flush(0)
        decay(publisher, data, 0.25)
        if store.shards:
            decay(publisher, other, 0.25, shard=1)
    elif store.shards:
        steps_until(publisher, lambda: publisher.report().lists_written >= MANY)  # its sources are new
    before = publisher.report()

    for _ in range(2):  # By the second time, only their counts change.
        data.observe([("early", "a"), ("late", "a")])
        publisher.counted(time.time() * 1000)
        steps_until(publisher, publisher.take_latencies)
        assert all(total(store.client, model, src) == data.counts[src].total() for src in ("early", "late"))
    after = publisher.report()
    assert after.lists_written + after.lists_deleted - before.lists_written - before.lists_deleted < 1.25 * MANY
    assert after.unpublished_seconds == 0
    rest(publisher)
    assert_equals_recount(store.client, model, data.counts | (other.counts if store.shards else {}))


def test_no_queue_and_no_shard_starves(redis_server, make_publisher, model):
    client, hot = redis_server.client, Counted(crowd(8, "hot"))
    cold = Counted([("decays", "a", 8), ("goes", "a", 1), ("recounted", "a", 8), ("reordered", "a", 8)])
    publisher = make_publisher(redis_server.url, hot.chain, shards=2)
    publisher.add(cold.chain, 1)
    assert publisher.flush(0)
    decay(publisher, cold, 0.25, shard=1)
    decay(publisher, hot, 0.25)
    cold.observe([("recounted", "a"), ("reordered", "b", 8)])
    hot.observe([("hot1999", "a")])
    rounds = iter(range(10_000))

    def cold_is_out_under_load():
        turn = next(rounds)
        hot.observe((f"new {turn} {n}", "a") for n in range(2 * ROUND))
        hot.observe((f"hot{n}", f"d{turn % 2}", 3 + 6 * turn) for n in range(2 * ROUND))
        hot.observe((f"hot{n}", "a") for n in range(2 * ROUND, 4 * ROUND))
        wanted = {"decays": 2, "goes": None, "recounted": 3, "reordered": 10, "hot1998": 2, "hot1999": 3}
        return all(total(client, model, src) == count for src, count in wanted.items())

    steps_until(publisher, cold_is_out_under_load, most=2 * changes._LEAST_SHARE * MANY // ROUND)
    assert not publisher.idle_seconds()


@pytest.mark.parametrize("seed", range(3))
def test_every_list_is_exact_at_rest_and_after_a_flush(redis_server, make_publisher, model, seed):
    rng, data = random.Random(seed), Counted()
    publisher = make_publisher(redis_server.url, data.chain, shards=1 if seed else None)
    for turn in range(60):
        data.observe(traffic(rng.choice([1, 30, 1000]), sources=rng.choice([5, 600]), seed=100 * seed + turn))
        if rng.random() < 0.15:
            decay(publisher, data, 0.5 if turn < 30 else 0)
        for _ in range(rng.randrange(4)):
            publisher.step()
        if turn % 10 == 9:
            assert publisher.flush(0) if rng.random() < 0.5 else not rest(publisher)
            assert_equals_recount(redis_server.client, model, data.counts)


@pytest.mark.parametrize("after", list(Queue))
def test_a_source_that_returns_within_a_round_keeps_its_list(store, make_publisher, model, monkeypatch, after):
    data = Counted([("back", "a", 2), ("other", "back", 8)])  # The second edge keeps the id, and so its marks.
    publisher = make_publisher(store.url, data.chain, shards=store.shards)
    assert publisher.flush(0)
    for _ in range(2):  # The first marks it, and the second empties it.
        decay(publisher, data, 0.4)
    assert not data.counts.get("back")
    read_due, events = PublishedShard.read_due, [("back", "b")]

    def read_and_count(shard, lists, queue, budget):
        turn = read_due(shard, lists, queue, budget)
        if queue is after and events:
            data.observe([events.pop()])
        return turn

    monkeypatch.setattr(PublishedShard, "read_due", read_and_count)
    rest(publisher)
    assert not events
    assert_equals_recount(store.client, model, data.counts)


def test_the_largest_batch_fits_the_fences_script(redis_server, make_publisher, model, monkeypatch):
    monkeypatch.undo()
    data = Counted((chr(0x100 + n), "a") for n in range(6000))
    publisher = make_publisher(redis_server.url, data.chain, ListOptions(threshold=0), shards=1)
    assert publisher.flush(0)
    assert publisher.report().lists_written == 6000
