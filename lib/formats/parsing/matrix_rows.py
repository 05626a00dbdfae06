"""Cut the lines of a triangle or a PHYLIP matrix into rows, each with its id."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lib.formats.layout import Dialect, MatrixCells
from lib.formats.options import WHITESPACE
from lib.formats.parsing.cells import PADDING, is_text, looks_numeric
from lib.formats.parsing.tokenizer import Tokenizer, split_line

Line = tuple[int, str]  # with its number


class MatrixRow(NamedTuple):
    line: int
    name: str
    cells: list[str]

    @property
    def filled(self) -> int:
        """Count its cells, less the empty ones at its end."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1]), 0)


def matrix_rows(
    lines: Iterable[Line], dialect: Dialect, has_ids: bool, cells: MatrixCells
) -> Iterator[MatrixRow]:
    """Yield the rows. Between spaces, one with an id may go on over several lines.

    A line of values goes on with a row if it is indented further, or if the row is still short
    and the ids are words.
    """
    may_wrap = has_ids and dialect.delimiter == WHITESPACE
    row, number, margin, has_words = None, -1, 0, False
    for line, text in lines:
        if not any(found := cells_of(text, dialect)) or text.startswith("# "):
            continue
        indent = len(text) - len(text.lstrip(PADDING))
        if row and may_wrap and not is_text(found[0]):
            is_short = has_words and 0 < len(row.cells) < len(cells.columns_of(number))
            if indent > margin or (is_short and looks_numeric(found[0])):
                row.cells.extend(found)
                continue
        if row:
            yield row
        size = _name_size(found, text, dialect) if has_ids else 0
        row, number = MatrixRow(line, " ".join(found[:size]), found[size:]), number + 1
        has_words = has_words or is_text(row.name)
        margin = indent if has_words else indent + len(row.name)  # Numbers may be set flush right.
    if row:
        yield row


def cells_of(text: str, dialect: Dialect) -> list[str]:
    if dialect.quote and dialect.quote in text:
        return next(iter(Tokenizer(text + "\n", dialect))).cells
    return split_line(text, dialect.delimiter)


def _name_size(cells: list[str], text: str, dialect: Dialect) -> int:
    """Count the cells of a row's name, as PHYLIP's names may hold spaces."""
    if dialect.delimiter != WHITESPACE or (dialect.quote and dialect.quote in text):
        return 1
    return next((at for at in range(1, len(cells)) if not is_text(cells[at])), len(cells))
