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


@pytest.fixture
def one_shard(cluster, kafka, cleanup):
    """Keyed by source, so that the decay steps can be recounted."""
    cluster.keyed()
    cluster.topic = cluster.flags["topic"] = kafka.create_topic(partitions=1)
    cleanup.callback(kafka.delete_topic, cluster.topic)
    return cluster
