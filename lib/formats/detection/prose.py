"""Find the table in a text file under --shingles, whose cells are free text.

Such cells may start with "#" and hold any mark, so the rules for tables of numbers do not serve.
A file is a table from its first line on, or else it has one text on each line.
"""

import re
from dataclasses import replace
from itertools import islice

from lib.formats.columns.names import is_id_name, key, numbered
from lib.formats.detection.dialect import ONE_COLUMN
from lib.formats.detection.head import Head
from lib.formats.layout import Dialect, FirstRows, Layout
from lib.formats.parsing.cells import as_cp1252, looks_numeric
from lib.formats.parsing.tokenizer import TextRow, Tokenizer

_ROWS = 200
_DELIMITERS = "\t,;|"
_SUFFIX = re.compile(r"\.(csv|tsv|tab|txt)(?:\.\w{2,4})?$", re.IGNORECASE)
_NAME = re.compile(r"(?:\S{1,30}(?: \S{1,20}){0,2})?")
_TEXT_NAME = re.compile(r"texts?|contents?|body|title|documents?|sentences?|descriptions?|code")


def find_prose(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    """Return the layout with its dialect and its names, or None if there is no row."""
    suffix = found[1].lower() if (found := _SUFFIX.search(head.name)) else ""
    dialect = _dialect(head, suffix)
    if not (rows := _rows(head, dialect)):
        return None
    first, width = rows[0], len(rows[0].cells)
    layout = replace(layout, dialect=dialect, names=numbered(width), head_lines=first.line - 1)
    if dialect.delimiter == ONE_COLUMN and suffix != "txt" and not head.like:
        doubt = "each line is read as one text; if the file is a table, give --delimiter"
        layout = layout.with_warnings(f"{layout.name}: {doubt}")
    has_header, is_sure = _header_verdict(head, first, dialect)
    if not is_sure:
        read, other = ("a header", "no") if has_header else ("a row", "yes")
        doubt = f"line {first.line} is read as {read}; if not, --header {other}"
        layout = layout.with_warnings(f"{layout.name}, {doubt}")
    if has_header:
        layout = replace(
            layout,
            names=tuple(as_cp1252(name, "replace") for name in first.cells),
            has_header=True,
            head_lines=first.line + first.text.count("\n"),
            header_line=first.text if width > 1 else "",
        )
    if not (body := rows[has_header:]) and head.lines.final:
        return None
    body = [row for row in body if row.fits(width)]
    return layout, FirstRows([row.cells for row in body], [row.line for row in body])


def _rows(head: Head, dialect: Dialect) -> list[TextRow]:
    lines = head.lines
    every = Tokenizer(lines.text, dialect, line=lines.skipped, final=lines.final)
    return [*islice((row for row in every if not row.is_blank(dialect.quote)), _ROWS)]


def _dialect(head: Head, suffix: str) -> Dialect:
    options, like = head.options, head.like
    lines = Dialect(ONE_COLUMN, options.quote or "", is_prose=True)
    quote = '"' if options.quote is None else options.quote
    marks = options.delimiter or _DELIMITERS
    tables = [Dialect(m, quote, options.quote is None and m == "\t", is_prose=True) for m in marks]
    if options.delimiter:
        return tables[0]
    if like and like.format == "text" and like.width == 1:
        return like.dialect
    is_table = bool(like) or suffix not in ("", "txt") or bool(options.named_columns)
    shares = {dialect: _agreeing_share(head, dialect, is_table) for dialect in tables}
    if shares[best := max(tables, key=shares.__getitem__)] > (0 if is_table else 0.9):
        return best
    return tables[suffix == "csv"] if suffix not in ("", "txt") else lines


def _agreeing_share(head: Head, dialect: Dialect, is_table: bool) -> float:
    """Return how many of the rows are as wide as the first, if that has several cells."""
    rows = _rows(head, dialect)
    if not rows or len(rows[0].cells) < 2 or not (is_table or _has_usual_name(rows[0])):
        return 0.0
    return sum(row.fits(len(rows[0].cells)) for row in rows) / len(rows)


def _header_verdict(head: Head, first: TextRow, dialect: Dialect) -> tuple[bool, bool]:
    """Tell whether the first row holds names, and whether that is beyond doubt."""
    options, like = head.options, head.like
    if options.header is not None:
        return options.header, True
    words = like.names if like and like.has_header else options.named_columns
    if {key(word) for word in words if not word.isdigit()} & {*map(key, first.cells)}:
        return True, True
    if like and not like.has_header:
        return False, True
    if dialect.delimiter == ONE_COLUMN:
        return False, not _has_usual_name(first)
    are_names = all(_NAME.fullmatch(cell) and not looks_numeric(cell) for cell in first.cells)
    return are_names, not are_names or _has_usual_name(first)


def _has_usual_name(row: TextRow) -> bool:
    names = (cell for cell in row.cells if len(cell) < 30)
    return any(is_id_name(name) or _TEXT_NAME.fullmatch(key(name)) for name in names)
