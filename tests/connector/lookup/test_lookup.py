import asyncio
import json
import subprocess
import sys

import pytest
import redis
import redis.asyncio
from hypothesis import given, settings
from hypothesis import strategies as st

from mcprioq import Chain
from mcprioq.connector import AsyncLookup, Lookup, LookupResult
from mcprioq.connector.lookup.result import Options, parse
from tests.connector.lookup.documents import NASTY_IDS, document, store


@pytest.fixture
def lookup(redis_server):
    store(redis_server.client)
    return Lookup(redis_server.client)


def ids(found):
    return [item.id + "*" * item.filled for item in found.items]


def test_a_list_comes_as_it_was_published(lookup):
    items = [("cart", 0.5, 50, False), ("search", 0.3, 30, False), ("sale", 0.1, 10, False)]
    assert lookup.get("home") == LookupResult(100, items, 0.75, False, False, 1766300000000)
    assert lookup.get("nowhere", top=3) == LookupResult(0, [], 0, True, False, None)
    assert lookup.get("\ud800").items == []
    assert ids(lookup.popular(top=2, exclude=["home"])) == ["cart", "help"]


@pytest.mark.parametrize(
    ("source", "options", "expected", "coverage", "complete", "truncated"),
    [
        ("home", {"threshold": 0.8}, "cart search", None, False, False),
        ("home", {"threshold": 0.9}, "cart search sale", 0.75, False, False),
        ("home", {"threshold": 0.95}, "cart search sale", 0.75, False, True),
        ("home", {"threshold": 1, "top": 2}, "cart search", None, False, False),
        ("home", {"threshold": 0.5, "top": 9}, "cart", None, False, False),
        ("home", {"threshold": 0.8, "exclude": ["cart"]}, "search", None, False, False),
        ("home", {"top": 3}, "cart search sale", 0.75, False, False),
        ("home", {"top": 4}, "cart search sale", 0.75, False, True),
        ("home", {"top": 3, "exclude": {"cart"}}, "search sale", None, False, True),
        ("home", {"exclude": ["other"]}, "cart search sale", 0.75, False, False),
        ("home", {"top": 5, "fill": True, "exclude": ["home"]}, "cart search sale help* about*", None, False, True),
        ("home", {"top": 3, "fill": True}, "cart search sale", 0.75, False, False),
        ("home", {"fill": True}, "cart search sale", 0.75, False, False),
        ("cart", {"threshold": 1, "top": 9}, "pay home", 0.75, True, False),
        ("cart", {"top": 1}, "pay", None, False, False),
        ("cart", {"top": 3, "fill": True}, "pay home cart*", None, True, False),
        ("nowhere", {"top": 2, "fill": True}, "home* cart*", None, True, False),
        ("nowhere", {"fill": True}, "home* cart* help* about*", None, True, False),
        (7, {"exclude": [8]}, "9", None, False, False),
        (b"7", {"exclude": [b"9"]}, "8", None, False, False),
    ],
)
def test_options(lookup, source, options, expected, coverage, complete, truncated):
    found = lookup.get(source, **options)
    assert ids(found) == expected.split()
    assert (found.coverage, found.complete, found.truncated) == (coverage, complete, truncated)
    assert lookup.get_many([source, source], **options) == [found, found]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 30), min_size=1, max_size=12), st.integers(0, 20), st.sampled_from([1, 0.977, 0.7]))
def test_a_threshold_cuts_where_the_chain_would(counts, twentieths, factor):
    with Chain() as chain:
        chain.observe_many(("a", str(dst), count) for dst, count in enumerate(counts))
        chain.decay(factor)
        stored = json.dumps(document({item.id: item.count for item in chain.recommend("a").items}))
        expected = chain.recommend("a", threshold=twentieths / 20)
    assert len(Options(twentieths / 20, None, ()).narrow(parse(stored)).items) == len(expected.items)


@pytest.mark.parametrize(("first", "needed"), [(9 * 10**9, 1), (9 * 10**9 - 1, 2)])
def test_whole_counts_reach_a_threshold_exactly(first, needed):
    found = parse(json.dumps(document({"a": first, "b": 10**10 - first})))
    assert len(Options(0.9, None, ()).narrow(found).items) == needed


def test_many_sources_and_the_popular_list_take_one_command(lookup, redis_server):
    redis_server.client.config_resetstat()
    found = lookup.get_many(iter(["cart", "nowhere", "home"]), top=1, exclude=iter(["cart"]), fill=True)
    assert [ids(each) for each in found] == [["pay"], ["home*"], ["search"]]
    assert lookup.get_many([], fill=True) == []
    calls = {name: each["calls"] for name, each in redis_server.client.info("commandstats").items() if "get" in name}
    assert calls == {"cmdstat_mget": 1}


def test_mistakes_are_named(lookup, redis_server):
    for options in ({"threshold": 90}, {"threshold": float("nan")}, {"top": -1}):
        with pytest.raises(ValueError, match=next(iter(options))):
            lookup.get("home", **options)
    with pytest.raises(TypeError, match="exclude takes a collection"):
        lookup.get("home", exclude="cart")
    with pytest.raises(TypeError, match="sources takes a collection"):
        lookup.get_many("home")
    with pytest.raises(TypeError, match="not NoneType"):
        lookup.get(None)
    with pytest.raises(ValueError, match="model's name"):
        Lookup(redis_server.client, "a:b")
    with pytest.raises(TypeError, match="use AsyncLookup"):
        Lookup(redis.asyncio.Redis.from_url(redis_server.url))
    with pytest.raises(TypeError, match="use Lookup"):
        AsyncLookup(redis_server.client)
    for foreign in ("text", "[]", '{"items": [1]}'):
        redis_server.client.set("mcprioq:default:next:home", foreign)
        with pytest.raises(ValueError, match="not a list"):
            lookup.get("home")


def test_fields_of_a_later_release_are_ignored():
    later = document({"a": 1}) | {"new": 1}
    later["items"][0]["new"] = 2
    assert ids(parse(json.dumps(later))) == ["a"]


def connect(package, kind, server, **options):
    if kind == "redis_sentinel":
        return package.Sentinel([("127.0.0.1", server.sentinel.port)]).master_for(server.name, **options)
    return (package.RedisCluster if kind == "redis_cluster" else package.Redis).from_url(
        f"redis://{server.address}", **options
    )


@pytest.mark.integration
@pytest.mark.parametrize("kind", ["redis_server", "redis_sentinel", "redis_cluster"])
def test_every_kind_of_client(request, kind):
    server = request.getfixturevalue(kind)
    store(server.client, "shop")
    sources = ["home", "nowhere", *NASTY_IDS, "home"]

    async def ask(decode):
        async with connect(redis.asyncio, kind, server, decode_responses=decode) as client:
            lookup = AsyncLookup(client, "shop")
            one, filled = await lookup.get(NASTY_IDS[2]), await lookup.get("nowhere", top=1, fill=True)
            return one, filled, await lookup.get_many(sources, top=1, fill=True), await lookup.popular(top=1)

    for decode in (False, True):
        with connect(redis, kind, server, decode_responses=decode) as client:
            lookup = Lookup(client, "shop")
            one, filled = lookup.get(NASTY_IDS[2]), lookup.get("nowhere", top=1, fill=True)
            many, popular = lookup.get_many(sources, top=1, fill=True), lookup.popular(top=1)
        assert (ids(one), ids(filled), ids(popular)) == (NASTY_IDS, ["home*"], ["home"])
        assert [ids(each) for each in many] == [["cart"], ["home*"], *[NASTY_IDS[:1]] * len(NASTY_IDS), ["cart"]]
        assert asyncio.run(ask(decode)) == (one, filled, many, popular)


def test_importing_it_loads_nothing_of_the_service():
    code = "import sys; from mcprioq.connector import AsyncLookup, Lookup; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True, check=True).stdout
    assert "mcprioq.connector.lookup.clients" in loaded.split()
    assert not {"confluent_kafka", "apscheduler", "fastavro", "pydantic", "rich", "typer"} & set(loaded.split())
