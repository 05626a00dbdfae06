"""What an earlier tree settles, and the draft that follows from it."""

from typing import NamedTuple

import numpy as np

from lib.edges import edges_among
from lib.kernel.rows import Rows
from lib.kernel.weights import weigh
from lib.sieve.groups import Groups
from lib.sieve.screens import plain_screen
from lib.threads import in_threads

_ROWS_A_CALL, _TRIED_A_CALL = 256, 4096


class Known(NamedTuple):
    """Of the pairs of two old rows, only `edges` can be in the tree."""

    is_new: np.ndarray  # for each row
    edges: np.ndarray  # with no cycle

    def among(self, kept: np.ndarray) -> "Known":
        """For some ascending rows."""
        return Known(self.is_new[kept], edges_among(self.edges, kept, len(self.is_new)))

    @property
    def spans(self) -> bool:
        """Whether the edges join all old rows."""
        return len(self.edges) == np.count_nonzero(~self.is_new) - 1


def edges_to_nearest(rows: Rows, new: np.ndarray, tried: np.ndarray, threads: int) -> np.ndarray:
    """From each of the `new` rows to that of `tried` whose code is nearest."""
    screen = plain_screen(rows.take(np.concatenate([new, tried])), threads)

    def work(start: int) -> np.ndarray:
        own = np.arange(start, min(start + _ROWS_A_CALL, len(new)))
        least, nearest = np.full(len(own), np.inf), np.zeros(len(own), np.int64)
        for first in range(0, len(tried), _TRIED_A_CALL):
            others = len(new) + np.arange(first, min(first + _TRIED_A_CALL, len(tried)))
            table = screen.distances(Groups.across(own, others))[: len(own), : len(others)]
            at = table.argmin(axis=1)
            found = table[np.arange(len(own)), at]
            nearest, least = np.where(found < least, first + at, nearest), np.minimum(found, least)
        return tried[nearest]

    old = np.concatenate(in_threads(work, range(0, len(new), _ROWS_A_CALL), threads))
    return weigh(rows, new, old, threads)
