"""The sieve across tasks: rows are cut into chunks, and a task holds two of them at a time."""

import math
from typing import NamedTuple

import numpy as np

from lib.rounding import ceil_div, round_up

LEAST_SHARED = 20_000  # rows of a chunk; on fewer, coding them takes much of a pair's time
ORDER_BYTES = 13  # a row, in the one task that puts a partition in order


def chunk_size(cell_points: int) -> int:
    return cell_points // 2


def cell_count(rows: int, cell_rows: float, slots: int) -> int:
    """Return how many cells hold the rows, and add some for idle slots while cells stay large."""
    cells = math.ceil(rows / cell_rows)
    return max(cells, min(round_up(cells, slots), rows // LEAST_SHARED))


class Chunks(NamedTuple):
    """Even chunks of an oversized partition's places."""

    places: int
    size: int

    @classmethod
    def of(cls, places: int, cell_points: int, slots: int) -> "Chunks":
        """Make chunks so large that two fit a task, unless that leaves slots without a pair."""
        busy = min(math.isqrt(4 * slots) + 1, places // LEAST_SHARED)
        return cls(places, ceil_div(places, max(busy, ceil_div(places, chunk_size(cell_points)))))

    @property
    def total(self) -> int:
        return ceil_div(self.places, self.size)

    def rows_in(self, chunk: int) -> int:
        return min(self.size, self.places - chunk * self.size)


NO_CHUNKS = Chunks(0, 1)


def pair_copies(size: np.ndarray | float, cell_points: int) -> np.ndarray:
    """Return how many points all the pairs of an oversized partition's chunks hold together."""
    return size * (np.ceil(size / chunk_size(cell_points)) - 1)
