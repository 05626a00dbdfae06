"""Decide a text file's encoding."""

import codecs
import re
from dataclasses import replace

from lib.formats.layout import FirstRows, Layout
from lib.formats.parsing.cells import as_cp1252, quote

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Bytes that cp1252 lacks, or whole words outside ASCII: another script's code page.
_NOT_WESTERN = re.compile("[\udc81\udc8d\udc8f\udc90\udc9d]|[^\x00-\x7f]{4}")


def detect_encoding(head: bytes, declared: str | None) -> str:
    """A byte-order mark is surer than an option, which applies to every input alike."""
    for mark, encoding in _BOMS:
        if head.startswith(mark):
            return encoding
    if declared not in (None, "utf-16", "utf-32"):
        return "utf-8" if declared == "utf-8-sig" else str(declared)
    even, odd = head[0:4096:2], head[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
            return encoding
    return f"{declared}-le" if declared else "utf-8"


def is_ascii_compatible(encoding: str) -> bool:
    """Can decoding start after any line feed?"""
    if encoding.startswith(("iso2022", "utf-7", "hz")):
        return False
    return b"\n,09az".decode(encoding, "replace") == "\n,09az"


def with_code_page(layout: Layout, first_rows: FirstRows, like: Layout | None) -> Layout:
    """Allow cp1252 if cells in use are not UTF-8 and look like Western European text."""
    used = [*layout.value_positions, *layout.text_positions]
    foreign = [row[i] for row in first_rows.rows for i in used if not row[i].isascii()]
    undecoded = [cell for cell in foreign if as_cp1252(cell, "replace") != cell]
    if not undecoded:
        return replace(layout, cp1252_fallback=like is not None and like.cp1252_fallback)
    if len(undecoded) < len(foreign) or any(map(_NOT_WESTERN.search, undecoded)):
        return layout  # Those rows are bad rows, and their message names --encoding.
    return replace(layout, cp1252_fallback=True).with_warnings(
        f"{layout.name} is not UTF-8 and is read as cp1252, as in "
        f"{quote(as_cp1252(undecoded[0]))}; if that looks wrong, give --encoding"
    )
