"""The careful tokenizer: delimited text to cells, with the line that each row starts on."""

import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from lib.formats.layout import Dialect
from lib.formats.options import MAX_COLUMNS, WHITESPACE
from lib.formats.parsing.cells import PADDING, looks_numeric

_BLANKS = re.compile(r"[ \t]+")
_LINE = re.compile(r"[^\n]+")
_EMPTY_LINES = re.compile(r"\n*")
_PLAIN_COMMENT = re.compile(r"[ \t]*#(?: |#|$)")


class Quotes(Enum):
    """What is amiss with a row's quotes."""

    UNCLOSED = auto()  # The row is its first line only.
    STRAY = auto()  # They are read as ordinary characters.
    AROUND_ROWS = auto()  # They are obeyed, but the lines between them look like rows.


class TextRow(NamedTuple):
    """A line, or several within quotes. It may yet prove a title, a header or a comment."""

    line: int
    text: str
    cells: list[str]  # Trimmed.
    quotes: Quotes | None = None
    written: Sequence[str] = ()  # The cells with their padding, if the row is from a text file.

    @property
    def unclosed(self) -> bool:
        return self.quotes is Quotes.UNCLOSED

    @property
    def hashed(self) -> bool:
        return self.text.lstrip(" \t").startswith("#")

    @property
    def plain_comment(self) -> bool:
        """Starts as only a comment does: "# ...", unlike "#12" or "#Name"."""
        return _PLAIN_COMMENT.match(self.text) is not None

    @property
    def is_word_vector(self) -> bool:
        """One word and then numbers. The word may be "#" or "##ing"."""
        word, *others = self.cells[: self.filled] or [""]
        return " " not in word and bool(others) and all(map(looks_numeric, others))

    @property
    def filled(self) -> int:
        """The number of cells up to the last one that is not empty."""
        count = len(self.cells)
        while count and not self.cells[count - 1]:
            count -= 1
        return count

    @property
    def numbers(self) -> int:
        return sum(map(looks_numeric, self.cells))

    def fits(self, width: int) -> bool:
        return len(self.cells) == width or self.filled <= width < len(self.cells)

    def is_blank(self, quote: str) -> bool:
        """A spreadsheet of one column writes an empty cell as a pair of quotes."""
        return not any(self.cells) and not (len(self.cells) == 1 and quote and quote in self.text)


def split_line(line: str, delimiter: str) -> list[str]:
    """With no regard to quotes."""
    return _trimmed(_as_written(line, delimiter))


def _as_written(line: str, delimiter: str) -> list[str]:
    return _BLANKS.split(line.strip(" \t")) if delimiter == WHITESPACE else line.split(delimiter)


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip(PADDING) for cell in cells]


class Tokenizer:
    """Iterates over the rows of `text`, which ends in a line feed.

    Unless `final`, it stops at a quote that later text may close. `line` is the last line that was
    consumed, and `rest` is the text after it. Only with the `width` of a row can it tell a stray
    quote from one that opens a cell.
    """

    def __init__(
        self, text: str, dialect: Dialect, *, width: int = 0, line: int = 0, final: bool = True
    ) -> None:
        self.text, self.dialect, self.width = text, dialect, width
        self.line, self.final = line, final
        self._start = 0
        mark, quote = re.escape(dialect.delimiter), re.escape(dialect.quote or '"')
        # So many doubled quotes at a time, since the match takes memory for each.
        self._up_to_closing = re.compile(
            rf"[^{quote}]*(?:{quote * 2}[^{quote}]*){{0,4096}}({quote}(?!{quote}))?"
        )
        if dialect.delimiter == WHITESPACE:
            self._pad = re.compile(r"[ \t]*")
            self._bare = re.compile(r"[^ \t\n]*")
            self._end = re.compile(r"[ \t]*(\n)|[ \t]+")
        else:
            pad = " *" if dialect.delimiter == "\t" else r"[ \t]*"
            self._pad = re.compile(pad)
            self._bare = re.compile(rf"[^{mark}\n]*")
            self._end = re.compile(rf"{pad}(?:(\n)|{mark})")

    @property
    def rest(self) -> str:
        return self.text[self._start :]

    def __iter__(self) -> Iterator[TextRow]:
        text, quote = self.text, self.dialect.quote
        while (start := self._start) < len(text):
            if text[start] == "\n":  # No reader wants empty lines, and there may be millions.
                self._start = _skip(_EMPTY_LINES, text, start)
                self.line += self._start - start
                continue
            row = self._as_it_stands(text[start : text.index("\n", start)])
            if quote and quote in row.text and (self.dialect.is_prose or not row.plain_comment):
                if (decided := self._with_quotes(row, start)) is None:
                    return
                row = decided
            self.line += 1 + row.text.count("\n")
            self._start += len(row.text) + 1
            yield row

    def _as_it_stands(self, line: str) -> TextRow:
        written = _as_written(line, self.dialect.delimiter)
        return TextRow(self.line + 1, line, _trimmed(written), None, written)

    def _with_quotes(self, plain: TextRow, start: int) -> TextRow | None:
        """The row whose first line is `plain`. None if only later text can decide."""
        cells, end = self._quoted_row(start)
        line_end, width = start + len(plain.text), self.width
        quoted = None
        if cells is not None:
            quoted = TextRow(plain.line, self.text[start:end], _trimmed(cells), None, cells)
        may_stray = self.dialect.strays and width > 1 and plain.fits(width)
        stray = plain._replace(quotes=Quotes.STRAY)
        if quoted and end == line_end:
            lost_cells = len(quoted.cells) > 1 and not quoted.fits(width)
            suspect = may_stray and (lost_cells or self.dialect.mostly_strays)
            return stray if suspect and plain.numbers else quoted
        if may_stray and any(self._like_rows(line_end, end, plain)):
            return stray
        if end == len(self.text) and not self.final:
            return None
        if quoted and width:
            if self._holds_rows(start, end, quoted):
                quoted = quoted._replace(quotes=Quotes.AROUND_ROWS)
            if not quoted.fits(width) and (may_stray or quoted.quotes):
                quoted = None
        return quoted or (stray if may_stray else plain._replace(quotes=Quotes.UNCLOSED))

    def _holds_rows(self, start: int, stop: int, row: TextRow) -> bool:
        """Do the lines of a quoted row look like rows themselves?"""
        if self.dialect.is_prose:  # Many a sentence has as many commas as a row, but not all do.
            marks = row.text.count(self.dialect.delimiter)
            fits = marks == (self.width - 1) * (1 + row.text.count("\n"))
            return fits and all(self._like_rows(start, stop, row))
        # Its first or its last line may well have all the cells, but not both.
        alike = [*self._like_rows(start, stop, row)]
        return sum(alike) > 1 or any(alike[1:-1])

    def _like_rows(self, start: int, stop: int, model: TextRow) -> Iterator[bool]:
        """For each line in that range: has it a row's width, and numbers as `model` has?"""
        numbers = model.numbers
        for line in _LINE.finditer(self.text, start, stop):
            row = self._as_it_stands(line[0])
            yield row.fits(self.width) and 2 * row.numbers >= numbers

    def _quoted_row(self, position: int) -> tuple[list[str] | None, int]:
        """The cells of the row at `position` as written, and where its line feed is.

        No cells if a quote meets one of a later row, or none at all. Then it ends with the text.
        """
        text, quote, cells = self.text, self.dialect.quote, list[str]()
        while True:
            start, position, end = position, _skip(self._pad, text, position), None
            if len(cells) > 2 * MAX_COLUMNS:  # Too many for any table, whatever the rest holds.
                stop = text.index("\n", position)
                return cells + _as_written(text[position:stop], self.dialect.delimiter), stop
            if text[position] == quote:
                if (closed := self._closing(position + 1)) is None:
                    return None, len(text)
                inner = text[position + 1 : closed - 1]
                if end := self._end.match(text, closed):
                    cells.append(inner.replace(quote * 2, quote))
                elif "\n" in inner:
                    return None, text.index("\n", closed)
            if end is None:
                stop = _skip(self._bare, text, position)
                cells.append(
                    text[position if self.dialect.delimiter == WHITESPACE else start : stop]
                )
                end = self._end.match(text, stop)
                assert end is not None
            position = end.end()
            if end[1]:
                return cells, position - 1

    def _closing(self, position: int) -> int | None:
        """Return the place after the quote that closes a cell, if there is one."""
        while (found := self._up_to_closing.match(self.text, position)) and found.end() > position:
            position = found.end()
            if found[1]:
                return position
        return None


def _skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position
