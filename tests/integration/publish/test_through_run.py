"""The same promises as a user meets them: real Kafka, `mcprioq run`, and its own timings."""

import json

import pytest
from redis.crc import key_slot

from tests.integration.publish.helpers import AWKWARD, cluster_url, document, sentinel_url, traffic
from tests.recount import assert_equals_recount, recount
from tests.servers import wait_until


@pytest.fixture
def run(mcprioq, kafka, topic, model):
    def start(url, *flags):
        fixed = ["--brokers", kafka.brokers, "--topic", topic, "--model", model, "--workers", 1]
        return mcprioq("run", *fixed, *flags, env={"MCPRIOQ_REDIS": url})

    return start


@pytest.fixture
def send(kafka, topic):
    """Returns the recount of all that was sent so far."""
    counts = recount([])

    def more(transitions):
        kafka.send(topic, transitions)
        return recount(transitions, counts)

    return more


def test_a_flush_a_rival_and_a_restart_over_tls(run, send, secure_redis, model):
    client, counts = secure_redis.client, send(traffic(2000) + [(src, src) for src in AWKWARD])
    service = run(secure_redis.url, "--state-dir", "first", "--min-items", 3)
    assert_equals_recount(client, model, counts, min_items=3, timeout=120)
    client.flushall()
    assert_equals_recount(client, model, counts, min_items=3, timeout=60)

    rival = run(secure_redis.url, "--state-dir", "second", "--until-caught-up")
    typo = run(secure_redis.url.replace(secure_redis.password, "mistyped"), "--state-dir", "third")
    assert rival.wait() == typo.wait() == 1
    assert "already publishing" in rival.log
    assert "wrong password" in typo.log

    service.kill()
    client.set(f"mcprioq:{model}:next:left over", "{}")
    send(traffic(100, seed=1))
    again = run(secure_redis.url, "--state-dir", "first", "--until-caught-up").succeed()
    assert_equals_recount(client, model, counts)
    assert document(client, model)["total"] == sum(edges.total() for edges in counts.values())
    for command in (service, rival, typo, again):
        assert not any(text in command.log for text in (secure_redis.password, "mistyped", "Traceback"))


@pytest.mark.parametrize("mode", [[], ["--cluster", "--shards", 2]], ids=["single host", "cluster"])
@pytest.mark.parametrize("kind", ["redis_sentinel", "redis_cluster"])
def test_redis_moves_in_mid_stream(request, run, send, mcprioq, model, kind, mode):
    server = request.getfixturevalue(kind)
    url = sentinel_url(server) if kind == "redis_sentinel" else cluster_url(server)
    counts = send(traffic(1000) + traffic(1000, prefix="{hot}"))
    service = run(url, *mode)
    assert_equals_recount(server.client, model, counts, timeout=120)

    send(traffic(2000, sources=200, seed=1, prefix="{hot}"))
    server.failover() if kind == "redis_sentinel" else server.migrate(key_slot(b"hot"))
    send(traffic(2000, sources=300, seed=2, prefix="{hot}"))
    assert_equals_recount(server.client, model, counts, timeout=120)

    query = mcprioq("query", "s1", "--json", "--redis", url, "--model", model).succeed()
    assert json.loads(query.stdout)["total"] == counts["s1"].total()
    wait_until(lambda: mcprioq("status", "--redis", url, "--model", model).wait() == 0)
    assert service.stop() == 0
