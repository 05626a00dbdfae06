"""The halo partition: each point has a home cell, and visits those that may hold its tree edges.

With s the sample nearest to p, a = dist(p, s), and M(s, t) the longest edge between s and t in the
samples' tree, p visits the cell of every sample t with

    dist(p, t) <= a + min(T, max(a, M(s, t))) / (1 + eta)

where T is the longest edge that is wanted. With core distances, a is at least p's own, and the
samples' tree is that of mutual reachability. docs/methods.md has the proof.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lib.kernel.distance import Periods
from lib.kernel.kdtree import KdTree, build_kdtree, label_nodes
from lib.kernel.simd import LANES
from lib.norms import HAMMING
from lib.partition.landmarks import Landmarks, Rule, leaf_pivots, node_ranges, range_maxima
from lib.partition.routing import CodeSamples, Routes, route_codes, route_points
from lib.records.rows import SHARED, RowBatch
from lib.threads import thread_count


class Halo(NamedTuple):
    """Samples are in the order of their dendrogram, so M is a range maximum over `gaps`."""

    rule: Rule
    samples: np.ndarray
    gaps: np.ndarray  # the height at which samples i and i + 1 join
    cell: np.ndarray
    periods: Periods = None

    @property
    def cells(self) -> int:
        return int(self.cell.max()) + 1


class Router:
    def __init__(self, halo: Halo) -> None:
        self.halo = halo
        self._maxima = range_maxima(halo.gaps)
        if halo.rule.norm != HAMMING:
            self._marks = _landmarks(halo, self._maxima)

    def route(self, points: np.ndarray, cores: np.ndarray | None = None) -> Routes:
        halo = self.halo
        # A point whose core is beyond T has no edge, so its visits do not matter.
        least = np.zeros(len(points)) if cores is None else cores * (cores <= halo.rule.max_weight)
        if halo.rule.norm == HAMMING:
            samples = CodeSamples(halo.samples, halo.gaps, halo.cell)
            return route_codes(samples, halo.rule, points, least)
        return route_points(self._marks, halo.rule, points, least)


def _landmarks(halo: Halo, maxima: np.ndarray) -> Landmarks:
    tree = build_kdtree(halo.samples, thread_count(), halo.periods)
    assert isinstance(tree, KdTree), "samples are distinct"
    cell = np.pad(halo.cell[tree.rows], (0, LANES))
    node_cell = np.full(len(tree.nodes), -1, np.int32)
    label_nodes(tree.nodes, cell, node_cell)
    pivots, to_pivot = leaf_pivots(tree, maxima)
    return Landmarks(
        tree=tree,
        cell=cell,
        node_cell=node_cell,
        spans=node_ranges(tree.nodes, tree.rows),
        maxima=maxima,
        pivots=pivots,
        to_pivot=to_pivot,
    )


def deal(
    batch: RowBatch, halo: Halo, routes: Routes, visitor: int
) -> Iterator[tuple[int, RowBatch]]:
    """Yield each cell's points in row order. Those that only visit it get the flag `visitor`."""
    flags = np.zeros(batch.n, np.uint8) if batch.flags is None else batch.flags.copy()
    flags[routes.visitor] |= SHARED
    batch = batch._replace(flags=flags)
    # One sort of words does it all: the cell, the point, and whether that is a visit.
    words = np.concatenate([halo.cell[routes.nearest], routes.visited], dtype=np.int64) << 32
    words[: batch.n] |= np.arange(0, 2 * batch.n, 2)
    words[batch.n :] |= 2 * routes.visitor + 1
    words.sort()
    starts = np.searchsorted(words, np.arange(halo.cells + 1) << 32)
    for cell in np.flatnonzero(np.diff(starts)).tolist():
        own = words[starts[cell] : starts[cell + 1]].astype(np.uint32)
        dealt = batch.take(own >> 1)
        np.bitwise_or(dealt.flags, visitor, out=dealt.flags, where=own & 1 == 1)
        yield cell, dealt
