import pytest

from mcprioq.connector.cluster import held, overview, router, sessions, shards
from mcprioq.connector.process import pace
from mcprioq.connector.shard import cycle
from tests.connector.cluster.fakes import FakeTime, Jobs


@pytest.fixture
def clock(monkeypatch):
    clock = FakeTime()
    for module in (held, overview, pace, router, sessions, shards, cycle):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def jobs(monkeypatch, clock):
    jobs = Jobs()
    for module in (router, shards, cycle):
        monkeypatch.setattr(module, "background", jobs)
    return jobs
