"""The *keeper* of a cluster is its first row of the highest rank. A rank of NaN loses to any."""

import numpy as np


class Best:
    """The best row so far of each of some clusters, which are numbered from 0."""

    def __init__(self, count: int) -> None:
        self._ranks = np.full(count, np.nan, np.longdouble)
        self.rows = np.full(count, np.iinfo(np.int64).max)

    def see(self, clusters: np.ndarray, ranks: np.ndarray, rows: np.ndarray) -> None:
        before = self._ranks[clusters]
        np.fmax.at(self._ranks, clusters, ranks)
        highest = self._ranks[clusters]
        is_unranked = np.isnan(highest)
        self.rows[clusters[(highest != before) & ~is_unranked]] = np.iinfo(np.int64).max
        is_highest = (ranks == highest) | is_unranked
        np.minimum.at(self.rows, clusters[is_highest], rows[is_highest])


def keepers_of(labels: np.ndarray, ranks: np.ndarray | None) -> np.ndarray:
    """Return the place of each row's keeper among these rows. A row labelled -1 is its own."""
    _, firsts, clusters = np.unique(labels, return_index=True, return_inverse=True)
    places = np.arange(len(labels))
    if ranks is not None:
        (best := Best(len(firsts))).see(clusters, ranks, places)
        firsts = best.rows
    return np.where(labels < 0, places, firsts[clusters])
