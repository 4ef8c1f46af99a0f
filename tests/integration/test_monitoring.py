"""What an operator sees of the running service."""

import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.connector.monitor.records import fetch
from tests.servers import wait_until


@pytest.mark.parametrize(
    "mode", [["--workers", 2], ["--workers", 1, "--cluster", "--shards", 2]], ids=["host", "cluster"]
)
def test_metrics_health_and_status_follow_the_service(mcprioq, kafka, topic, redis_server, model, mode):
    def metrics():
        sums = {}
        for family in text_string_to_metric_families(fetch(url, "/metrics").text):
            for sample in family.samples:
                name = sample.name.removeprefix("mcprioq_")
                sums[name] = sums.get(name, 0) + sample.value
        return sums

    def settled():
        found = metrics()
        expected = {"transitions_total": 3000, "rejects_total": 1, "tombstones_total": 1, "sources": 2, "edges": 3}
        expected |= {"lag_messages": 0, "unsaved_seconds": 0, "unpublished_seconds": 0, "outage": 0, "ready": 1}
        expected |= {"memory_limit_bytes": 64 << 20, "restarts_total": 0}
        assert {name: found.get(name) for name in expected} == expected
        for name in ("memory_bytes", "lists_written_total", "freshness_seconds_count", "checkpoint_age_seconds"):
            assert found.get(name, 0) > 0, name
        assert 0 < found["hits_total"] <= found["scored_total"]
        summary = json.loads(fetch(url, "/api/status").text)
        assert summary["busiest"] == [{"id": "home", "total": 2000}, {"id": "cart", "total": 1000}]
        return True

    where = ["--redis", redis_server.url, "--model", model]
    kafka.send(topic, [("home", "cart"), ("home", "sale"), ("cart", "pay")] * 1000)
    kafka.produce(topic, [b"junk", None])
    settings = ["--http", 0, "--checkpoint-every", "1s", "--max-memory", "64MiB", *mode]
    service = mcprioq("run", "--brokers", kafka.brokers, "--topic", topic, *where, *settings)
    url = service.wait_for_log(r"http://127\.0\.0\.1:\d+/")[0]
    wait_until(settled, timeout=120)
    summary = json.loads(mcprioq("status", "--json", *where).succeed().stdout)
    assert (summary["transitions"], summary["edges"], len(summary["instances"])) == (3000, 3, 1)

    redis_server.kill()
    wait_until(lambda: fetch(url, "/readyz").status == 503)
    assert fetch(url, "/healthz").status == 200
    assert 'of="redis"} 1.0' in fetch(url, "/metrics").text
    redis_server.start()
    wait_until(lambda: fetch(url, "/readyz").status == 200)
    wait_until(lambda: mcprioq("status", *where).wait() == 0)

    assert service.stop() == 0
    gone = mcprioq("status", *where)
    assert gone.wait() == 1
    assert "unhealthy" in gone.stdout
    with pytest.raises(ConnectionRefusedError):
        fetch(url, "/healthz")
