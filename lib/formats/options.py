"""What the user says about the input, and the reader's limits."""

import codecs
import re
import string
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from lib.errors import InputError

MAX_COLUMNS = 100_000
MAX_LINE_BYTES = 16 << 20
MAX_SET_BYTES = 64 << 20  # Of one text, or of the items of one list, in UTF-8.
MAX_SET_LINE_BYTES = 4 * MAX_SET_BYTES  # JSON's escapes triple a text.
_LONGEST_SHINGLE = 1000

UNPACKINGS = ("hex", "bytes", "int64", "chars")
WHITESPACE = " "  # As a delimiter: any run of spaces and tabs.

_QUOTES = set(string.punctuation) - set("+-.,#")
_MARKS = {
    **dict.fromkeys(("tab", "\\t"), "\t"),
    **dict.fromkeys(("space", "whitespace"), WHITESPACE),
    **dict.fromkeys(("point", "dot"), "."),
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
}


class Shingles(NamedTuple):
    """A text stands for all its runs of so many words or characters."""

    unit: str  # "words" or "chars"
    length: int

    @classmethod
    def of(cls, typed: object) -> "Shingles":
        found = re.fullmatch(r"(word|char)s?:([0-9]{1,9})", str(typed).strip().lower())
        if not (found and 1 <= int(found[2]) <= _LONGEST_SHINGLE):
            raise InputError(
                f"--shingles is words:N or chars:N, with N from 1 to {_LONGEST_SHINGLE:,},"
                f" not {typed!r}"
            )
        return cls(f"{found[1]}s", int(found[2]))


@dataclass(frozen=True)
class ReadOptions:
    """None means "decide from the file". Aliases such as "tab" are resolved on construction."""

    format: str | None = None  # Any name that `format_named` takes.
    delimiter: str | None = None
    header: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    skip_rows: int | None = None
    id_column: str | None = None
    columns: tuple[str, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    categorical: bool = False
    missing: tuple[str, ...] = ()
    skip_bad_rows: bool = False
    unpack: str | None = None
    places: bool = False  # The features are a latitude and a longitude.
    is_explicit: bool = False  # Both --metric and --columns are given, so l2 on degrees is meant.
    distances: bool = False  # The input is a matrix of them, or a list of pairs.
    scores: bool = False  # Those are similarities.
    id_stems: tuple[str, ...] = ()  # For --records: the pairs' name for each part of an id, or "".
    whole_ids: bool = False  # A pair's id 2.0 is 2.
    keeps_minus_one: bool = False  # A pair's id -1 is no padding.
    quote: str | None = None  # Empty if cells are never quoted.
    alleles: bool = False
    every_column: bool = False  # The caller chose them all, so none is refused as an id.
    max_missing: float | None = None  # Rows that lack a larger share of their values are left out.
    group_by: tuple[str, ...] = ()
    with_originals: bool = False  # Rows are wanted with all their columns too.
    surveyed: tuple[str, ...] | None = None  # Of those, only the types and these values are needed.
    sets: bool = False  # A row is a set: of a text's shingles, a list's items, or the bits at 1.
    shingles: str | None = None

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            mark = _MARKS.get(self.delimiter.lower(), self.delimiter)
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
                raise InputError(
                    f"--delimiter is tab, space or one punctuation mark, not {self.delimiter!r}"
                )
            object.__setattr__(self, "delimiter", mark)
        if self.quote is not None:
            mark = "" if self.quote.lower() == "none" else self.quote
            if mark and (mark not in _QUOTES or mark == self.delimiter):
                raise InputError(
                    "--quote is none, or one punctuation mark that is neither the delimiter nor"
                    f" part of a number, not {self.quote!r}"
                )
            object.__setattr__(self, "quote", mark)
        if self.decimal is not None:
            mark = _MARKS.get(self.decimal.lower(), self.decimal)
            if mark not in (".", ","):
                raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}")
            object.__setattr__(self, "decimal", mark)
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)  # Also refuses codecs that are not for text.
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown; try utf-8, cp1252 or utf-16"
                ) from None
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)
        if self.skip_rows is not None and self.skip_rows < 0:
            raise InputError(f"--skip-rows is 0 or more, not {self.skip_rows}")
        for name in ("columns", "ignore_columns", "missing", "group_by"):
            object.__setattr__(self, name, tuple(map(str, getattr(self, name))))
        if self.unpack not in (None, *UNPACKINGS):
            raise InputError(f"--unpack is hex, bytes, int64 or chars, not {self.unpack!r}")
        if self.unpack == "chars" and any(len(mark) != 1 for mark in self.missing):
            raise InputError("with --unpack chars, --missing takes single characters, as in N,-")
        if self.shingles is not None:
            object.__setattr__(self, "shingles", "{}:{}".format(*Shingles.of(self.shingles)))
        if self.max_missing is not None:
            if not (isinstance(self.max_missing, Real) and 0 <= float(self.max_missing) <= 1):
                raise InputError(f"--max-missing is a share from 0 to 1, not {self.max_missing}")
            object.__setattr__(self, "max_missing", float(self.max_missing))

    @property
    def may_skip(self) -> bool:
        """Whether rows may be left out."""
        return self.skip_bad_rows or self.max_missing is not None

    @property
    def line_bytes(self) -> int:
        """The most that a line of the input may have."""
        return MAX_SET_LINE_BYTES if self.sets else MAX_LINE_BYTES

    @property
    def has_bits(self) -> bool:
        return self.unpack in ("hex", "bytes", "int64")

    @property
    def has_integers(self) -> bool:
        """Whether the features are numbers that stand for bits."""
        return self.unpack in ("bytes", "int64")

    @property
    def has_missing(self) -> bool:
        return bool(self.missing or self.alleles)

    @property
    def named_columns(self) -> tuple[str, ...]:
        """Those that are asked for, by name or by number."""
        ids = () if self.id_column is None else (self.id_column,)
        return (*self.columns, *self.group_by, *ids)


def refuse_too_wide(name: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{name}: {width:,} columns, but the limit is {MAX_COLUMNS:,}")
