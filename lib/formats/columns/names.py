"""What a file's columns are called, with or without a header."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from lib.formats.layout import Layout
from lib.formats.options import refuse_too_wide
from lib.formats.parsing.cells import PADDING


def numbered(width: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, width + 1))


def key(name: str) -> str:
    """What two spellings of one column name share."""
    name = unicodedata.normalize("NFC", name).strip(PADDING)
    return " ".join((name.lstrip("#") or name).casefold().split())


def with_fields(layout: Layout, fields: Sequence[str], lengths: Sequence[int]) -> Layout:
    """Name the columns of a format with fields: a list `v` becomes v[0], v[1], ..."""
    refuse_too_wide(layout.name, sum(max(length, 1) for length in lengths))
    names: list[str] = []
    for field, length in zip(fields, lengths, strict=True):
        names += [f"{field}[{i}]" for i in range(length)] or [field]
    return replace(
        layout,
        names=tuple(names),
        has_header=True,
        fields=tuple(fields),
        field_lengths=tuple(lengths),
    )


def field_items(layout: Layout) -> list[tuple[int, int]]:
    """For each column, its field and its place in that field's list."""
    lengths = enumerate(layout.field_lengths)
    return [(field, item) for field, length in lengths for item in range(max(length, 1))]
