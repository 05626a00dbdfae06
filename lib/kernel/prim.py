"""The trees of many tiny groups in one call, by Prim's algorithm on all pairs.

A group's points are held column by column, so that each loop over them becomes vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np

from lib.edges import EDGE
from lib.geometry.space import Space
from lib.kernel.heaps import offer
from lib.kernel.jit import inline, jit
from lib.kernel.simd import count_bits
from lib.kernel.weights import bits_of
from lib.norms import JACCARD, L1, L2, LINF


class _Measure(NamedTuple):
    norm: int
    periods: np.ndarray  # infinite in open space
    is_packed: bool
    skip_zero: bool


def tiny_forests(
    values: np.ndarray, bounds: np.ndarray, space: Space, min_samples: int
) -> np.ndarray:
    """Return the edges of each run of rows between two bounds. Each has `min_samples` or more."""
    points = space.points(values)
    points = points.astype(np.uint64).view(np.float64) if space.kind.is_categorical else points
    periods = np.full(points.shape[1], np.inf) if space.box is None else space.box
    measure = _Measure(space.norm, periods, space.kind.is_packed, space.skip_zero)
    edges, most = np.empty(len(points) - len(bounds) + 1, EDGE), int(np.diff(bounds).max())
    _forests(np.ascontiguousarray(points), bounds, most, measure, min_samples, edges)
    return edges


@jit
def _forests(
    points: np.ndarray, bounds: np.ndarray, most: int, measure: _Measure, k: int, edges: np.ndarray
) -> None:
    # The rows that are not yet in the tree come first in each of these.
    columns, cores, found = np.empty((points.shape[1], most)), np.zeros(most), np.empty(most)
    rows, best, source = np.empty(most, np.int64), np.empty(most), np.empty(most, np.int64)
    heap = np.empty((1, k))
    for group in range(len(bounds) - 1):
        start, m = bounds[group], bounds[group + 1] - bounds[group]
        for i in range(m):
            rows[i] = start + i
            for j in range(len(columns)):
                columns[j, i] = points[start + i, j]
        for i in range(m if k > 1 else 0):
            _distances(measure, columns, i, m, found)
            cores[i] = _kth(found, m, heap)
        for i in range(m):
            best[i], source[i] = np.inf, start
        pick = 0
        for left in range(m - 1, 0, -1):
            _distances(measure, columns, pick, left + 1, found)
            last, core = rows[pick], cores[pick]
            for j in range(len(columns)):
                columns[j, pick] = columns[j, left]
            rows[pick], best[pick], source[pick] = rows[left], best[left], source[left]
            cores[pick], found[pick] = cores[left], found[left]
            for i in range(left):
                weight = max(found[i], core, cores[i])
                is_better = (weight < best[i]) | ((weight == best[i]) & (last < source[i]))
                source[i], best[i] = last if is_better else source[i], min(weight, best[i])
            pick, edge = _lightest(rows, best, source, left), edges[start - group + left - 1]
            edge.u, edge.v = min(rows[pick], source[pick]), max(rows[pick], source[pick])
            edge.weight = best[pick]


@inline
def _distances(measure: _Measure, columns: np.ndarray, own: int, m: int, found: np.ndarray) -> None:
    """Measure from one point to the first m, adding up in column order."""
    for i in range(m):
        found[i] = 0.0
    for j in range(len(columns)):
        column, x, period = columns[j], columns[j, own], measure.periods[j]
        if measure.norm == L2:
            for i in range(m):
                found[i] += _gap(column[i], x, period) * _gap(column[i], x, period)
        elif measure.norm == L1:
            for i in range(m):
                found[i] += _gap(column[i], x, period)
        elif measure.norm == LINF:
            for i in range(m):
                found[i] = max(found[i], _gap(column[i], x, period))
        elif measure.is_packed:
            for i in range(m):
                found[i] += count_bits(bits_of(column[i]) ^ bits_of(x))
        elif bits_of(x) or not measure.skip_zero:
            missing = 0 if measure.skip_zero else bits_of(x)
            for i in range(m):
                found[i] += (bits_of(column[i]) != bits_of(x)) & (bits_of(column[i]) != missing)
    for i in range(m if measure.norm == L2 else 0):
        found[i] = math.sqrt(found[i])
    for i in range(m if measure.norm == JACCARD else 0):
        union = 0
        for j in range(len(columns)):
            union += count_bits(bits_of(columns[j, i]) | bits_of(columns[j, own]))
        found[i] /= max(union, 1)


@inline
def _gap(x: float, y: float, period: float) -> float:
    return min(abs(x - y), period - abs(x - y))


@inline
def _kth(weights: np.ndarray, m: int, heap: np.ndarray) -> float:
    """Return the k-th least of m weights. `heap` is one row with room for k."""
    for i in range(heap.shape[1]):
        heap[0, i] = np.inf
    for i in range(m):
        if weights[i] < heap[0, 0]:
            offer(heap, 0, weights[i])
    return heap[0, 0]


@inline
def _lightest(rows: np.ndarray, best: np.ndarray, source: np.ndarray, m: int) -> int:
    """Return the place of the first of m edges in the edge order. Weights compare as their bits."""
    least, count, pick = bits_of(best[0]), 0, 0
    for i in range(m):
        least = min(least, bits_of(best[i]))
    for i in range(m):
        is_least = bits_of(best[i]) == least
        count, pick = count + is_least, max(pick, i * is_least)
    for i in range(m if count > 1 else 0):
        if bits_of(best[i]) == least and _ends(rows, source, i) < _ends(rows, source, pick):
            pick = i
    return pick


@inline
def _ends(rows: np.ndarray, source: np.ndarray, i: int) -> int:
    return min(rows[i], source[i]) << 32 | max(rows[i], source[i])
