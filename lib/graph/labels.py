"""Clusters from a tree. A cluster is named by one of its vertices until it gets its number."""

from typing import NamedTuple

import numpy as np

from lib.graph.forest import kruskal
from lib.kernel.boruvka import find
from lib.kernel.distinct import distinct, positions
from lib.kernel.jit import jit

NOISE = -1

# The rows of one cluster that lie in one range of rows.
TALLY = np.dtype([("name", "<i8"), ("range", "<i8"), ("first", "<i8"), ("size", "<i8")])


def label_tree(u: np.ndarray, v: np.ndarray, n: int, least: int) -> tuple[np.ndarray, np.ndarray]:
    """Labels for the components of a forest on rows, and the sizes of those with `least` rows."""
    labels, sizes = kruskal(u, v, n)[1], np.zeros(n, np.int32)
    return labels, sizes[: _number_roots(labels, sizes, least)].astype(np.int64)


@jit
def _number_roots(labels: np.ndarray, sizes: np.ndarray, least: int) -> int:
    """From roots to labels, in place. A root is its cluster's first row. Returns their count."""
    for root in labels:
        sizes[root] += 1
    count = 0
    for row in range(len(labels)):
        if labels[row] != row:
            labels[row] = labels[labels[row]]
        elif sizes[row] < least:
            labels[row] = NOISE
        else:
            labels[row], sizes[count], count = count, sizes[row], count + 1
    return count


def name_clusters(merges: np.ndarray, kept: np.ndarray, anchor_names: np.ndarray) -> np.ndarray:
    """The cluster of each merge's a, given that of its anchor. The merges are one task's."""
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
    """One record for each cluster, or for each cluster and range."""
    keys = np.stack([tallies["name"], tallies["range"]], axis=1) if by_range else tallies["name"]
    firsts, index = distinct(keys)
    combined = tallies[firsts]
    combined["size"] = 0
    np.add.at(combined["size"], index, tallies["size"])
    np.minimum.at(combined["first"], index, tallies["first"])
    return combined


def number_clusters(tallies: np.ndarray, firsts: np.ndarray, base: int, least: int) -> np.ndarray:
    """Number by first row. `firsts` holds the sorted first rows of the clusters from `base` on."""
    numbers = base + np.searchsorted(firsts, tallies["first"])
    return np.where(tallies["size"] >= least, numbers, NOISE)


class Replay(NamedTuple):
    kept: int | None  # the most edges that leave the wanted number of big clusters, if any do
    most: int  # the highest number of big clusters on the way


def replay_merges(
    a: np.ndarray, b: np.ndarray, sizes: np.ndarray, *, big: int, least: int, wanted: int
) -> Replay:
    """Join clusters a[i] and b[i] in turn. `big` clusters have `least` rows at the start."""
    parent = np.arange(len(sizes), dtype=np.int32)
    a, b = a.astype(np.int32), b.astype(np.int32)
    kept, most = _replay(a, b, sizes.astype(np.int64), parent, big=big, least=least, wanted=wanted)
    return Replay(kept if kept >= 0 else None, most)


@jit
def _replay(
    a: np.ndarray,
    b: np.ndarray,
    sizes: np.ndarray,
    parent: np.ndarray,
    big: int,
    least: int,
    wanted: int,
) -> tuple[int, int]:
    kept, most = 0 if big == wanted else -1, big
    for i in range(len(a)):
        x, y = find(parent, a[i]), find(parent, b[i])
        big -= int(sizes[x] >= least) + int(sizes[y] >= least)
        parent[y], sizes[x] = x, sizes[x] + sizes[y]
        big += int(sizes[x] >= least)
        most = max(most, big)
        if big == wanted:
            kept = i + 1
    return kept, most
