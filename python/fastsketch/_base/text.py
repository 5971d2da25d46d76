"""Users' names and values as they appear in messages and reports."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """Names come from the data, and must not move a terminal's cursor."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, as Python would spell them."""
    return ", ".join(map(repr, items[:most])) + ", ..." * (len(items) > most)
