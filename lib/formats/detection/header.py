"""Find where the table starts in a text file: past comments and titles, at a header or a row."""

from dataclasses import replace
from itertools import takewhile

from lib.errors import InputError
from lib.formats.columns.names import numbered
from lib.formats.detection.head import Head
from lib.formats.detection.preamble import are_word_vectors, commented_header
from lib.formats.detection.rows import table_rows
from lib.formats.detection.shape import Kind, Shape
from lib.formats.layout import FirstRows, Layout
from lib.formats.parsing.cells import (
    as_cp1252,
    is_no_value,
    is_text,
    is_undecoded,
    looks_numeric,
    quote,
)
from lib.formats.parsing.delimited import HASHED_ROW
from lib.formats.parsing.tokenizer import TextRow


def find_table(
    text_rows: list[TextRow], layout: Layout, head: Head
) -> tuple[Layout, FirstRows] | None:
    """Return the layout with its names and the lines above the first row. None without rows."""
    if not table_rows(text_rows):
        return None
    return _Finder(text_rows, layout, head).find()


class _Finder(Shape):
    def __init__(self, text_rows: list[TextRow], layout: Layout, head: Head) -> None:
        super().__init__(table_rows(text_rows), head)
        self.text_rows, self.layout = text_rows, layout
        self.warnings: list[str] = []

    def _where(self, text_row: TextRow) -> str:
        return f"{self.layout.name}, {self.layout.unit} {text_row.line}"

    def find(self) -> tuple[Layout, FirstRows] | None:
        options = self.options
        lines = [text_row for text_row in self.text_rows if not self._is_comment(text_row)]
        # A spreadsheet of one column writes a blank row as "". Above the header it means nothing.
        gap = len(lines) > 2 and lines[1].cells == [""]
        if gap and self.numeric and all(self._is_name(lines[i].cells[0]) for i in (0, 2)):
            del lines[1]
        if not lines:
            return None
        if options.header is False:
            return self._table(lines[0], None)
        start = next((i for i, line in enumerate(lines) if self._is_full(line)), 0)
        if options.skip_rows is not None and options.header and not self._is_short_header(lines):
            start = 0
        start += self._is_wide_title(lines[start:])
        first, titles = lines[start], lines[:start]
        kind = self.kind(first.cells[: self.width], first.line)
        if titles and kind is not Kind.HEADER and self._is_short_header(lines[start - 1 :]):
            if options.id_column is None and not (options.columns or options.ignore_columns):
                raise InputError(
                    f"{self._where(first)}: {self.width} columns under {self.width - 1} names; if "
                    "the first is an unnamed index, give --id-column 1 or --ignore-columns 1"
                )
            return self._table(titles[-1], ["", *titles[-1].cells[: self.width - 1]])
        if titles and options.header and kind is Kind.ROW:
            return self._table(titles[-1], titles[-1].cells)  # Some names are empty or lacking.
        if not titles and kind is Kind.ROW:
            comments = [text_row for text_row in self.text_rows if text_row.line < first.line]
            if commented := commented_header(comments, self, self.layout.dialect):
                return self._table(*commented, head_lines=first.line - 1)
        if options.header or kind is Kind.HEADER:
            self.warnings += [
                f"{self._where(title)} is skipped as a title; if it is a row, give --header no"
                for title in titles
                if all(map(looks_numeric, filter(None, title.cells)))
            ][:1]
            self._check_below(lines[start:])
            return self._table(first, first.cells)
        if titles:
            return self._untitled(titles[0])
        if self.like is not None and not self.like.has_header:
            return self._table(first, None)
        if kind is Kind.UNCLEAR:
            words = [first.cells[i] for i in self.numeric if not looks_numeric(first.cells[i])]
            detail = f" ({quote(words[0])} is not a number)" if words else ""
            raise InputError(
                f"{self._where(first)}: this may be a header or a row{detail}; "
                "give --header yes or --header no"
            )
        if kind is Kind.LIKELY_HEADER:
            self.warnings.append(f"{self._where(first)} is read as a header; if not, --header no")
            return self._table(first, first.cells)
        if kind is Kind.LIKELY_ROW:
            other = "name its column with --id-column" if options.id_stems else "--header yes"
            self.warnings.append(f"{self._where(first)} is read as a row; if not, {other}")
        return self._table(first, None)

    def _is_name(self, cell: str) -> bool:
        return not (looks_numeric(cell) or self.is_mark(cell))

    def _is_comment(self, text_row: TextRow) -> bool:
        """For the lines above the table, where "#Name" may be a header and "#1" an id."""
        if not text_row.hashed:
            return False
        if text_row.plain_comment:
            is_like_row = self.width > 2 and self.fits(text_row) and text_row.is_word_vector
            return self.options.categorical or not (is_like_row and are_word_vectors(self.full))
        if not self.fits(text_row):
            return self.starts_with_number or not any(map(looks_numeric, text_row.cells))
        if is_no_value(text_row.cells[0]):
            return False
        if self.starts_with_number:
            return True  # It may still give the names: see commented_header.
        above = [*takewhile(lambda row: row.hashed and not row.numbers, self.full)]
        if self.numeric and len(above) > 1 and text_row in above:
            return True  # So may any of these.
        below = next((row for row in self.full if row.line > text_row.line), None)
        if below is None or text_row.line > self.full[0].line + 1:
            return False
        return self.kind(below.cells[: self.width], below.line) is Kind.HEADER

    def _is_full(self, text_row: TextRow) -> bool:
        """Not a title, which a spreadsheet pads with separators."""
        filled = sum(map(bool, text_row.cells))
        title = filled == 1 and self.width > (1 if text_row.cells[0] else 2)
        return self.fits(text_row) and not title

    def _is_short_header(self, lines: list[TextRow]) -> bool:
        """R leaves out the name of its first column, the row names."""
        if len(lines) < 2 or len(lines[0].cells) != self.width - 1:
            return False
        names = lines[0].cells
        if not all(map(is_text, names)):
            return False
        if self.options.categorical and self.kind(["", *names], lines[0].line) is not Kind.HEADER:
            return False
        row_names = [row.cells[0] for row in self.full]
        quoted = lines[0].text.startswith('"')
        return (len(names) > 1 or quoted) and len(set(row_names)) == len(row_names)

    def _is_wide_title(self, lines: list[TextRow]) -> bool:
        """A title as wide as the table, set off from the header by a blank line."""
        if len(lines) < 3 or self.options.skip_rows is not None or not self.numeric:
            return False
        title, header, row = lines[:3]
        if header.line == title.line + 1 or row.line > header.line + 1 or not self.fits(header):
            return False
        if self.kind(header.cells[: self.width], header.line) is not Kind.HEADER:
            return False
        if self.kind(title.cells[: self.width], title.line) is Kind.ROW:
            return False
        self.warnings.append(f"{self._where(title)} is skipped as a title; if not, --skip-rows 0")
        return True

    def _untitled(self, title: TextRow) -> tuple[Layout, FirstRows] | None:
        """With no header below it, a short first line is as likely a bad row as a title."""
        like_a_row = any(map(looks_numeric, title.cells))
        if like_a_row or self.options.skip_bad_rows or self.options.skip_rows is not None:
            return self._table(title, None)
        if self.options.categorical and self.fits(title) and not self.numeric:
            self.warnings.append(f"{self._where(title)} is read as a row; if not, --skip-rows")
            return self._table(title, None)
        raise InputError(
            f"{self._where(title)}: expected {self.width} columns, found {title.filled}; if "
            f"{quote(title.text)} is a title, give --skip-rows {title.line}, or check --delimiter"
        )

    def _check_below(self, lines: list[TextRow]) -> None:
        """A second line of words means that the first may have been a title."""
        if len(lines) < 3 or self.options.skip_rows is not None or self.options.skip_bad_rows:
            return
        second = lines[1]
        if not self.numeric or not self.fits(second) or second.cells == lines[0].cells:
            return
        cells = [second.cells[i] for i in self.numeric]
        if any(map(looks_numeric, cells)) or (self.options.alleles and self.is_mark(cells[0])):
            return
        advice = f"if this line is the header, give --skip-rows {second.line - 1}"
        if self.options.categorical:
            doubt = f"{self._where(second)} has no numbers but is read as a row"
            self.warnings.append(f"{doubt}; remove it if it holds units, or {advice}")
        elif not (self.options.columns or self.options.ignore_columns or self.is_mark(cells[0])):
            fault = f"{self._where(second)}: {quote(cells[0])} is not a number"
            raise InputError(f"{fault}; {advice}, and if it holds units, --skip-bad-rows")

    def _table(
        self, first: TextRow, names: list[str] | None, head_lines: int = 0
    ) -> tuple[Layout, FirstRows] | None:
        """`first` is the header if there are `names`, else the first row."""
        layout = replace(self.layout, names=numbered(self.width), head_lines=first.line - 1)
        if names is not None:
            if len(names) < self.width or any(names[self.width :]):
                raise InputError(
                    f"{self._where(first)}: the header has {len(names)} names, but the rows have "
                    f"{self.width} columns; check --delimiter and --skip-rows"
                )
            names = [as_cp1252(name, "replace") for name in names[: self.width]]
            layout = replace(
                layout,
                names=tuple(names),
                has_header=True,
                head_lines=head_lines or first.line + first.text.count("\n"),
                header_line=first.text if self._is_unlike_rows(first) else "",
            )
        body = [text_row for text_row in self.text_rows if text_row.line > layout.head_lines]
        if all(text_row.plain_comment for text_row in body):
            return None
        rows = [row for row in body if self.fits(row) and not row.plain_comment]
        rows = [row for row in rows if row.text != layout.header_line]
        rows = [row for row in rows if not (row.hashed and self.starts_with_number)]
        hashed = [row for row in rows if row.hashed and any(map(looks_numeric, row.cells))]
        if hashed and len(hashed) < len(rows):
            self.warnings.append(f"{self._where(hashed[0])}: {HASHED_ROW}")
        layout = layout.with_warnings(*self.warnings)
        return layout, FirstRows([row.cells for row in rows], [row.line for row in rows])

    def _is_unlike_rows(self, header: TextRow) -> bool:
        """Can a later line that equals the header only be the header again?"""
        if is_undecoded(header.text) or any(map(looks_numeric, header.cells)):
            return False
        return bool(self.numeric) or (self.width > 1 and not self.options.header)
