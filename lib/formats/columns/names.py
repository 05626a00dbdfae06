"""What a file's columns are called, with or without a header."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace

from lib.formats.layout import Layout
from lib.formats.options import ReadOptions, refuse_too_wide
from lib.formats.parsing.cells import PADDING

_ID_NAME = re.compile(
    r"#|ids?|idx|index|key|no\.?|nr\.?|rows?|row[ _.]?(?:id|names?|no|num|number)|uu?id|st|name"
    r"|file|sample|strain|isolate|accession|identifier|.*[ _.-]id|id[ _.-].*"
)
_INDEX_NAME = re.compile(r"|unnamed: \d+|__index_level_\d+__")
_CAMEL_ID = re.compile(r".*[a-z]I[dD]")


def numbered(width: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, width + 1))


def key(name: str) -> str:
    """What two spellings of one column name share."""
    name = unicodedata.normalize("NFC", name).strip(PADDING)
    return " ".join((name.removeprefix("//").lstrip("#") or name).casefold().split())


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(key(name)) or _CAMEL_ID.fullmatch(name))


def is_index_name(name: str) -> bool:
    """Tell whether it is what pandas, R or Arrow call an index that has no name."""
    return bool(_INDEX_NAME.fullmatch(key(name)))


def nested_paths(options: ReadOptions, fields: Collection[str]) -> list[str]:
    """The columns asked for as FIELD.MEMBER, without the item that may follow in brackets."""
    paths = (re.sub(r"\[\d+\]$", "", word) for word in options.named_columns)
    known = set(map(key, fields))
    return [path for path in dict.fromkeys(paths) if "." in path and key(path) not in known]


def steps_of(path: str) -> list[str]:
    """data[0].v and data.0.v are one path."""
    return re.sub(r"\[(\d+)\]", r".\1", path).split(".")


def may_name(word: str, name: str, place: int) -> bool:
    """Tell whether a word may stand for a field or its member. Its place counts from 0."""
    return key(name) in (key(word), key(steps_of(word)[0])) or word == str(place + 1)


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
