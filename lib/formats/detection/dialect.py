"""Decide the delimiter and the decimal mark of a text file from its head."""

import re
from collections import Counter
from dataclasses import replace
from itertools import dropwhile, islice
from typing import NamedTuple

from lib.errors import InputError
from lib.formats.detection.head import Head
from lib.formats.detection.rows import head_rows, table_rows
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import WHITESPACE, ReadOptions
from lib.formats.parsing.cells import (
    as_cp1252,
    has_items,
    is_no_value,
    looks_numeric,
    quote,
    to_number,
)
from lib.formats.parsing.tokenizer import Quotes, TextRow

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # The rarer in ordinary cells, the earlier.
ONE_COLUMN = "\x1f"  # Splits nothing, so that a stray delimiter is text and makes a bad row.
_CELLS = 50_000
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+(?:,[0-9]+(?:[eE][+-]?[0-9]+)?)?")
_NOT_TWO_NUMBERS = re.compile(r"-0,.*|.*,0[0-9].*")


class _Score(NamedTuple):
    """How well a delimiter fits, the weightiest sign first."""

    has_vectors: bool  # Any other delimiter would cut them up.
    quotes_close: bool
    all_numbers: bool
    agreeing_rows: int
    some_number: bool


def _score(text_rows: list[TextRow], delimiter: str) -> _Score | None:
    rows = list(dropwhile(lambda row: len(row.cells) < 2, table_rows(text_rows)))
    wide = [row for row in rows if len(row.cells) > 1]
    if not wide or 2 * len(wide) < len(rows):
        return None
    widths, filled = Counter(len(row.cells) for row in wide), Counter(row.filled for row in wide)
    agreeing = max(*widths.values(), *filled.values())
    numbers = [[*map(looks_numeric, filter(None, row.cells[:50]))] for row in wide]
    has_vectors = 2 * sum(any(map(has_items, row.cells[:50])) for row in wide) >= len(wide)
    some_number = has_vectors or any(map(any, numbers))
    narrow = [row.cells[0] for row in rows if len(row.cells) == 1]
    if not some_number and narrow and all(map(looks_numeric, narrow)) and len(narrow) > 1:
        return None  # A title and a name of several words, above one column of numbers.
    faults = sum(row.unclosed for row in text_rows)
    if delimiter == WHITESPACE:  # Cut at spaces, another dialect's quoted prose is full of strays.
        faults += sum(row.quotes is Quotes.STRAY and not row.is_word_vector for row in text_rows)
    quotes_close = faults <= len(text_rows) // 30
    all_numbers = 2 * sum(map(all, numbers)) >= len(wide)
    return _Score(has_vectors, quotes_close, all_numbers, agreeing, some_number)


def detect_delimiter(text: str, head: Head) -> tuple[str, list[str]]:
    """Return the delimiter, and warnings. `text` starts below the lines that were skipped."""
    options, like = head.options, head.like
    if like is not None and like.width == 1 and like.decimal == ",":
        return ONE_COLUMN, []
    candidates = [mark for mark in _DELIMITERS if mark in text or mark == WHITESPACE]
    if options.decimal == "," and (options.quote or '"') not in text and "," in candidates:
        candidates.remove(",")
    text_rows = {
        mark: head_rows(text, mark, options, line=0, final=False, rows=100)[1]
        for mark in candidates
        if mark != options.quote
    }
    scores = {mark: score for mark, rows in text_rows.items() if (score := _score(rows, mark))}
    first = head_rows(text, ONE_COLUMN, options, line=0, final=False, rows=2)[1]
    if not scores or (first and has_items(first[-1].cells[0])):
        return ONE_COLUMN, []
    best = max(scores, key=scores.__getitem__)
    if best == WHITESPACE and len(options.id_stems) == 1 and not options.columns:
        return ONE_COLUMN, []  # The ids of --records may hold spaces.
    if like and like.format == "text" and scores.get(like.dialect.delimiter) == scores[best]:
        return like.dialect.delimiter, []
    if best == WHITESPACE and options.categorical and not scores[best].some_number:
        return best, [f"{head.name}: cells are split at spaces; if not meant, give --delimiter"]
    settled = options.decimal is not None or options.categorical or options.unpack or like
    top = text_rows[best][0]
    commented_names = top.hashed and len(top.cells) == 2 and " " not in top.cells[1]
    if best == "," and not (settled or commented_names):
        best, warnings = _comma_or_decimal(table_rows(text_rows[best]), head.name, options.header)
        return best, [] if options.distances else warnings  # Two ids are far likelier there.
    return best, []


def _comma_or_decimal(rows: list[TextRow], name: str, header: bool | None) -> tuple[str, list[str]]:
    """Is "1,5" two numbers or one?"""
    body = list(dropwhile(lambda row: not looks_numeric(row.cells[0]), rows))
    if header and len(body) == len(rows):
        body = body[1:]
    above = rows[: len(rows) - len(body)]
    texts = [row.text.strip() for row in body]
    if not texts or not all(map(_DECIMAL_COMMA.fullmatch, texts)):
        return ",", []
    if above and len(above[-1].cells) > 1:
        return ",", []
    telling = any(map(_NOT_TWO_NUMBERS.fullmatch, texts))
    if above and telling:
        return ONE_COLUMN, []
    example = next((text for text in texts if "," in text), "1,5")
    doubt = f"{name}: {quote(example)} may be two columns or one number with a decimal comma"
    if above or telling:
        raise InputError(f"{doubt}; give --delimiter , for two or --decimal , for one")
    return ",", [f"{doubt}; it is read as two (--delimiter , confirms that, --decimal , reads one)"]


def with_decimal(
    layout: Layout, first_rows: FirstRows, options: ReadOptions, like: Layout | None
) -> Layout:
    """Decide the decimal mark, and whether thousands are grouped, from the feature cells."""
    if options.decimal is not None or options.categorical or layout.format != "text":
        return layout
    is_one_column = layout.dialect.delimiter == ONE_COLUMN
    if is_one_column and not any(map(_NOT_TWO_NUMBERS.match, first_rows.column(0))):
        # Here "3,4" or "3 456" is as likely a row with a cell too many, so it stays a bad row.
        return replace(layout, decimal=like.decimal) if like else layout
    votes: dict[str, list[str]] = {".": [], ",": []}
    either: list[tuple[int, str]] = []  # Such as 1,234 or 1.234.
    whole = False
    cells = (
        (line, as_cp1252(row[position]))
        for line, row in zip(first_rows.lines, first_rows.rows, strict=True)
        for position in layout.value_positions
    )
    for line, cell in islice(cells, _CELLS):
        if cell.lstrip("+-").isdigit():
            whole = True
        elif not is_no_value(cell):
            point, comma = to_number(cell, ".", True), to_number(cell, ",", True)
            if point is not None and comma is not None:
                if point != comma:
                    either.append((line, cell))
                elif to_number(cell) is None:
                    layout = replace(layout, grouped=True)  # By spaces or apostrophes.
            elif point is not None or comma is not None:
                votes["," if point is None else "."].append(cell)
    if votes["."] or votes[","]:
        decimal = max(votes, key=lambda mark: len(votes[mark]))
        grouped = layout.grouped or any(to_number(cell, decimal) is None for cell in votes[decimal])
        return replace(layout, decimal=decimal, grouped=grouped)
    if like is not None and like.format == "text" and (like.decimal == "," or like.grouped):
        return replace(layout, decimal=like.decimal, grouped=like.grouped)
    # A point is doubtful only where decimal commas are the custom.
    doubtful = [item for item in either if "," in item[1]]
    if doubtful or (either and layout.dialect.delimiter == ";" and like is None):
        line, cell = (doubtful or either)[0]
        doubt = (
            f"{layout.name}, line {line}: in {quote(cell)} the mark may be for decimals or for "
            "thousands; name the decimal mark with --decimal . or --decimal ,"
        )
        if doubtful or whole:
            raise InputError(doubt)
        return layout.with_warnings(f"{doubt} (read as a decimal point)")
    return layout
