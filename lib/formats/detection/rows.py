"""Cut the head of a text file into rows, and decide how far its quotes can be trusted."""

from collections import Counter
from collections.abc import Iterable

from lib.formats.layout import Dialect
from lib.formats.options import MAX_COLUMNS, WHITESPACE, ReadOptions
from lib.formats.parsing.tokenizer import Quotes, TextRow, Tokenizer, split_line

_ROWS, _CELLS = 1000, 50_000


def head_rows(
    text: str, delimiter: str, options: ReadOptions, *, line: int, final: bool, rows: int = _ROWS
) -> tuple[Dialect, list[TextRow]]:
    """The first rows that are not blank, with the comments among them."""

    def first(dialect: Dialect, width: int) -> list[TextRow]:
        return _first(Tokenizer(text, dialect, width=width, line=line), dialect, final, rows)

    # Dumps and word vectors have tabs or spaces, and their writers escape nothing.
    strays = options.quote is None and delimiter in ("\t", WHITESPACE)
    dialect = Dialect(delimiter, '"' if options.quote is None else options.quote, strays)
    text_rows = first(dialect, 0)
    if not (dialect.quote and any(dialect.quote in row.text for row in text_rows)):
        return dialect, text_rows
    width = _usual_width(table_rows(text_rows), delimiter)
    text_rows = first(dialect, width)
    stray = sum(row.quotes is Quotes.STRAY for row in text_rows)
    quoted = sum(row.cells != split_line(row.text, delimiter) for row in text_rows)
    if stray >= max(quoted, 1) and not options.categorical:
        dialect = dialect._replace(mostly_strays=True)
        text_rows = first(dialect, width)
    return dialect, text_rows


def table_rows(text_rows: list[TextRow]) -> list[TextRow]:
    """Without comments. Lines such as "#12,..." stay if they are as common as the others."""
    rows = [text_row for text_row in text_rows if not text_row.plain_comment]
    unhashed = [text_row for text_row in rows if not text_row.hashed]
    if len(unhashed) > 1 and len(unhashed[0].cells) == len(unhashed[1].cells) > 1:
        top = unhashed[0]  # Lines of another width above it are a preamble, however long.
        rows = [row for row in rows if row.line >= top.line or len(row.cells) == len(top.cells)]
    return unhashed if 2 * len(unhashed) > len(rows) else rows


def _first(every: Iterable[TextRow], dialect: Dialect, final: bool, rows: int) -> list[TextRow]:
    text_rows, count, cells = [], 0, 0
    for text_row in every:
        if text_row.unclosed and not final and count > 1:
            break  # The head may end inside a quoted cell.
        if text_row.is_blank(dialect.quote):
            continue
        text_rows.append(text_row)
        if text_row.plain_comment:
            continue
        count += 1
        cells += len(text_row.cells)
        enough = 30 if rows == _ROWS and len(text_row.cells) < 5000 else 6
        if count >= rows or (cells > _CELLS and count >= enough):
            break
        if len(text_row.cells) > 2 * MAX_COLUMNS:
            break
    return text_rows


def _usual_width(rows: list[TextRow], delimiter: str) -> int:
    """Of rows that were cut with trust in every quote. One of them may have swallowed others."""
    widths: Counter[int] = Counter()
    for row in rows:
        lines = [len(split_line(line, delimiter)) for line in row.text.split("\n")]
        if len(lines) == 1:
            widths[len(row.cells)] += 2  # It outweighs a row of several lines.
        else:
            swallowed = len(set(lines)) == 1 and lines[0] >= len(row.cells)
            widths[lines[0] if swallowed else len(row.cells)] += 1
    return max(widths, key=lambda width: (widths[width], width), default=0)
