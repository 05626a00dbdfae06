"""Which task owns a vertex in the steps that work on edges."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lib.edges import as_links, home_of
from lib.hashing import mix, spread
from lib.rounding import ceil_div, hash_groups

_HUB_SAMPLE, _HUB_HITS = 4096, 16  # links, and how many of them make a hub
_MOST_HUBS = 1 << 16

HomeCounts = tuple[np.ndarray, np.ndarray]  # some homes, and a number of vertices for each


class Buckets(NamedTuple):
    """Neighbouring homes share a bucket. A home too large for one is hashed over several."""

    first: np.ndarray  # for each home, its first bucket
    parts: np.ndarray  # and how many it has
    total: int

    def of(self, vertices: np.ndarray) -> np.ndarray:
        if self.total == 1:
            return np.zeros(len(vertices), np.int64)
        homes = home_of(vertices)
        if self.parts.max() == 1:
            return self.first[homes]
        return self.first[homes] + spread(mix(vertices), self.parts[homes])


def vertex_capacity(cell_points: int) -> int:
    """The vertices of a Boruvka task. One takes more memory than a point does in a unit step, but
    small tasks can afford twice as many, which saves rounds."""
    return max(2 * cell_points // 3, min(2 * cell_points, 250_000))


def plan_buckets(counts: np.ndarray, capacity: int) -> Buckets:
    """`counts` is the number of vertices in each home."""
    first, parts = np.zeros(len(counts), np.int64), np.ones(len(counts), np.int64)
    whole = int(counts.sum())
    share = whole / max(1, ceil_div(whole, capacity))  # even buckets finish together
    total, load = 0, capacity + 1
    for home, count in enumerate(counts.tolist()):
        if count > capacity:
            first[home], parts[home] = total, hash_groups(count, capacity)
            total, load = total + int(parts[home]), capacity + 1
            continue
        if load + count > capacity or (load >= share and count):
            total, load = total + 1, 0
        first[home], load = total - 1, load + count
    return Buckets(first, parts, total)


def count_homes(vertices: np.ndarray) -> HomeCounts:
    counts = np.bincount(home_of(vertices))
    homes = np.flatnonzero(counts)
    return homes, counts[homes]


def add_counts(size: int, sparse: Iterable[HomeCounts]) -> np.ndarray:
    total = np.zeros(size, np.int64)
    for at, counts in sparse:
        total[at] += counts
    return total


class Hubs(NamedTuple):
    """Vertices with very many links, as a sample of those shows."""

    vertices: np.ndarray = np.empty(0, np.int64)
    spokes: int = 0  # about how many links have a hub at just one end

    @classmethod
    def of(cls, links: np.ndarray) -> "Hubs":
        step = 1 + len(links) // _HUB_SAMPLE
        some = as_links(links[::step])
        ends = np.stack([some["a"], some["b"]])
        vertices, counts = np.unique(ends, return_counts=True)
        hubs = vertices[counts >= _HUB_HITS]
        return cls(hubs, step * int(np.count_nonzero(np.isin(ends, hubs).sum(axis=0) == 1)))

    def plus(self, *others: "Hubs") -> "Hubs":
        every = (self, *others)
        vertices = np.unique(np.concatenate([hubs.vertices for hubs in every]))
        if len(vertices) > _MOST_HUBS:  # so many are as ordinary as any other vertices
            return Hubs()
        return Hubs(vertices, sum(hubs.spokes for hubs in every))
