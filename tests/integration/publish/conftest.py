import pytest

from mcprioq.connector.publish import popular, sweep
from mcprioq.connector.publish.options import ListOptions
from mcprioq.connector.publish.publisher import Publisher
from tests.integration.publish.helpers import Loop


@pytest.fixture
def make_publisher(model):
    """Takes a URL, and a chain if it is to be added as shard 0."""
    made = []

    def make(url, chain=None, options=None, owner="us", epoch=0, **more):
        made.append(Publisher(url, model, options or ListOptions(), owner=owner, **more))
        if chain is not None:
            made[-1].add(chain, epoch=epoch)
        return made[-1]

    yield make
    for publisher in made:
        publisher.close(release=False)


@pytest.fixture
def keep_publishing(make_publisher):
    """As `make_publisher`, but a thread steps it until the test ends."""
    loops = []

    def start(*args, **kwargs):
        loops.append(Loop(make_publisher(*args, **kwargs)))
        return loops[-1].publisher

    yield start
    for loop in loops:
        loop.stop()
    assert [loop.error for loop in loops if loop.error] == []


@pytest.fixture
def quick_sweep(monkeypatch):
    monkeypatch.setattr(sweep, "_REST", 0.1)
    monkeypatch.setattr(sweep, "_REPAIR_DUTY", 0.1)
    monkeypatch.setattr(sweep, "_ORPHAN_DUTY", 0.1)
    monkeypatch.setattr(popular, "_CHECK_EVERY", 0.1)


@pytest.fixture
def no_sweep(monkeypatch):
    """For tests that must pass without the repairs that would hide a fault."""
    monkeypatch.setattr(sweep.Repairs, "_slice", lambda self, link: None)
