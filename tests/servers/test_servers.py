"""The fixtures do what other tests rely on."""

import signal
import sys

import psutil
import pytest
import redis
from confluent_kafka import Producer

from tests.servers import Process, TcpProxy, encode, wait_until


def test_a_frozen_child_dies_with_its_killed_parent(tmp_path):
    script = (
        "import signal; from tests.servers import Process;"
        "child = Process(['sleep', '300'], '/dev/null'); child.freeze(); print(child.pid, flush=True); signal.pause()"
    )
    with Process([sys.executable, "-c", script], tmp_path / "log") as parent:
        child = psutil.Process(int(parent.wait_for(lambda: parent.log.endswith("\n") and parent.log)))
        parent.signal(signal.SIGKILL)

        def gone():
            try:
                return child.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        wait_until(gone)


def test_the_proxy_cuts_stalls_and_heals(redis_server):
    with TcpProxy(redis_server.address) as proxy:
        client = redis.Redis(port=proxy.port, host="127.0.0.1", socket_timeout=1, retry=None)
        for fault, error in ((proxy.cut, redis.ConnectionError), (proxy.stall, redis.TimeoutError)):
            assert client.ping()
            fault()
            with pytest.raises(error):
                client.ping()
            proxy.heal()
        assert client.ping()


def test_kafka_advertises_the_proxy(kafka, kafka_proxy):
    [broker] = Producer({"bootstrap.servers": kafka_proxy.address}).list_topics(timeout=60).brokers.values()
    assert broker.port == kafka_proxy.port


def test_messages_come_back(kafka, topic):
    kafka.send(topic, [("a", "b"), ("a", "c", 2.0)], key="src")
    assert [message.value() for message in kafka.read(topic)] == [encode("a", "b"), encode("a", "c", 2.0)]
    assert sorted(kafka.end_offsets(topic)) == [0, 0, 2]


def test_acls_hold_on_the_secure_listener(secure_kafka, topic):
    user = secure_kafka.add_user(allow_all=False)
    secure_kafka.allow(user, "topic", topic, "describe")
    other = secure_kafka.create_topic(partitions=1)
    producer = Producer({"bootstrap.servers": user.brokers} | user.properties)
    assert set(producer.list_topics(timeout=60).topics) == {topic}
    secure_kafka.delete_topic(other)


def test_secure_redis_needs_its_user(secure_redis):
    assert secure_redis.client.set("mcprioq:a", 1)
    with pytest.raises(redis.AuthenticationError):
        redis.Redis.from_url(secure_redis.url.replace(secure_redis.password, "wrong")).ping()


def test_a_slot_moves_with_its_keys(redis_cluster):
    redis_cluster.client.set("a", 1)
    slot = redis_cluster.client.keyslot("a")
    before = redis_cluster.owner(slot)
    redis_cluster.migrate(slot)
    assert redis_cluster.owner(slot) is not before
    assert redis_cluster.owner(slot).client.get("a") == b"1"


def test_a_failover_swaps_the_roles(redis_sentinel):
    before = redis_sentinel.master
    redis_sentinel.failover()
    assert redis_sentinel.replica is before
