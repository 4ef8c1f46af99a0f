import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcprioq.connector.settings.units import format_duration, format_size, parse_duration, parse_size


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("500ms", 0.5),
        ("30s", 30),
        ("30", 30),
        (".5h", 1800),
        ("1h30m", 5400),
        ("1h 30m", 5400),
        ("7D", 604800),
        ("7 days", 604800),
        ("10min", 600),
        ("2w", 1209600),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "s", "-1s", "1M", "1mo", "1y", "1h30", "nan", "inf", "1,5h", "soon 1s", "1e3s"])
def test_what_is_not_a_duration(text):
    with pytest.raises(ValueError, match="such as 500ms"):
        parse_duration(text)


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 10**10))
def test_a_written_duration_reads_back(milliseconds):
    assert parse_duration(format_duration(milliseconds / 1000)) == pytest.approx(milliseconds / 1000, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "size"),
    [("1GiB", 2**30), ("1Gi", 2**30), ("1g", 2**30), ("1GB", 10**9), ("1.5 MiB", 3 << 19), ("42", 42), ("42B", 42)],
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["", "GiB", "-1GiB", "1 gig", "1e9", "9" * 400])
def test_what_is_not_a_size(text):
    with pytest.raises(ValueError, match="such as 512MiB"):
        parse_size(text)


def test_sizes_and_durations_are_written_as_people_would():
    assert [format_size(size) for size in (0, 1536, 1 << 30)] == ["0B", "1.5KiB", "1GiB"]
    assert [format_duration(seconds) for seconds in (0.25, 30, 90, 600, 604800)] == ["250ms", "30s", "90s", "10m", "7d"]
