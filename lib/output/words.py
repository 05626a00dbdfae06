"""Counts and names in sentences, for a terminal and for the report."""

import re

# Controls, direction overrides, and the surrogates of a file name that is not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(value: object) -> str:
    """Return text on one line, with an escape for each character that would not show."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(value))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
