"""Many small tables of distances, asked of a screen in one call: threads gain nothing on less."""

from typing import NamedTuple

import numpy as np

from lib.kernel.tiles import ROWS
from lib.rounding import round_up

_SLICE = 256  # rows, which stay in the cache while columns pass


class Groups(NamedTuple):
    """Each span (top, bottom, left, right) is rows[top:bottom] against columns[left:right]."""

    rows: np.ndarray
    columns: np.ndarray
    spans: np.ndarray
    tallest: int
    widest: int

    @classmethod
    def across(cls, rows: np.ndarray, columns: np.ndarray) -> "Groups":
        starts = range(0, len(rows), _SLICE)
        spans = [(top, min(top + _SLICE, len(rows)), 0, len(columns)) for top in starts]
        return cls(rows, columns, np.array(spans), _SLICE, len(columns))

    @classmethod
    def within(cls, buckets: list[np.ndarray]) -> "Groups":
        sizes, members = [len(bucket) for bucket in buckets], np.concatenate(buckets)
        stops = np.cumsum(sizes)
        spans = np.column_stack([stops - sizes, stops] * 2)
        return cls(members, members, spans, max(sizes), max(sizes))

    def table(self, lanes: int) -> np.ndarray:
        """Make room for the answer: a row for each of `rows`, from its span's first column on.

        Tiles run over. They repeat a span's last column, and leave anything below the last row.
        """
        return np.empty((len(self.rows) + ROWS, round_up(self.widest, lanes)), np.int32)
