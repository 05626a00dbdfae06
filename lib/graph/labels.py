"""Clusters from a tree. A cluster is named by one of its vertices until it gets its number."""

from collections.abc import Iterable

import numpy as np

from lib.graph.components import NOISE
from lib.kernel.distinct import distinct, positions
from lib.kernel.jit import inline, jit

# The rows of one cluster that lie in one range of rows.
TALLY = np.dtype([("name", "<i8"), ("range", "<i8"), ("first", "<i8"), ("size", "<i8")])


def name_clusters(merges: np.ndarray, kept: np.ndarray, anchor_names: np.ndarray) -> np.ndarray:
    """Return the cluster of each merge's a, given that of its anchor. The merges are one task's."""
    names = merges["a"].copy()
    _follow(positions(names, merges["b"]), kept, anchor_names, names)
    return names


@jit
def _follow(parent: np.ndarray, kept: np.ndarray, anchors: np.ndarray, names: np.ndarray) -> None:
    # A vertex is merged away after those that were merged into it.
    for i in range(len(names) - 1, -1, -1):
        if kept[i]:
            names[i] = names[parent[i]] if parent[i] >= 0 else anchors[i]


def combine_tallies(tallies: np.ndarray, by_range: bool) -> np.ndarray:
    """Return one record for each cluster, or for each cluster and range."""
    keys = np.stack([tallies["name"], tallies["range"]], axis=1) if by_range else tallies["name"]
    firsts, index = distinct(keys)
    combined = tallies[firsts]
    combined["size"] = 0
    np.add.at(combined["size"], index, tallies["size"])
    np.minimum.at(combined["first"], index, tallies["first"])
    return combined


def number_clusters(
    tallies: np.ndarray, firsts: np.ndarray, base: int, min_size: int
) -> np.ndarray:
    """Number by first row. `firsts` holds the sorted first rows of the clusters from `base` on."""
    numbers = base + np.searchsorted(firsts, tallies["first"])
    return np.where(tallies["size"] >= min_size, numbers, NOISE)


class Replay:
    """Joins clusters of the given sizes, and watches the count of those with `min_size` rows."""

    def __init__(
        self, sizes: np.ndarray, *, big: int, min_size: int, wanted: Iterable[int]
    ) -> None:
        """There are `big` such clusters at the start. The array `sizes` is used up."""
        self._parent = np.negative(sizes, out=sizes)  # a root holds minus its size
        self._min_size, self._wanted, self._big, self._joined = min_size, set(wanted), big, 0
        self.kept = {big: 0}  # for a wanted count, the most joins that leave it, if any do
        self.most = big

    def join(self, a: np.ndarray, b: np.ndarray) -> None:
        counts = np.full(len(a) + 1, self._big)
        _replay(a.astype(np.int32), b.astype(np.int32), self._parent, self._min_size, counts)
        for count in self._wanted:
            if len(at := np.flatnonzero(counts == count)):
                self.kept[count] = self._joined + int(at[-1])
        self._big, self._joined = int(counts[-1]), self._joined + len(a)
        self.most = max(self.most, int(counts.max()))


@inline
def sized_root(parent: np.ndarray, x: int) -> int:
    """Return the root of a disjoint set, where a root holds minus its size."""
    while parent[x] >= 0:
        if parent[parent[x]] >= 0:
            parent[x] = parent[parent[x]]
        x = parent[x]
    return x


@inline
def replay_join(parent: np.ndarray, a: int, b: int, min_size: int) -> int:
    """Join two clusters, whose roots hold minus their sizes. Return the gain in big ones."""
    x, y = sized_root(parent, a), sized_root(parent, b)
    if x == y:  # never, unless an old result is damaged
        return 0
    if parent[x] > parent[y]:
        x, y = y, x
    ended = int(-parent[x] >= min_size) + int(-parent[y] >= min_size)
    parent[x], parent[y] = parent[x] + parent[y], x
    return int(-parent[x] >= min_size) - ended


@jit
def _replay(
    a: np.ndarray, b: np.ndarray, parent: np.ndarray, min_size: int, big: np.ndarray
) -> None:
    for i in range(len(a)):
        big[i + 1] = big[i] + replay_join(parent, a[i], b[i], min_size)
