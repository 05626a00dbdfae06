"""The fast path: Arrow parses a chunk of clean lines.

It gives up on anything that the careful path might read differently, so it never has to explain.
"""

import re
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from lib.arrow import compute, csv, floats_of, lengths_of, numbers_of, pa
from lib.formats.layout import Dialect
from lib.formats.options import WHITESPACE
from lib.formats.parsing.categories import narrowest
from lib.formats.parsing.cells import GAPS, PADDING
from lib.formats.parsing.originals import Doubts, of_bytes
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.wide_text import CellGrid

WIDE_COLUMNS = 200
_LF, _SPACE = b"\n "
_HASHED_LINE = re.compile(rb"\n[ \t]*#")


class FastParser:
    def __init__(self, context: ReadContext) -> None:
        self.layout, self.options, self.coder = context
        self._delimiter = self.layout.dialect.delimiter.encode()
        self._quote = self.layout.dialect.quote.encode()
        self._header = b"\n" + self.layout.header_line.encode() + b"\n"
        self._gaps = GAPS if self.options.distances else []
        blank = re.escape(PADDING.encode() + self._quote + self._delimiter)
        self._blank_row = re.compile(rb"\n[" + blank + rb"]+\n")

    def parse(self, chunk: bytes, line: int) -> ParsedRows | None:
        """Return the rows of a chunk that follows `line`, or None if the chunk needs care."""
        layout = self.layout
        if self._has_special_lines(chunk):
            return None
        quote = self._quote if self._quote in chunk else b""
        if quote and layout.dialect.mostly_strays:
            # Lines that are whole rows stand as they are, but the last may begin a longer cell.
            if quote in chunk[chunk.rfind(b"\n", 0, -1) + 1 :] or not layout.value_positions:
                return None
            quote = b""
        if quote and not _is_simply_quoted(chunk, layout.dialect):
            return None
        data = _single_spaced(chunk) if layout.dialect.delimiter == WHITESPACE else chunk
        try:
            values, kept_texts = self._convert(data, quote)
        except (pa.ArrowException, ValueError):
            return None
        if not (self.options.categorical or self.options.distances or np.isfinite(values).all()):
            return None
        if layout.lacks_text(kept_texts):
            return None
        is_end = np.frombuffer(data, np.uint8) == _LF
        count = int(np.count_nonzero(is_end))
        if count == len(values):
            kept = np.arange(count)
        else:
            kept = np.flatnonzero(np.diff(np.flatnonzero(is_end), prepend=-1) > 1)
            if len(kept) != len(values):
                return None
        texts = cache(lambda: chunk.split(b"\n"))

        def text_of(row: int) -> str:
            return texts()[kept[row]].decode("utf-8", "replace")

        def originals(lines: np.ndarray) -> Any:
            table = self._table(data, quote, dict.fromkeys(range(layout.width), pa.binary()))
            return of_bytes(layout, table.select(range(layout.width)), lines, doubts)

        doubts: Doubts = {}
        return ParsedRows(
            values=values,
            texts=kept_texts,
            lines=kept + line + 1,
            last_line=line + count,
            text_of=text_of,
            doubts=doubts,
            originals=originals,
        )

    def _has_special_lines(self, chunk: bytes) -> bool:
        """Comments, blank rows or a second header. Most would fail as numbers, none as text."""
        if b"#" in chunk and _HASHED_LINE.search(b"\n" + chunk):
            return True
        if not (self.options.categorical or self.options.distances or self.layout.set_of):
            return False
        chunk = b"\n" + chunk
        if self.layout.header_line and self._header in chunk:
            return True
        return self._blank_row.search(chunk) is not None

    def _convert(self, data: bytes, quote: bytes) -> tuple[np.ndarray, list[Any]]:
        layout, categorical = self.layout, self.options.categorical
        if layout.width >= WIDE_COLUMNS and not quote and not layout.as_text:
            with suppress(ValueError):  # Blank lines and trailing separators are handled below.
                grid = CellGrid(data, layout)
                values = grid.codes(self.coder) if categorical else grid.numbers(self._gaps)
                return values, [*map(grid.ids, layout.text_positions)]
        types = dict.fromkeys(layout.value_positions, pa.binary() if categorical else pa.float64())
        types |= dict.fromkeys(layout.text_positions, pa.large_string())
        table = self._table(data, quote, types)
        texts = [table[str(position)].chunk(0) for position in layout.text_positions]
        for at in range(bool(layout.set_of), len(texts)):  # A set's text keeps its padding.
            texts[at] = compute.utf8_trim(texts[at], characters=PADDING)
        columns = [table.column(i).chunk(0) for i in range(len(layout.value_positions))]
        if not columns:
            return np.empty((table.num_rows, 0), np.uint8), texts
        if categorical:
            return self._codes(columns), texts
        return np.array([*map(floats_of, columns)]).T, texts

    def _table(self, data: bytes, quote: bytes, wanted: dict[int, Any]) -> Any:
        """Return some columns, given their types by their positions."""
        layout = self.layout
        first = data[: data.find(b"\n")]
        first = b"".join(first.split(quote)[::2]) if quote else first
        extra = max(first.count(self._delimiter) + 1 - layout.width, 0)
        if extra > len(first) - len(first.rstrip(self._delimiter + b" ")):
            raise ValueError("a row with too many cells")
        names = [str(position) for position in range(layout.width + extra)]
        types = {names[position]: kind for position, kind in wanted.items()}
        types.update(dict.fromkeys(names[layout.width :], pa.large_binary()))
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(
                delimiter=layout.dialect.delimiter, quote_char=quote.decode() or False
            ),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=self._gaps,
                decimal_point=layout.decimal,
            ),
        )
        if table.num_rows == 0:
            raise ValueError("only blank lines")
        table = table.combine_chunks()
        if any(lengths_of(table[name].chunk(0)).any() for name in names[layout.width :]):
            raise ValueError("a value after a trailing separator")
        return table

    def _codes(self, columns: list[Any]) -> np.ndarray:
        encoded = pa.concat_arrays(columns).dictionary_encode()
        cells = [cell.decode() for cell in encoded.dictionary.to_pylist()]
        codes = narrowest(self.coder.codes(cells))
        return codes.take(numbers_of(encoded.indices, np.int32)).reshape(len(columns), -1).T


def _is_simply_quoted(chunk: bytes, dialect: Dialect) -> bool:
    """Do quotes only enclose whole cells, each within one line?"""
    data, delimiter = np.frombuffer(chunk, np.uint8), dialect.delimiter
    quotes = np.flatnonzero(data == ord(dialect.quote))
    if len(quotes) % 2:
        return False
    borders = (_LF, ord(dialect.quote), ord(delimiter))
    # Index -1 is the final line feed, which suits a quote at the very start.
    neighbours = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
    if not np.isin(neighbours, borders).all():
        return False
    breaks = data <= _SPACE if delimiter == WHITESPACE else data == _LF
    return not (np.searchsorted(quotes, np.flatnonzero(breaks)) % 2).any()


def _single_spaced(chunk: bytes) -> bytes:
    """One space between cells, and none at either end of a line."""
    data = np.frombuffer(chunk.replace(b"\t", b" "), np.uint8)
    space = data == _SPACE
    drop = space.copy()
    drop[:-1] &= space[1:] | (data[1:] == _LF)
    if drop.any():
        data = data[~drop]
    drop = data == _SPACE
    drop[1:] &= data[:-1] == _LF
    return (data[~drop] if drop.any() else data).tobytes()
