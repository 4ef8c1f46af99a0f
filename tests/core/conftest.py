import pytest

from mcprioq import Chain


@pytest.fixture
def chain():
    with Chain() as chain:
        yield chain


@pytest.fixture
def path(tmp_path):
    return tmp_path / "chain"


@pytest.fixture
def shared(path):
    with Chain.create(path) as chain:
        yield chain
