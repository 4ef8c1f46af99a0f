"""The checker that other tests trust can fail."""

from collections import Counter

import pytest

from tests.recount import assert_list, decayed, recount

EDGES = Counter(a=6, b=2, c=1, d=1)


def document(total=10, complete=False, **counts):
    items = [{"id": name, "count": count, "p": count / total} for name, count in counts.items()]
    return {"total": total, "items": items, "complete": complete}


@pytest.mark.parametrize("right", [document(a=6, b=2, c=1), document(a=6, b=2, d=1)])
def test_ties_may_fall_either_way(right):
    assert_list(right, EDGES)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (document(total=11, a=6, b=2, c=1), "the total"),
        (document(a=6, b=2), "does not reach"),
        (document(a=6, b=2, c=1, d=1, complete=True), "goes beyond"),
        (document(a=6, b=2, c=1, complete=True), "complete"),
        (document(a=6, c=1, b=2), "out of order"),
        (document(a=6, c=1, d=1), "left out"),
        (document(a=6, c=2, b=1), "should have the count"),
        (document(a=6, b=2, e=1), "should have the count"),
        (document(), "empty"),
    ],
)
def test_a_wrong_list_is_caught(wrong, message):
    with pytest.raises(AssertionError, match=message):
        assert_list(wrong, EDGES)


def test_decay_keeps_exactly_a_half_and_drops_emptied_sources():
    assert decayed(recount([("a", "b"), ("a", "c", 0.9), ("d", "e", 0.9)]), 0.5) == {"a": {"b": 0.5}}
