"""Against librdkafka's mock cluster, which can be told to answer with an error, though not from its Python client."""

import ctypes
import re
from pathlib import Path

import pytest
from confluent_kafka import Consumer, KafkaError, TopicPartition

from mcprioq.connector.cluster.commits import Commits, Committed, stamp
from mcprioq.connector.settings import KafkaSettings

OFFSET_FETCH = 9


class Mock:
    def __init__(self):
        self._c = c = ctypes.CDLL(re.search(r"/\S*librdkafka\S*\.so\S*", Path("/proc/self/maps").read_text())[0])
        c.rd_kafka_new.restype = c.rd_kafka_mock_cluster_new.restype = ctypes.c_void_p
        c.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p
        self._client = ctypes.c_void_p(c.rd_kafka_new(0, None, None, 0))
        self._cluster = ctypes.c_void_p(c.rd_kafka_mock_cluster_new(self._client, 1))
        self.brokers = c.rd_kafka_mock_cluster_bootstraps(self._cluster).decode()
        c.rd_kafka_mock_topic_create(self._cluster, b"clicks", 3, 1)

    def fail_once(self, request, code):
        self._c.rd_kafka_mock_push_request_errors(self._cluster, request, ctypes.c_size_t(1), code)

    def close(self):
        self._c.rd_kafka_mock_cluster_destroy(self._cluster)
        self._c.rd_kafka_destroy(self._client)


@pytest.mark.parametrize("code", ["NOT_COORDINATOR", "COORDINATOR_NOT_AVAILABLE", "COORDINATOR_LOAD_IN_PROGRESS"])
def test_only_our_own_commits_are_read_also_after_the_coordinator_has_moved(code, cleanup):
    mock = Mock()
    cleanup.callback(mock.close)
    with Consumer({"bootstrap.servers": mock.brokers, "group.id": "group"}) as consumer:
        stamps = [stamp("ours", "settings"), stamp("earlier", "settings")]
        consumer.commit(offsets=[TopicPartition("clicks", n, 7, stamps[n]) for n in (0, 1)], asynchronous=False)

    mock.fail_once(OFFSET_FETCH, getattr(KafkaError, code))
    with Commits(KafkaSettings(brokers=mock.brokers), "group", "ours") as commits:
        assert commits.read(("clicks", number) for number in range(3)) == {("clicks", 0): Committed(7, "settings")}
