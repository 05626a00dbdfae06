"""The halo's samples, indexed: the one nearest to a point, M between them, and safe radii."""

from functools import partial
from typing import NamedTuple

import numpy as np

from lib.geometry.space import Space
from lib.kernel import simd
from lib.kernel.distance import box_sum, point_sums, to_distance
from lib.kernel.jit import inline, jit
from lib.kernel.kdtree import AXIS, LEAF, LEFT, RIGHT, STACK, START, STOP, KdTree
from lib.kernel.simd import LANES
from lib.threads import in_slices

# The proof uses the triangle inequality, which rounded distances obey only nearly. An extra visitor
# costs little; a missed one is a wrong tree.
WIDEN = 1 + 1e-9


class Rule(NamedTuple):
    """The constants of the halo's rule."""

    norm: int
    eta: float = 0.0
    max_weight: float = np.inf  # T
    slack: float = 0.0  # added to a: across a face of a box, rounding errors grow with the box

    @classmethod
    def of(cls, space: Space, eta: float) -> "Rule":
        slack = 0.0 if space.box is None else 1e-15 * float(space.box.sum())
        return cls(space.norm, eta, space.max_weight, slack)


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
def longest_edge(maxima: np.ndarray, place: int, low: int, high: int) -> float:
    """Return the greatest M from `place` to a sample between places `low` and `high`."""
    low, high = min(place, low), max(place, high)
    if low == high:
        return 0.0
    k = simd.highest_bit(high - low)
    return max(maxima[k, low], maxima[k, high - (1 << k)])


@inline
def leaf_sums(
    norm: int, tree: KdTree, leaf: int, points: np.ndarray, row: int, sums: np.ndarray
) -> float:
    start, d = np.int64(tree.nodes[leaf, START]), points.shape[1]
    count = tree.nodes[leaf, STOP] - start
    least = simd.splat(np.inf)
    for i in range(0, count, LANES):
        at = start * d + i
        lanes = point_sums(norm, tree.periods, d, tree.coordinates, at, count, points, row * d, 1)
        lanes = simd.first_lanes(count - i, lanes)
        simd.store(sums, i, lanes)
        least = simd.minimum(least, lanes)
    return simd.smallest(least)


@inline
def nearest_sample(
    norm: int, tree: KdTree, points: np.ndarray, row: int, stack: np.ndarray, sums: np.ndarray
) -> tuple[int, float]:
    best, nearest = np.inf, 0
    stack[0], top = len(tree.nodes) - 1, 1
    while top:
        top -= 1
        node = stack[top]
        if box_sum(norm, tree.periods, points, row, tree.boxes, node) >= best:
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
        if best < np.inf and box_sum(norm, tree.periods, points, row, tree.boxes, node) >= best:
            continue
        least = leaf_sums(norm, tree, node, points, row, sums)
        if least < best:
            at = 0
            while sums[at] != least:
                at += 1
            best, nearest = least, tree.nodes[node, START] + at
    return nearest, to_distance(norm, best)


@inline
def _least_radius(distance: float, bottleneck: float, max_weight: float) -> float:
    """dist(p, t) >= dist(s, t) - a, so p reaches t only if 2a + min(T, max(a, M)) >= dist(s, t)."""
    distance /= WIDEN * WIDEN
    return max(0.0, (distance - max_weight) / 2, min(distance / 3, (distance - bottleneck) / 2))


@jit
def _safe_radii(
    marks: Landmarks, rule: Rule, samples: np.ndarray, safe: np.ndarray, start: int, stop: int
) -> None:
    tree, norm = marks.tree, rule.norm
    stack, sums = np.empty(STACK, np.int64), np.empty(LEAF)
    for sample in range(start, stop):
        place, own, best = np.int64(tree.rows[sample]), marks.cell[sample], np.inf
        stack[0], top = len(tree.nodes) - 1, 1
        while top:
            top -= 1
            node = stack[top]
            if marks.node_cell[node] == own:
                continue
            longest = longest_edge(marks.maxima, place, marks.spans[node, 0], marks.spans[node, 1])
            gap = to_distance(norm, box_sum(norm, tree.periods, samples, place, tree.boxes, node))
            if _least_radius(gap, longest, rule.max_weight) >= best:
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
            leaf_sums(norm, tree, node, samples, place, sums)
            for t in range(tree.nodes[node, START], tree.nodes[node, STOP]):
                if marks.cell[t] != own:
                    longest = longest_edge(marks.maxima, place, tree.rows[t], tree.rows[t])
                    distance = to_distance(norm, sums[t - tree.nodes[node, START]])
                    best = min(best, _least_radius(distance, longest, rule.max_weight))
        safe[sample] = best


def safe_radii(marks: Landmarks, rule: Rule, samples: np.ndarray) -> np.ndarray:
    safe = np.empty(len(samples))
    in_slices(partial(_safe_radii, marks, rule, samples, safe), len(safe), 2000)
    return safe
