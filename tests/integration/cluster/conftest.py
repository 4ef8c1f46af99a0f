import pytest

from tests.integration.cluster.harness import Cluster


@pytest.fixture
def cluster(kafka, topic, redis_server, server_folder):
    with Cluster(kafka, topic, redis_server, server_folder) as cluster:
        yield cluster
    for command in cluster.commands:
        print(f"$ {command}")
    for suffix in ("state", "by-source", "offsets"):
        kafka.delete_topic(cluster.own(suffix))
