"""Reads a column of weights, with either decimal mark and with or without thousands marks."""

import re

from .rows import Ambiguous, quote

MAX_WEIGHT = 1e13  # of one transition, as in the library
MAX_TOTAL = 2**64 / 1e6  # of a source, and so of an exported count

_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_SPELLINGS = {
    "point": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"),
    "comma": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?|\d+(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?"),
}
_TO_PYTHON = {"point": str.maketrans("", "", ","), "comma": str.maketrans(",", ".", ".")}


class Weights:
    """The first weight that fits only one decimal mark settles it for the column."""

    def __init__(self, decimal: str | None, prefer_point: bool, limit: float) -> None:
        self._decimal = decimal
        self._prefer_point = prefer_point
        self._limit = limit

    def parse(self, cell: str) -> float:
        """Raises ValueError with the reason, or Ambiguous."""
        weight = float(cell) if cell.isdecimal() else self._read(_SPACES.sub("", cell.strip()))
        if weight < 0:
            raise ValueError(f"the weight {quote(cell)} is negative.")
        if weight > self._limit:
            raise ValueError(f"the weight {quote(cell)} is over the limit of {self._limit:.2g}.")
        return weight

    def _read(self, text: str) -> float:
        readings = {
            decimal: float(text.translate(_TO_PYTHON[decimal]))
            for decimal in ([self._decimal] if self._decimal else _SPELLINGS)
            if _SPELLINGS[decimal].fullmatch(text)
        }
        if not readings:
            if self._decimal and any(spelling.fullmatch(text) for spelling in _SPELLINGS.values()):
                raise ValueError(f"the weight {quote(text)} does not fit a decimal {self._decimal}. See --decimal.")
            raise ValueError(f"the weight {quote(text)} is not a number." if text else "the weight is empty.")
        if len(readings) == 1:
            [(self._decimal, weight)] = readings.items()
            return weight
        if readings["point"] == readings["comma"]:
            return readings["point"]
        if self._prefer_point and "," not in text:
            self._decimal = "point"
            return readings["point"]
        raise Ambiguous(
            f"the weight {quote(text)} may be {readings['point']:g} or {readings['comma']:g}. "
            "Pass --decimal point for the first, or --decimal comma for the second."
        )
