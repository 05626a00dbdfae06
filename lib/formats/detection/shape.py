"""The shape of a text table's head: its width, its numeric columns, and what a header is there."""

import re
from collections import Counter
from enum import Enum, auto

from lib.formats.columns.names import is_id_name, key, numbered
from lib.formats.detection.head import Head
from lib.formats.given.names import find_sides, is_record_name, is_value_name, words_of
from lib.formats.options import refuse_too_wide
from lib.formats.parsing.alleles import is_inferred, is_no_call
from lib.formats.parsing.cells import as_cp1252, has_items, is_no_value, is_text, looks_numeric
from lib.formats.parsing.tokenizer import TextRow
from lib.formats.parsing.unpacking import HEX, length_of

_LONGEST_NAME = 30
_DECIMAL_HASH = re.compile(r"-[0-9]{5,}|[0-9]{17,20}")
_DIGITS = re.compile("[0-9]+")
_BROKEN_NUMBER = re.compile(r"[-+.,$\u20ac\u00a3<>]*[0-9].*")


class Kind(Enum):
    """What the first full line of a table is."""

    HEADER = auto()
    LIKELY_HEADER = auto()
    UNCLEAR = auto()
    LIKELY_ROW = auto()
    ROW = auto()


def _width(rows: list[TextRow]) -> int:
    """Return the usual number of cells, not counting trailing separators."""
    with_numbers = [row for row in rows if any(map(looks_numeric, row.cells[:20]))]
    body = with_numbers if 2 * len(with_numbers) >= len(rows) else rows
    widths = Counter(len(row.cells) for row in body)
    if any(len(row.cells) > 1 for row in body) and 2 * widths[1] <= len(body):
        del widths[1]
    if body is not rows:  # The header settles a tie, and outvotes a few short rows.
        above = rows[: rows.index(body[0])]
        named = len(above[-1].cells) if above else 0
        if 4 * widths[named] > len(body):
            return max(row.filled for row in rows if len(row.cells) == named) or 1
    usual = widths.most_common(1)[0][0]
    return max(max(row.filled for row in rows if row.filled <= usual), 1)


class Shape:
    """What the first rows have in common, to hold a line against."""

    def __init__(self, rows: list[TextRow], head: Head) -> None:
        self.options = options = head.options
        self.like = like = head.like
        self.width = _width(rows)
        # A later file may leave its last columns empty.
        if like is not None and self.width < like.width == len(rows[-1].cells):
            self.width = like.width
        refuse_too_wide(head.name, self.width)
        self.full = [row for row in rows if self.fits(row)]
        self._marks = set(options.missing)
        lower = self.full[1:][-50:]
        self.numeric = [i for i in range(self.width) if self._is_numeric(lower, i)]
        self.no_features = self._ruled_out()
        # Then no row can start with "#".
        self.starts_with_number = 0 in self.numeric and 0 not in self.no_features
        self.starts_with_number &= not options.categorical

    def _ruled_out(self) -> set[int]:
        """The columns that the options, going by number, do not use as features."""
        options, numbers = self.options, numbered(self.width)
        out = {options.id_column, *options.ignore_columns}
        if options.columns and all(map(str.isdigit, options.columns)):
            out |= set(numbers) - set(options.columns)
        return {i for i, number in enumerate(numbers) if number in out}

    def fits(self, text_row: TextRow) -> bool:
        return text_row.fits(self.width) and not text_row.unclosed

    def is_mark(self, cell: str) -> bool:
        is_call = self.options.alleles and (is_no_call(cell) or is_inferred(cell))
        return is_no_value(cell) or cell in self._marks or is_call

    def _is_numeric(self, rows: list[TextRow], column: int) -> bool:
        cells = [row.cells[column] for row in rows]
        numbers = sum(map(looks_numeric, cells))
        if 2 * numbers >= len(cells):
            return numbers > 0
        return numbers > 0 and 2 * numbers + sum(map(self.is_mark, cells)) >= len(cells)

    def kind(self, cells: list[str], line: int) -> Kind:
        if len(cells) < self.width:
            return Kind.ROW if any(map(looks_numeric, cells)) else Kind.HEADER
        if self.has_known_names(cells):
            return Kind.HEADER
        below = [row for row in self.full if row.line > line]
        if self._has_vectors(cells, below):
            return Kind.ROW
        has_strings = self.options.unpack in ("hex", "chars")
        if has_strings and (kind := self._kind_among_strings(cells, below)):
            return kind
        if self.options.distances and self._names_rows(cells, below):
            return Kind.HEADER
        if self.options.distances and (kind := self._kind_among_ids(cells, below)):
            return kind
        if not below:
            values = any(map(looks_numeric, cells)) or all(map(self.is_mark, cells))
            if self.options.categorical and self.like is not None:
                values = values or not {*map(key, cells)} & {*map(key, self.like.names)}
            elif self.options.categorical:
                values = values or len(set(cells)) < len(cells)
            return Kind.ROW if values else Kind.HEADER
        if not self.numeric:
            return self._kind_among_words(cells, below)
        over = [cells[i] for i in self.numeric]
        numbers = [cell for cell in over if looks_numeric(cell)]
        words = [cell for cell in over if not looks_numeric(cell) and not self.is_mark(cell)]
        if not words:
            return self._kind_among_numbers(cells, numbers, below)
        features = [cells[i] for i in self.numeric if i not in self.no_features]
        if all(map(looks_numeric, features)) and not all(map(str.isdigit, features)):
            return Kind.ROW  # Only an id is a word, and fractions are no names.
        if numbers or all(map(_BROKEN_NUMBER.fullmatch, words)):
            return Kind.UNCLEAR
        if self.options.categorical:
            others = self._kind_among_words(cells, below)
            return Kind.UNCLEAR if others is Kind.ROW else Kind.HEADER
        return Kind.HEADER

    def has_known_names(self, cells: list[str]) -> bool:
        """Does it hold the names that the options or the first file use?"""
        keys = {key(as_cp1252(cell, "replace")) for cell in cells}
        like, options = self.like, self.options
        if like is not None and like.has_header:
            return keys >= {key(like.names[position]) for position in like.positions}
        words = (*options.columns, *options.ignore_columns, options.id_column or "1")
        names = {key(word) for word in words if not word.strip().isdigit()}
        return bool(names) and names <= keys

    def _has_vectors(self, cells: list[str], below: list[TextRow]) -> bool:
        """Where the rows below have them. A name may be an interval, such as "[0, 5]"."""
        places = [i for i, cell in enumerate(cells[: self.width]) if has_items(cell)]
        return any(not below or any(has_items(row.cells[i]) for row in below) for i in places)

    def _names_rows(self, cells: list[str], below: list[TextRow]) -> bool:
        """A matrix's header repeats its first column. So does its first row, but after a 0."""
        firsts = [row.cells[0] for row in below]
        is_repeated = len(set(firsts)) == len(firsts) > 1 and set(firsts) <= set(cells[1:])
        is_in_order = firsts == cells[1 : 1 + len(firsts)]
        is_corner = not cells[0] or is_text(cells[0])
        return is_repeated and is_corner and (is_in_order or len(firsts) == self.width - 1)

    def _kind_among_ids(self, cells: list[str], below: list[TextRow]) -> Kind | None:
        """Records and links may have no column of numbers, so a name must be unlike the ids."""
        if self.like is not None:
            return None if self.like.has_header or not self.like.ids_a_row else Kind.ROW
        cells, stems = cells[: self.width], self.options.id_stems
        words = [cell for cell in cells if is_text(cell)]
        if not words or any(is_text(cells[i]) for i in self.numeric):
            return None
        below = [row for row in below if row.cells != cells]  # Joined files repeat their header.
        ids = {_DIGITS.sub("0", cell) for row in below for cell in row.cells}
        if any(looks_numeric(cells[i]) for i in (self.numeric if below else range(self.width))):
            return Kind.ROW
        if any(_DIGITS.sub("0", word) in ids for word in words):
            is_again = any(word in row.cells for word in words for row in below)
            return Kind.LIKELY_ROW if find_sides(words) and not is_again else Kind.ROW
        is_known = any(" ".join(words_of(w)) in stems or is_record_name(w) for w in words)
        if is_known or any(map(is_value_name, words[2:])):
            return Kind.HEADER
        has_digits = any(_DIGITS.search(word) for word in words)
        if find_sides(words) and ids and {*map(len, words)} == {*map(len, ids)} == {1}:
            return Kind.LIKELY_ROW
        if find_sides(words) and (below or not has_digits):
            return Kind.HEADER
        if has_digits or len(words[0]) == 1 or "." in words[0] or (stems and self.options.columns):
            return Kind.ROW
        # Pairs would show a record that was dropped only if it is in one of them.
        is_unlike = ids and all("0" in cell for cell in ids)
        return Kind.LIKELY_HEADER if is_unlike and not stems else Kind.LIKELY_ROW

    def _kind_among_strings(self, cells: list[str], below: list[TextRow]) -> Kind | None:
        """Strings to unpack have one length and one alphabet, which a name seldom shares."""
        is_hex, columns = self.options.has_bits, []
        if is_hex and any(_DECIMAL_HASH.fullmatch(cell) for cell in cells):
            return Kind.ROW
        for i in set(range(self.width)) - self.no_features:
            others = [row.cells[i] for row in below] or [cells[i]]
            fitting = [cell for cell in others if not is_hex or HEX.fullmatch(cell)]
            for length, count in Counter(length_of(c, is_hex) for c in fitting).most_common(1):
                columns += [(length, cells[i], fitting)] * (2 * count >= len(others))
        if not columns:
            return Kind.HEADER if is_hex else None
        length, cell, others = max(columns)
        is_alike = bool(HEX.fullmatch(cell)) if is_hex else {*cell} <= {*"".join(others)}
        if length_of(cell, is_hex) == length:
            return Kind.ROW if is_alike else Kind.UNCLEAR if is_hex else Kind.LIKELY_ROW
        # It may be a row that lost or gained a few characters.
        if is_alike and 2 * len(cell) >= length:
            return Kind.ROW
        is_word = not is_alike or (is_hex and cell.isalpha())
        return Kind.HEADER if is_word and min(length, len(cell)) <= _LONGEST_NAME else Kind.UNCLEAR

    def _kind_among_numbers(
        self, cells: list[str], numbers: list[str], below: list[TextRow]
    ) -> Kind:
        """Columns may be named 0, 1, 2, as pandas does, or by years."""
        if not numbers or not all(cell.isdecimal() and len(cell) < 7 for cell in numbers):
            return Kind.ROW
        start = int(numbers[0])
        counts_up = [*map(int, numbers)] == [*range(start, start + len(numbers))]
        if not cells[0] and counts_up and start == 0 and all(row.cells[0] for row in below):
            return Kind.HEADER
        if is_id_name(cells[0]) and all(row.cells[0] != cells[0] for row in below):
            return Kind.UNCLEAR
        is_usual_start = start < 2 or 1800 < start < 2200
        if not (counts_up and is_usual_start) or (len(numbers) < 2 and len(below) < 10):
            return Kind.ROW
        fractions = not any(
            row.cells[i].lstrip("-").isdigit() for row in below for i in self.numeric
        )
        if fractions and len(numbers) > 2 and start != 1:
            return Kind.UNCLEAR
        if start == 1 and len(numbers) == 1:
            return Kind.ROW
        return Kind.LIKELY_ROW if fractions or (len(numbers) > 2 and start != 1) else Kind.ROW

    def _kind_among_words(self, cells: list[str], below: list[TextRow]) -> Kind:
        """Names are distinct and do not come up again in their columns; categories do."""
        if not self.options.categorical:
            return Kind.ROW if any(map(looks_numeric, cells)) else Kind.HEADER
        others = [row.cells for row in below if row.cells[: self.width] != cells]
        columns = [{row[i] for row in others} for i in range(self.width)]
        again = sum(bool(cell) and cell in seen for cell, seen in zip(cells, columns, strict=True))
        names = [cell for cell in cells if cell]
        repeats = len(set(names)) < len(names)
        if 2 * again >= self.width or (again and repeats) or not others:
            return Kind.ROW
        if again or repeats or any(map(looks_numeric, cells)):
            return Kind.UNCLEAR
        if len(others) < len(below) and len(others) < 10:
            return Kind.UNCLEAR
        if is_id_name(cells[0]) or any(10 * len(seen) <= len(others) for seen in columns):
            return Kind.HEADER
        return Kind.LIKELY_HEADER
