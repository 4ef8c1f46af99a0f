"""--max-memory, which is for all of a host's shards together."""

import pytest

from mcprioq import Chain, ChainFull
from tests.recount import recount


def test_max_memory_counts_the_shards_of_a_host_together(cluster, kafka, topic):
    transitions = [(f"source-{number}", f"item-{number}") for number in range(40_000)]
    kafka.send(topic, transitions)
    assert "this host's shards have reached --max-memory (4MiB)" in cluster.refuse(max_memory="4MiB")
    stored = len(cluster.export().succeed().stdout.splitlines()) - 1
    assert 0 < stored < len(transitions)
    cluster.catch_up()
    cluster.assert_exact(recount(transitions))


def test_a_full_host_may_decay_instead(cluster, kafka, topic):
    cluster.keyed()
    rare = [(f"source-{number}", f"item-{number}") for number in range(40_000)]
    kafka.send(topic, [("home", "cart", 1e6), *rare], key="src")
    command = cluster.catch_up(max_memory="4MiB", when_full="decay")
    assert "decaying until a tenth is free" in command.log and "home" in cluster.recount()
    cluster.assert_exact()


def test_a_shard_that_is_too_large_for_its_new_host_is_decayed_only_if_allowed(one_shard, kafka):
    kafka.send(one_shard.topic, [("home", "cart", 1e6), *((f"source-{n}", f"item-{n}") for n in range(40_000))])
    one_shard.catch_up()
    kafka.send(one_shard.topic, [("home", "search")])
    assert "shard 0 alone does not fit" in one_shard.refuse(max_memory="2MiB")
    command = one_shard.catch_up(max_memory="2MiB", when_full="decay")
    assert command.log.count("gaps that pruning left") == 1 and one_shard.recount()["home"]["search"] == 1
    one_shard.assert_exact()


def test_gaps_that_pruning_left_are_closed_and_nothing_is_forgotten(one_shard, kafka):
    pairs = [(f"s{number % 100}", f"d{number}") for number in range(200_000)]
    with Chain(max_bytes=2 << 20) as probe, pytest.raises(ChainFull) as full:
        probe.observe_many(pairs)
    # A survivor on every page keeps that page from holding ids of another length.
    short = [(*pair, 0.5 if number % 30 else 8) for number, pair in enumerate(pairs[: full.value.kept * 8 // 10])]
    kafka.send(one_shard.topic, short + [("s0", f"{number:0200}") for number in range(2500)])
    command = one_shard.catch_up(max_memory="2MiB", decay_after=len(short))
    assert command.log.count("gaps that pruning left") == 1
    assert [step["cause"] for step in one_shard.steps()[0]] == ["count"]
    one_shard.assert_exact()
