"""The searches behind the halo rule: a point's nearest sample, and the cells within its reach."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.distance import box_sum, point_sums, to_distance
from lib.kernel.jit import inline, jit
from lib.kernel.kdtree import AXIS, LEAF, LEFT, RIGHT, STACK, START, STOP, KdTree
from lib.kernel.simd import LANES
from lib.threads import in_slices

# The proof uses the triangle inequality, which rounded distances obey only nearly. An extra visitor
# costs little; a missed one is a wrong tree.
_WIDEN = 1 + 1e-9

Visits = tuple[np.ndarray, np.ndarray, np.ndarray]


class Landmarks(NamedTuple):
    """The samples by position in their kd-tree, whose `rows` are places in the dendrogram."""

    tree: KdTree
    cell: np.ndarray
    node_cell: np.ndarray  # -1 where a node holds several cells
    spans: np.ndarray  # the first and last place under each node
    maxima: np.ndarray  # [k, i] is the greatest of 2**k gaps from place i on
    safe: np.ndarray


def range_maxima(gaps: np.ndarray) -> np.ndarray:
    maxima = np.tile(gaps, (max(1, len(gaps).bit_length()), 1))
    for k in range(1, len(maxima)):
        half = 1 << k - 1
        np.maximum(maxima[k - 1, :-half], maxima[k - 1, half:], out=maxima[k, :-half])
    return maxima


@jit
def node_spans(tree: KdTree) -> np.ndarray:
    spans = np.empty((len(tree.nodes), 2), np.int32)
    for node in range(len(spans)):
        left, right = tree.nodes[node, LEFT], tree.nodes[node, RIGHT]
        if left >= 0:
            low, high = min(spans[left, 0], spans[right, 0]), max(spans[left, 1], spans[right, 1])
        else:
            low = high = tree.rows[tree.nodes[node, START]]
            for i in range(tree.nodes[node, START], tree.nodes[node, STOP]):
                low, high = min(low, tree.rows[i]), max(high, tree.rows[i])
        spans[node, 0], spans[node, 1] = low, high
    return spans


@inline
def _bottleneck(maxima: np.ndarray, place: int, low: int, high: int) -> float:
    """The greatest M from `place` to a sample between places `low` and `high`."""
    low, high = min(place, low), max(place, high)
    if low == high:
        return 0.0
    k = simd.highest_bit(high - low)
    return max(maxima[k, low], maxima[k, high - (1 << k)])


@inline
def _reach(a: float, bottleneck: float, eta: float) -> float:
    # Samples themselves keep the exact rule, which puts their own tree into the union.
    return (a + max(a, bottleneck) / (1 + eta if a > 0 else 1.0)) * _WIDEN


@inline
def _leaf_sums(
    metric: int, tree: KdTree, leaf: int, points: np.ndarray, row: int, sums: np.ndarray
) -> float:
    start, d = np.int64(tree.nodes[leaf, START]), points.shape[1]
    count = tree.nodes[leaf, STOP] - start
    least = simd.splat(np.inf)
    for i in range(0, count, LANES):
        lanes = point_sums(metric, d, tree.coordinates, start * d + i, count, points, row * d, 1)
        lanes = simd.first_lanes(count - i, lanes)
        simd.store(sums, i, lanes)
        least = simd.minimum(least, lanes)
    return simd.smallest(least)


@inline
def _nearest(
    metric: int, tree: KdTree, points: np.ndarray, row: int, stack: np.ndarray, sums: np.ndarray
) -> tuple[int, float]:
    best, nearest = np.inf, 0
    stack[0], top = len(tree.nodes) - 1, 1
    while top:
        top -= 1
        node = stack[top]
        if box_sum(metric, points, row, tree.boxes, node) >= best:
            continue
        while tree.nodes[node, LEFT] >= 0:
            left, right, axis = (
                tree.nodes[node, LEFT],
                tree.nodes[node, RIGHT],
                tree.nodes[node, AXIS],
            )
            node = left if points[row, axis] <= tree.boxes[left, axis, 1] else right
            stack[top] = left + right - node
            top += 1
        if best < np.inf and box_sum(metric, points, row, tree.boxes, node) >= best:
            continue
        least = _leaf_sums(metric, tree, node, points, row, sums)
        if least < best:
            at = 0
            while sums[at] != least:
                at += 1
            best, nearest = least, tree.nodes[node, START] + at
    return nearest, to_distance(metric, best)


@jit
def _route_points(
    marks: Landmarks,
    metric: int,
    eta: float,
    points: np.ndarray,
    home: np.ndarray,
    seen: np.ndarray,
    visits: np.ndarray,
) -> tuple[int, int]:
    tree, count = marks.tree, 0
    stack, sums = np.empty(STACK, np.int64), np.empty(LEAF)
    for row in range(len(points)):
        if count + len(seen) > len(visits):
            return row, count
        sample, a = _nearest(metric, tree, points, row, stack, sums)
        home[row] = marks.cell[sample]
        if a < marks.safe[sample]:
            continue
        seen[home[row]], place = row, tree.rows[sample]
        stack[0], top = len(tree.nodes) - 1, 1
        while top:
            top -= 1
            node = stack[top]
            if marks.node_cell[node] >= 0 and seen[marks.node_cell[node]] == row:
                continue
            longest = _bottleneck(marks.maxima, place, marks.spans[node, 0], marks.spans[node, 1])
            reach = _reach(a, longest, eta)
            if to_distance(metric, box_sum(metric, points, row, tree.boxes, node)) > reach:
                continue
            if tree.nodes[node, LEFT] >= 0:
                stack[top], stack[top + 1] = tree.nodes[node, LEFT], tree.nodes[node, RIGHT]
                top += 2
                continue
            if to_distance(metric, _leaf_sums(metric, tree, node, points, row, sums)) > reach:
                continue
            for t in range(tree.nodes[node, START], tree.nodes[node, STOP]):
                distance = to_distance(metric, sums[t - tree.nodes[node, START]])
                if distance <= reach and seen[marks.cell[t]] != row:
                    longest = _bottleneck(marks.maxima, place, tree.rows[t], tree.rows[t])
                    if distance <= _reach(a, longest, eta):
                        seen[marks.cell[t]] = row
                        visits[count, 0], visits[count, 1] = row, marks.cell[t]
                        count += 1
    return len(points), count


@inline
def _least_radius(distance: float, bottleneck: float) -> float:
    """dist(p, t) >= dist(s, t) - a, so p can reach t only if 2a + max(a, M) >= dist(s, t)."""
    distance /= _WIDEN * _WIDEN
    return max(0.0, min(distance / 3, (distance - bottleneck) / 2))


@jit
def _safe_radii(
    marks: Landmarks, metric: int, samples: np.ndarray, safe: np.ndarray, start: int, stop: int
) -> None:
    tree = marks.tree
    stack, sums = np.empty(STACK, np.int64), np.empty(LEAF)
    for sample in range(start, stop):
        place, own, best = np.int64(tree.rows[sample]), marks.cell[sample], np.inf
        stack[0], top = len(tree.nodes) - 1, 1
        while top:
            top -= 1
            node = stack[top]
            if marks.node_cell[node] == own:
                continue
            longest = _bottleneck(marks.maxima, place, marks.spans[node, 0], marks.spans[node, 1])
            gap = to_distance(metric, box_sum(metric, samples, place, tree.boxes, node))
            if _least_radius(gap, longest) >= best:
                continue
            left, right, axis = (
                tree.nodes[node, LEFT],
                tree.nodes[node, RIGHT],
                tree.nodes[node, AXIS],
            )
            if left >= 0:
                nearer = left if samples[place, axis] <= tree.boxes[left, axis, 1] else right
                stack[top], stack[top + 1] = left + right - nearer, nearer
                top += 2
                continue
            _leaf_sums(metric, tree, node, samples, place, sums)
            for t in range(tree.nodes[node, START], tree.nodes[node, STOP]):
                if marks.cell[t] != own:
                    longest = _bottleneck(marks.maxima, place, tree.rows[t], tree.rows[t])
                    distance = to_distance(metric, sums[t - tree.nodes[node, START]])
                    best = min(best, _least_radius(distance, longest))
        safe[sample] = best


def safe_radii(marks: Landmarks, metric: int, samples: np.ndarray) -> np.ndarray:
    safe = np.empty(len(samples))
    in_slices(lambda a, b: _safe_radii(marks, metric, samples, safe, a, b), len(safe), 2000)
    return safe


@jit
def _route_codes(
    columns: np.ndarray,
    gaps: np.ndarray,
    cell: np.ndarray,
    eta: float,
    codes: np.ndarray,
    home: np.ndarray,
    seen: np.ndarray,
    visits: np.ndarray,
) -> tuple[int, int]:
    distances, count = np.empty(len(cell), np.int32), 0
    for row in range(len(codes)):
        if count + len(seen) > len(visits):
            return row, count
        distances[:] = 0
        for j in range(len(columns)):
            code = codes[row, j]
            for t in range(len(distances)):
                distances[t] += columns[j, t] != code
        sample = distances.argmin()
        a, home[row] = float(distances[sample]), cell[sample]
        seen[home[row]] = row
        for step in (-1, 1):
            longest, reach = 0.0, _reach(a, 0.0, eta)
            for t in range(sample + step, len(cell) if step > 0 else -1, step):
                if gaps[t - (step > 0)] > longest:
                    longest = gaps[t - (step > 0)]
                    reach = _reach(a, longest, eta)
                if distances[t] <= reach and seen[cell[t]] != row:
                    seen[cell[t]] = row
                    visits[count, 0], visits[count, 1] = row, cell[t]
                    count += 1
    return len(codes), count


def route_points(marks: Landmarks, metric: int, eta: float, points: np.ndarray) -> Visits:
    return _route(partial(_route_points, marks, metric, eta), points, marks.cell)


def route_codes(
    samples: np.ndarray, gaps: np.ndarray, cell: np.ndarray, eta: float, codes: np.ndarray
) -> Visits:
    """Categories have no boxes, so each row is compared with every sample."""
    dtype = np.promote_types(samples.dtype, codes.dtype)
    columns = np.ascontiguousarray(samples.T, dtype)
    return _route(partial(_route_codes, columns, gaps, cell, eta), codes.astype(dtype), cell)


def _route(search: Callable[..., tuple[int, int]], points: np.ndarray, cell: np.ndarray) -> Visits:
    """A search stops when its room for visits may run out, and says how far it got."""
    home, cells = np.empty(len(points), np.int32), int(cell.max()) + 1

    def some(start: int, stop: int) -> np.ndarray:
        found = []
        while start < stop:
            seen, visits = (
                np.full(cells, -1, np.int32),
                np.empty((stop - start + cells, 2), np.int32),
            )
            done, count = search(points[start:stop], home[start:stop], seen, visits)
            visits[:count, 0] += start
            found.append(visits[:count])
            start += done
        return np.concatenate(found)

    visits = np.concatenate(in_slices(some, len(points), 2000))
    return home, visits[:, 0], visits[:, 1]
