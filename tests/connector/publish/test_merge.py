import json

import pytest

from mcprioq.connector.publish.merge import EMPTY_PART, merge
from mcprioq.connector.publish.options import ListOptions


def part(counts, coverage):
    total = sum(counts.values())
    items = [{"id": name, "p": count / total, "count": count} for name, count in counts.items()]
    return json.dumps({"total": total, "items": items, "complete": True, "coverage": coverage}).encode()


PARTS = [part({"a": 4, "b": 1}, 1.0), part({"b": 4, "c": 1}, 0.5), EMPTY_PART + b"}"]


def merged(options, parts=PARTS, all_shards=True):
    return json.loads(merge(parts, options, all_shards=all_shards) + b"}")


def test_counts_add_up_and_each_shard_brings_its_own_coverage():
    assert merged(ListOptions()) == {
        "total": 10,
        "items": [{"id": "b", "p": 0.5, "count": 5}, {"id": "a", "p": 0.4, "count": 4}],
        "complete": False,
        "coverage": 0.7,
    }


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        (ListOptions(threshold=0.5), "b"),
        (ListOptions(threshold=0.5, min_items=2), "ba"),
        (ListOptions(threshold=0.5, calibrate=True), "ba"),
        (ListOptions(threshold=1), "bac"),
        (ListOptions(top=1, min_items=3), "b"),
    ],
)
def test_the_list_is_cut_as_any_other(options, ids):
    assert "".join(item["id"] for item in merged(options)["items"]) == ids


def test_it_is_complete_only_with_every_shard():
    assert merged(ListOptions(threshold=1))["complete"]
    assert not merged(ListOptions(threshold=1), all_shards=False)["complete"]


def test_no_edges_make_no_list():
    assert merge([EMPTY_PART + b"}"], ListOptions(), all_shards=True) is None


def test_probabilities_hold_beyond_what_one_chain_can_count():
    document = merged(ListOptions(threshold=1), [part({name: 1.5e13}, 1.0) for name in "aaab"])
    assert [item["p"] for item in document["items"]] == [0.75, 0.25]
