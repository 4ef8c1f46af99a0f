import itertools
import json
import random
import subprocess
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import hiredis
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mcprioq import Chain, ChainClosed
from mcprioq.connector.publish import _writer
from mcprioq.connector.publish._writer import Lists
from mcprioq.connector.publish.commands import is_current
from mcprioq.connector.publish.options import ListOptions
from tests.servers import require

ROOT = Path(__file__).parents[3]
LARGEST = 2**64 - 1


def render(total, items, complete=True, coverage=0.5, ending=b"}"):
    lists = Lists(b"", ending)
    lists.add(b"src", total, [(name.encode(), count) for name, count in items], complete, coverage)
    return lists.items()[0][1]


def unpack(packed):
    reader = hiredis.Reader()
    reader.feed(packed)
    return list(iter(reader.gets, False))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.tuples(st.text(min_size=1), st.integers(1, 2**59) | st.integers(1, 3)), min_size=1, max_size=30),
    st.integers(0, 2**59),
)
@example([('"\\/\x00\x1f\x7f\n\u2028{}😀', 1)], LARGEST - 1)
@example([("\x01" * 1024, LARGEST)], 0)
@example([("a", LARGEST - 1), ("b", 1)], 0)
def test_ids_and_counts_are_exact_and_p_is_rounded_down(items, unlisted):
    total = sum(count for _, count in items) + unlisted
    document = json.loads(render(total, items), parse_float=Decimal)
    assert Fraction(document["total"]) * 10**6 == total
    assert [(item["id"], Fraction(item["count"]) * 10**6) for item in document["items"]] == items
    for item, (_, count) in zip(document["items"], items, strict=True):
        assert 1 - Fraction(1, 10**11) < Fraction(item["p"]) / Fraction(count, total) <= 1


def test_a_character_that_needs_an_escape_gets_one_wherever_it_stands():
    for code in [*range(0x82), 0xA2, 0xDC, 0xFF]:
        written = f"\\u{code:04x}" if code < 0x20 or code == 0x7F else "\\" * (chr(code) in '"\\') + chr(code)
        for before, after in itertools.product(["x" * length for length in (0, 1, 6, 7, 8, 9, 16)], repeat=2):
            document = render(1, [(before + chr(code) + after, 1)])
            assert f'"id":"{before}{written}{after}",'.encode() in document


def test_decimals_have_all_their_digits_and_no_zero_at_the_end():
    def decimal(value, places):
        return f"{value // 10**places}.{f'{value % 10**places:0{places}}'.rstrip('0') or 0}"

    draws = random.Random(1)
    for _ in range(5000):
        count = int(draws.choice("123456789") + "".join(draws.choices("00001234567899", k=11)))
        written = f'"p":{decimal(count, 12)},"count":{decimal(count, 6)}}}]'
        assert written.encode() in render(10**12, [("a", count)])


def test_the_document_of_the_manual():
    assert render(122_500_000, [("cart", 61_250_000), ("search", 49_000_000)], False, 0.87) == (
        b'{"total":122.5,"items":[{"id":"cart","p":0.5,"count":61.25},{"id":"search","p":0.4,"count":49.0}],'
        b'"complete":false,"coverage":0.87}'
    )


@pytest.mark.parametrize(("given", "written"), [(float("nan"), 0), (-1, 0), (float("inf"), 1), (0.1234567, 0.123457)])
def test_coverage_is_always_a_probability(given, written):
    assert json.loads(render(1, [("a", 1)], coverage=given))["coverage"] == written


def test_a_batch_packs_as_redis_reads_it():
    chain = Chain()
    chain.observe_many([("a\r\n$1", "b"), ("é\0", "c")])
    lists = Lists(b"k:", b"}")
    lists.read(chain.capsule, [b"a\r\n$1", b"unknown", "é\0".encode()], ListOptions())
    (first, one), (gone, nothing), (last, other) = lists.items()
    assert (first, gone, last, nothing, lists.gone) == (b"k:a\r\n$1", b"k:unknown", "k:é\0".encode(), None, 1)
    assert unpack(lists.pack(_writer.PAIRS)) == [first, one, last, other]
    assert unpack(lists.pack(_writer.KEYS)) == [first, last]
    assert unpack(lists.pack(_writer.DOCUMENTS)) == [one, other]
    assert unpack(lists.pack(_writer.GONE)) == [gone]


def test_the_busiest_sources():
    chain = Chain()
    chain.observe_many((f"s{n * 37 % 101}", "d", n * 37 % 101 + 1) for n in range(101))
    found = sorted(_writer.busiest_sources(chain.capsule), key=lambda pair: pair[1])
    assert found == [(b"s%d" % n, (n + 1) * 10**6) for n in range(81, 101)]


def test_a_closed_chain_raises():
    chain = Chain()
    capsule = chain.capsule
    chain.close()
    with pytest.raises(ChainClosed):
        _writer.Follower().read(capsule, Lists(b"", b""), _writer.NEW, 10, ListOptions())


def test_what_counts_as_current():
    def document(count=1, coverage=0.5, time=1):
        return render(4, [("a", count)], coverage=coverage, ending=b',"updated_ms":%d}' % time)

    assert is_current(None, None)
    assert is_current(document(time=2), document())
    assert is_current(document(coverage=0.505), document())
    for stored in [None, b"", b"junk", document(count=2), document(coverage=0.52), document()[:-1]]:
        assert not is_current(stored, document())
    assert not is_current(document(), None)


def test_the_longest_documents_stay_in_bounds_under_sanitizers(tmp_path):
    native = ROOT / "connector/publish/native"
    flags = ["-std=c11", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    sources = [Path(__file__).with_name("bounds.c"), native / "document.c", native / "lists.c"]
    includes = [f"-I{native}", f"-I{ROOT / 'mcprioq/kernel'}"]
    program = tmp_path / "bounds"
    subprocess.run([require("clang", "apt-get install clang"), *flags, *includes, *sources, "-o", program], check=True)
    subprocess.run([program], check=True, timeout=60)
