"""Writers, readers and decay together, under the sanitizers. `make torture` runs the same for minutes."""

import pytest

from tests.core.programs import attempt, build, mutant, run


@pytest.mark.parametrize("sanitizer", ["thread", "address"])
def test_the_guarantees_hold_under_load(sanitizer, tmp_path):
    assert "6 rounds passed" in run(build("torture", sanitizer, tmp_path), 1, 6)


@pytest.mark.parametrize(
    ("file", "right", "wrong"),
    [
        pytest.param("reclaim.c", "if (pin && pin < oldest)", "if (pin && !oldest)", id="no grace period"),
        pytest.param(
            "decay.c",
            "(!atomic_compare_exchange_weak(&edge->count, &count, scaled))",
            "(atomic_exchange(&edge->count, scaled) == PRUNED)",
            id="decay overwrites increments",
        ),
    ],
)
def test_a_broken_kernel_fails(file, right, wrong, tmp_path):
    torture = build("torture", "none", tmp_path, mutant(tmp_path, file, right, wrong))
    assert attempt(torture, 1, 300).returncode != 0
