"""Durations, sizes and counts, as people write them."""

import re

SECONDS = {"w": 604800.0, "d": 86400.0, "h": 3600.0, "m": 60.0, "s": 1.0, "ms": 0.001}
_SPELLINGS = {"week": "w", "day": "d", "hour": "h", "hr": "h", "minute": "m", "min": "m", "second": "s", "sec": "s"}
_NUMBER = r"(\d+\.?\d*|\.\d+)"
_TERM = rf"{_NUMBER} ?([a-z]+) ?"


def parse_duration(text: str) -> float:
    """Return the seconds in `500ms`, `30s`, `1h30m`, `7 days` or a bare number. Raises ValueError."""
    text = text.strip()
    if re.fullmatch(_NUMBER, text):
        return float(text)
    # A capital M is more likely a month than a minute, so it is left to fail.
    text = re.sub(r"[A-Za-z]{2,}|[WDHS]", lambda word: word[0].lower(), text)
    terms = [(float(n), _SPELLINGS.get(unit.removesuffix("s"), unit)) for n, unit in re.findall(_TERM, text)]
    if not terms or re.sub(_TERM, "", text) or any(unit not in SECONDS for _, unit in terms):
        raise ValueError("must be a duration such as 500ms, 30s, 10m, 12h, 7d or 2w")
    return sum(number * SECONDS[unit] for number, unit in terms)


def format_duration(seconds: float) -> str:
    """Write a duration in the largest unit that divides it, in a form that `parse_duration` reads."""
    for unit in ("d", "h", "m"):
        if seconds > 0 and seconds % SECONDS[unit] == 0:
            return f"{seconds / SECONDS[unit]:.0f}{unit}"
    return f"{seconds * 1000:g}ms" if 0 < seconds < 1 else f"{seconds:.3f}".rstrip("0").rstrip(".") + "s"


def parse_size(text: str) -> int:
    """Return the bytes in `512MiB`, `512Mi` or `512m` (powers of 1,024), `512MB` (of 1,000) or a bare number."""
    match = re.fullmatch(rf"{_NUMBER} ?(?:([kmgt])(ib|i|b)?|b)?", text.strip().lower())
    if not match or len(match[1]) > 20:
        raise ValueError("must be a size such as 512MiB or 4GiB")
    number, prefix, suffix = match.groups()
    base = 1000 if suffix == "b" else 1024
    return int(float(number) * base ** ("kmgt".index(prefix) + 1 if prefix else 0))


def format_size(size: float) -> str:
    """Write a size to a tenth of its largest binary unit."""
    for power, unit in ((40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")):
        if size >= 1 << power:
            return f"{size / (1 << power):.1f}".removesuffix(".0") + unit
    return f"{size:.0f}B"


def format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
