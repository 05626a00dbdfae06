"""Decide the delimiter and the decimal mark of a text file from its head."""

import re
from collections import Counter
from dataclasses import replace
from itertools import dropwhile, islice
from typing import NamedTuple

from lib.errors import InputError
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import MAX_COLUMNS, WHITESPACE, ReadOptions
from lib.formats.parsing.cells import as_cp1252, is_no_value, looks_numeric, quote, to_number
from lib.formats.parsing.tokenizer import TextRow, Tokenizer

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # The rarer in ordinary cells, the earlier.
_ONE_COLUMN = "\x1f"  # Splits nothing, so that a stray delimiter is text and makes a bad row.
_ROWS, _CELLS = 1000, 50_000
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+(?:,[0-9]+(?:[eE][+-]?[0-9]+)?)?")
_NOT_TWO_NUMBERS = re.compile(r"-0,.*|.*,0[0-9].*")


def head_rows(
    text: str, delimiter: str, *, line: int, final: bool, rows: int = _ROWS
) -> list[TextRow]:
    """The first rows that are not blank, with the comments among them."""
    text_rows, count, cells = [], 0, 0
    for text_row in Tokenizer(text, delimiter, line):
        if text_row.unclosed and not final and count > 1:
            break  # The head may end inside a quoted cell.
        if any(text_row.cells) or (len(text_row.cells) == 1 and '"' in text_row.text):
            text_rows.append(text_row)
            if not text_row.plain_comment:
                count += 1
                cells += len(text_row.cells)
            enough = 30 if rows == _ROWS and len(text_row.cells) < 5000 else 6
            if count >= rows or (cells > _CELLS and count >= enough):
                break
            if len(text_row.cells) > 2 * MAX_COLUMNS and not text_row.plain_comment:
                break
    return text_rows


def table_rows(text_rows: list[TextRow]) -> list[TextRow]:
    """Without comments. Lines such as "#12,..." stay if they are as common as the others."""
    rows = [text_row for text_row in text_rows if not text_row.plain_comment]
    unhashed = [text_row for text_row in rows if not text_row.hashed]
    return unhashed if 2 * len(unhashed) > len(rows) else rows


class _Score(NamedTuple):
    """How well a delimiter fits, the weightiest sign first."""

    quotes_close: bool
    all_numbers: bool
    agreeing_rows: int
    some_number: bool


def _score(text_rows: list[TextRow]) -> _Score | None:
    rows = list(dropwhile(lambda row: len(row.cells) < 2, table_rows(text_rows)))
    wide = [row for row in rows if len(row.cells) > 1]
    agreeing = max(
        (
            count
            for widths in ([len(row.cells) for row in wide], [row.filled for row in wide])
            for count in Counter(widths).values()
        ),
        default=0,
    )
    if not wide or 2 * len(wide) < len(rows):
        return None
    numbers = [[*map(looks_numeric, filter(None, row.cells[:50]))] for row in wide]
    some_number = any(map(any, numbers))
    narrow = [row.cells[0] for row in rows if len(row.cells) == 1]
    if not some_number and narrow and all(map(looks_numeric, narrow)) and len(narrow) > 1:
        return None  # A title and a name of several words, above one column of numbers.
    quotes_close = sum(text_row.unclosed for text_row in text_rows) <= len(text_rows) // 30
    return _Score(quotes_close, 2 * sum(map(all, numbers)) >= len(wide), agreeing, some_number)


def detect_delimiter(
    text: str, layout: Layout, options: ReadOptions, like: Layout | None
) -> tuple[str, list[str]]:
    """The delimiter, and warnings. `text` starts below the lines that were skipped."""
    if like is not None and like.width == 1 and like.decimal == ",":
        return _ONE_COLUMN, []
    candidates = [mark for mark in _DELIMITERS if mark in text or mark == WHITESPACE]
    if options.decimal == "," and '"' not in text and "," in candidates:
        candidates.remove(",")
    text_rows = {mark: head_rows(text, mark, line=0, final=False, rows=100) for mark in candidates}
    scores = {mark: score for mark in candidates if (score := _score(text_rows[mark]))}
    if not scores:
        return _ONE_COLUMN, []
    best = max(scores, key=scores.__getitem__)
    if like is not None and like.format == "text" and scores.get(like.delimiter) == scores[best]:
        return like.delimiter, []
    if best == WHITESPACE and options.categorical and not scores[best].some_number:
        return best, [f"{layout.name}: cells are split at spaces; if not meant, give --delimiter"]
    settled = options.decimal is not None or options.categorical or like is not None
    top = text_rows[best][0]
    commented_names = top.hashed and len(top.cells) == 2 and " " not in top.cells[1]
    if best == "," and not (settled or commented_names):
        return _comma_or_decimal(table_rows(text_rows[best]), layout.name, options.header)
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
        return _ONE_COLUMN, []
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
    if layout.delimiter == _ONE_COLUMN and not any(
        map(_NOT_TWO_NUMBERS.match, first_rows.column(0))
    ):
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
    if doubtful or (either and layout.delimiter == ";" and like is None):
        line, cell = (doubtful or either)[0]
        doubt = (
            f"{layout.name}, line {line}: in {quote(cell)} the mark may be for decimals or for "
            "thousands; name the decimal mark with --decimal . or --decimal ,"
        )
        if doubtful or whole:
            raise InputError(doubt)
        return replace(layout, warnings=(*layout.warnings, f"{doubt} (read as a decimal point)"))
    return layout
