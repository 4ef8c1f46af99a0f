"""The export's format: CSV that a spreadsheet opens safely, and from which every id can be recovered."""

import re

HEADER = ["src", "dst", "count"]

# A leading apostrophe makes a cell text. An id that already has apostrophes in front of such a start gets one more,
# so that removing one is always right.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20])")
# Spreadsheets may also split at semicolons and tabs, and readers trim bare cells.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def to_cell(id: str) -> str:
    if _FORMULA.match(id):
        id = "'" + id
    return '"' + id.replace('"', '""') + '"' if _NEEDS_QUOTES.search(id) else id


def unescape(cell: str) -> str:
    """The id in a cell whose CSV quotes are already removed."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
