"""Wide tables without quotes, as one long column of cells: Arrow pays dearly for each column."""

from typing import Any

import numpy as np

from lib.arrow import csv, floats_of, from_numpy, numbers_of, pa, string_array
from lib.formats.layout import Layout
from lib.formats.parsing.categories import Coder, narrowest
from lib.formats.parsing.cells import PADDING

_LF = ord("\n")


class CellGrid:
    """A chunk's cells, each ending in a line feed. Raises ValueError for what it cannot read."""

    def __init__(self, chunk: bytes, layout: Layout) -> None:
        self._layout = layout
        original = np.frombuffer(chunk, np.uint8)
        delimiter = ord(layout.dialect.delimiter)
        is_delimiter = (original == delimiter).view(np.uint8)
        self._data = original ^ (is_delimiter * np.uint8(delimiter ^ _LF))
        ends = np.flatnonzero(self._data == _LF)
        self._rows = len(ends) - np.count_nonzero(is_delimiter)
        row_ends = ends[layout.width - 1 :: layout.width]
        if len(ends) != self._rows * layout.width or (original[row_ends] != _LF).any():
            raise ValueError("lines of different widths")
        self._offsets = np.zeros(len(ends) + 1, np.int32)
        np.add(ends, 1, out=self._offsets[1:], casting="unsafe")
        buffers = [None, pa.py_buffer(self._offsets), pa.py_buffer(self._data)]
        self._cells = pa.Array.from_buffers(pa.binary(), len(ends), buffers)

    def _features(self, per_cell: np.ndarray) -> np.ndarray:
        positions = self._layout.positions
        grid = per_cell.reshape(self._rows, -1)
        if positions == tuple(range(positions[0], positions[-1] + 1)):
            return grid[:, positions[0] : positions[-1] + 1]
        return grid.take(positions, axis=1)

    def codes(self, coder: Coder) -> np.ndarray:
        encoded = self._cells.dictionary_encode()
        indices = self._features(numbers_of(encoded.indices, np.int32)).astype(np.intp)
        cells = encoded.dictionary.to_pylist()
        used = np.flatnonzero(np.bincount(indices.ravel()))
        codes = np.zeros(len(cells), np.uint64)
        codes[used] = coder.codes(cells[i][:-1].decode() for i in used.tolist())
        return narrowest(codes).take(indices)

    def numbers(self, gaps: list[str]) -> np.ndarray:
        """Return NaN for a cell that is one of the `gaps`."""
        layout = self._layout
        wanted = self._features(np.arange(len(self._cells), dtype=np.int32)).ravel()
        cells = self._cells.take(from_numpy(wanted))
        size = int(np.frombuffer(cells.buffers()[1], np.int32)[len(cells)])
        column = csv.read_csv(
            pa.BufferReader(cells.buffers()[2].slice(0, size)),
            csv.ReadOptions(column_names=["cell"], use_threads=False, block_size=size + 1),
            csv.ParseOptions(delimiter=layout.dialect.delimiter, quote_char=False),
            csv.ConvertOptions(
                column_types={"cell": pa.float64()}, null_values=gaps, decimal_point=layout.decimal
            ),
        )["cell"]
        if len(column) != len(wanted):
            raise ValueError("an empty cell")
        values = np.concatenate([*map(floats_of, column.chunks)])
        return values.reshape(self._rows, -1)

    def ids(self, position: int) -> Any:
        width = self._layout.width
        starts, stops = self._offsets[position:-1:width], self._offsets[position + 1 :: width] - 1
        ids = [
            self._data[start:stop].tobytes().decode().strip(PADDING)
            for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
        ]
        return string_array(ids)
