"""The careful tokenizer: delimited text to cells, with the line that each row starts on."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lib.formats.options import WHITESPACE
from lib.formats.parsing.cells import PADDING

_QUOTED = re.compile(r'"([^"]*(?:""[^"]*)*)"(?!")')
_BLANKS = re.compile(r"[ \t]+")
_PLAIN_COMMENT = re.compile(r"[ \t]*#(?: |#|$)")


class TextRow(NamedTuple):
    """A line, or several within quotes. It may yet prove a title, a header or a comment."""

    line: int
    text: str
    cells: list[str]  # Trimmed.
    unclosed: bool = False  # A quote opens and does not close; `text` is its first line only.

    @property
    def hashed(self) -> bool:
        return self.text.lstrip(" \t").startswith("#")

    @property
    def plain_comment(self) -> bool:
        """Starts as only a comment does: "# ...", unlike "#12" or "#Name"."""
        return _PLAIN_COMMENT.match(self.text) is not None

    @property
    def filled(self) -> int:
        """The number of cells up to the last one that is not empty."""
        count = len(self.cells)
        while count and not self.cells[count - 1]:
            count -= 1
        return count


class Tokenizer:
    """Iterates over the rows of `text`, which ends in a line feed.

    Unless `final`, it stops at a quote that later text may close, and leaves the text from that
    row on in `rest`. `line` is the last line consumed.
    """

    def __init__(self, text: str, delimiter: str, line: int = 0, final: bool = True) -> None:
        self.text, self.delimiter, self.line, self.final = text, delimiter, line, final
        self.rest = ""
        mark = re.escape(delimiter)
        if delimiter == WHITESPACE:
            self._pad = re.compile(r"[ \t]*")
            self._bare = re.compile(r"[^ \t\n]*")
            self._end = re.compile(r"[ \t]*(\n)|[ \t]+")
        else:
            pad = " *" if delimiter == "\t" else r"[ \t]*"
            self._pad = re.compile(pad)
            self._bare = re.compile(rf"[^{mark}\n]*")
            self._end = re.compile(rf"{pad}(?:(\n)|{mark})")

    def __iter__(self) -> Iterator[TextRow]:
        text, start = self.text, 0
        while start < len(text):
            end = text.index("\n", start)
            line = text[start:end]
            cells: list[str] | None = None
            unclosed = False
            if '"' in line and not _PLAIN_COMMENT.match(line):
                try:
                    cells, end = self._quoted_row(start)
                    line = text[start:end]
                except EOFError:
                    if not self.final:
                        self.rest = text[start:]
                        return
                    unclosed = True
                except ValueError:
                    unclosed = True
            if cells is None:
                whitespace = self.delimiter == WHITESPACE
                cells = (
                    _BLANKS.split(line.strip(" \t")) if whitespace else line.split(self.delimiter)
                )
            text_row = TextRow(
                self.line + 1, line, [cell.strip(PADDING) for cell in cells], unclosed
            )
            self.line += 1 + line.count("\n")
            start = end + 1
            yield text_row

    def _quoted_row(self, position: int) -> tuple[list[str], int]:
        """The cells of the row at `position`, and where its line feed is."""
        text, cells = self.text, []
        while True:
            position = _skip(self._pad, text, position)
            end = None
            if text[position] == '"':
                quoted = _QUOTED.match(text, position)
                if quoted is None:
                    raise EOFError
                if end := self._end.match(text, quoted.end()):
                    cells.append(quoted[1].replace('""', '"'))
                elif "\n" in quoted[1]:
                    raise ValueError  # A stray quote, which met one of a later row.
            if end is None:
                stop = _skip(self._bare, text, position)
                cells.append(text[position:stop])
                end = self._end.match(text, stop)
                assert end is not None
            position = end.end()
            if end[1]:
                return cells, position - 1


def _skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position
