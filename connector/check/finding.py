"""What a check found. One that fails raises CommandError instead."""

from typing import NamedTuple


class Finding(NamedTuple):
    text: str
    warning: bool = False  # `run` would start, but may not do what the user hopes
    details: tuple[str, ...] = ()
