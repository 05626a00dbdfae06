"""The sieve across tasks: rows are cut into chunks, and a task holds two of them at a time."""

import math
from typing import NamedTuple

import numpy as np

WIDE = 12  # columns; from about here on, a kd-tree may prune next to nothing
LEAST_SHARED = 20_000  # rows of a chunk; on fewer, coding them takes much of a pair's time
ORDER_BYTES = 13  # a row, in the one task that puts a crowd in order


def chunk_size(limit: int) -> int:
    return limit // 2


class Chunks(NamedTuple):
    """Even chunks of a crowd's places."""

    places: int
    size: int

    @classmethod
    def of(cls, places: int, limit: int, slots: int) -> "Chunks":
        """As large as two fit a task, unless that would leave slots without a pair."""
        busy = min(math.isqrt(4 * slots) + 1, places // LEAST_SHARED)
        return cls(places, -(-places // max(busy, -(-places // chunk_size(limit)))))

    @property
    def total(self) -> int:
        return -(-self.places // self.size)

    def rows_in(self, chunk: int) -> int:
        return min(self.size, self.places - chunk * self.size)


def pair_copies(size: np.ndarray | float, limit: int) -> np.ndarray:
    """How many points all the pairs of a crowd's chunks hold together."""
    return size * (np.ceil(size / chunk_size(limit)) - 1)
