import pytest

from mcprioq.connector.files.reader import Reader
from mcprioq.connector.settings import FileSettings


@pytest.fixture
def reader(tmp_path):
    """A Reader of files with these contents. Their names say nothing of their format."""

    def make(*contents, **flags):
        paths = [tmp_path / f"file{number}" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Reader(FileSettings(files=paths, **flags))

    return make


@pytest.fixture
def read(reader):
    """The files' transitions, without their lines."""
    return lambda *contents, **flags: [transition[:4] for transition in reader(*contents, **flags)]


@pytest.fixture
def pairs(read):
    return lambda *contents, **flags: [transition[:2] for transition in read(*contents, **flags)]
