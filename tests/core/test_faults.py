"""A process is stopped or killed inside an operation. The others go on (G4), and all is cleaned up after it (G5)."""

import pytest

from tests.core.programs import build, race_points, run


@pytest.fixture(scope="module")
def faults(tmp_path_factory):
    return build("faults", "none", tmp_path_factory.mktemp("faults"))


def test_at_every_injected_point(faults, tmp_path):
    points = race_points()
    assert len(points) > 25
    trials = 2 * len(points)  # a kill and a stop at each
    assert f"{trials} trials passed" in run(faults, tmp_path / "chain", 1, trials, *points)


def test_at_any_instruction(faults, tmp_path):
    assert "30 trials passed" in run(faults, tmp_path / "chain", 2, 30, "random")
