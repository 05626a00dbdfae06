"""What a cell of text means (a number, a vector, no value or words), and how messages show it."""

import math
import re
from collections.abc import Sequence

import numpy as np

from lib.formats.layout import Layout

PADDING = " \t\u00a0\u202f\u3000\ufeff"

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
NUMBER = _NUMBER.pattern
# As Python, numpy, pgvector and Postgres print one. Arrow's engine must accept the pattern too.
_ITEMS = rf"\s*{_NUMBER.pattern}(?:(?:\s*,\s*{_NUMBER.pattern})*|(?:\s+{_NUMBER.pattern})*)\s*"
VECTOR = re.compile(rf"\[{_ITEMS}\]|\({_ITEMS}\)|\{{{_ITEMS}\}}", re.ASCII)
_GROUPED = {
    decimal: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}([{other} '\u2019\u00a0\u202f])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        rf"(?:[{decimal}][0-9]+)?"
    )
    for decimal, other in (".,", ",.")
}
_NO_VALUE = re.compile(
    r"|-+|\?|\.|n/?a|<na>|null|none|lnf|[+-]?(?:nan|inf|infinity)"
    r"|#(?:n/a|div/0!|value!|ref!|name\?|num!|null!)",
    re.IGNORECASE,
)
GAPS = ["", "NA", "N/A", "null", "None", "-"]  # the usual ones of those, for Arrow
_GEOMETRY = re.compile(  # WKT, or WKB in hex
    r"(?:SRID=\d+;)?\s*(?:MULTI)?(?:POINT|LINESTRING|POLYGON)\s*Z?M?\s*(?:\(.*\)|EMPTY)"
    r"|(?:0x)?(?:01[0-9a-f]{4}00[02468ace]0|00[02468ace]000[0-9a-f]{4})[0-9a-f]{32,}",
    re.IGNORECASE,
)
_MATCHED = 1 << 16  # characters of a vector
_UNDECODED = re.compile("[\ud800-\udfff]")
_HALF_PAIR = re.compile("[\ud800-\udc7f\udd00-\udfff]")  # No byte, but an escape in JSON.


class BadCell(ValueError):
    """The message completes "column 'x' ..."."""


def to_number(cell: str, decimal: str = ".", grouped: bool = False) -> float | None:
    """The value of a trimmed cell, or None. Stricter than float(), which takes 1_0 and nan."""
    cell = cell.replace("\u2212", "-")
    if grouped and (match := _GROUPED[decimal].fullmatch(cell)):
        cell = cell.replace(match[1], "")
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) else None


def looks_numeric(cell: str) -> bool:
    """Is it a number under some convention for decimals and thousands?"""
    if _NUMBER.fullmatch(cell):
        return True
    return not cell.endswith(",") and any(to_number(cell, mark, True) is not None for mark in ".,")


def is_vector(cell: str) -> bool:
    """A single number in round brackets is an accountant's minus."""
    if len(cell) > _MATCHED:  # The match would take 600 bytes an item, and reading checks the rest.
        cell = cell[: max(cell.rfind(mark, 0, _MATCHED) for mark in ", ")].rstrip(", ") + cell[-1]
    return bool(VECTOR.fullmatch(cell)) and not (cell[0] == "(" and looks_numeric(cell[1:-1]))


def is_geometry(cell: str) -> bool:
    return _GEOMETRY.fullmatch(cell) is not None


def has_items(cell: str) -> bool:
    """Say whether one cell holds several values."""
    return is_vector(cell) or is_geometry(cell)


def is_no_value(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    return not (looks_numeric(cell) or is_no_value(cell))


def holds_words(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_text, cells)) > len(cells)


def numbers_in(cells: Sequence[str]) -> np.ndarray:
    """Return the cells' values under either decimal mark, with NaN for those that have none."""
    return np.array([to_number(cell.replace(",", ".")) for cell in cells], float)


def is_digits(cell: str, most: int) -> bool:
    """Say whether the cell is a run of at most `most` ASCII digits."""
    return cell.isascii() and cell.isdigit() and len(cell) <= most


def read_number(cell: str, decimal: str = ".", grouped: bool = False, gaps: bool = False) -> float:
    """With `gaps`, a cell may be infinite, and one with no value is NaN. #DIV/0! is a fault."""
    number = to_number(cell, decimal, grouped)
    if number is not None and math.isfinite(number):
        return number
    if gaps and is_no_value(cell) and not (cell.startswith("#") and cell.upper() != "#N/A"):
        return float(cell) if "inf" in cell.lower() else math.nan
    if not cell:
        raise BadCell("is empty")
    if number is not None or cell.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        raise BadCell(f"holds {quote(cell)}, which is not a finite number")
    hint = "; --decimal says which mark is the decimal one" if looks_numeric(cell) else ""
    raise BadCell(f"holds {quote(cell)}, which is not a number{hint}")


def is_undecoded(text: str) -> bool:
    """Text is decoded with surrogateescape, so that stray bytes matter only in cells in use."""
    return not text.isascii() and _UNDECODED.search(text) is not None


def as_cp1252(text: str, errors: str = "surrogateescape") -> str:
    if not is_undecoded(text) or _HALF_PAIR.search(text):
        return text
    return text.encode("utf-8", "surrogateescape").decode("cp1252", errors).strip(PADDING)


def mended(text: str) -> str:
    """Return text whose stray bytes and halves of surrogate pairs are replacement characters."""
    return text if text.isascii() else _UNDECODED.sub("\ufffd", text)


def printable(text: str, limit: int = 1000) -> str:
    return mended(text[:limit]) + ("..." if len(text) > limit else "")


def quote(text: str) -> str:
    """Short and on one line, for a message."""
    return repr(printable(text, 40))


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(map(quote, names[:most])) + (", ..." if len(names) > most else "")


def column_label(layout: Layout, position: int) -> str:
    name = layout.names[position]
    is_named = layout.has_header and name not in ("", str(position + 1))
    return f"column {quote(name)}" if is_named else f"column {position + 1}"
