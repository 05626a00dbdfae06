"""Distances for eight points at a time.

A *sum* is a distance before its square root; under the other metrics it is the distance. Searches
prune on sums, but edges are compared on the rounded distance that users see, since two sums can
share one root.

`periods` are those of a periodic box. In open space they are None, and numba compiles them away.
"""

import math
from typing import Any

import numpy as np

from lib.kernel import simd
from lib.kernel.jit import inline
from lib.norms import L1, L2

Periods = np.ndarray | None

# Above any sum of finite values, yet below the infinity that marks a lane as out of play.
UNBOUNDED = float(np.finfo(np.float64).max)


@inline
def to_distance(norm: int, total: float) -> float:
    return math.sqrt(total) if norm == L2 else total


@inline
def to_sum(norm: int, distance: float) -> float:
    """Return a sum no smaller than any whose distance is at most `distance`."""
    return min(distance * distance * (1 + 2e-15) if norm == L2 else distance, UNBOUNDED)


@inline
def accumulate(norm: int, total: Any, difference: Any) -> Any:
    if norm == L2:
        return simd.add(total, simd.multiply(difference, difference))
    if norm == L1:
        return simd.add(total, simd.absolute(difference))
    return simd.maximum(total, simd.absolute(difference))


@inline
def point_sums(
    norm: int,
    periods: Periods,
    d: int,
    many: np.ndarray,
    at: int,
    stride: int,
    one: np.ndarray,
    of: int,
    step: int,
) -> Any:
    """Return the sums from the point one[of + j * step] to the eight many[at + j * stride :]."""
    total = simd.splat(0.0)
    for j in range(d):
        difference = simd.subtract(
            simd.load(many, at + j * stride), simd.load_one(one, of + j * step)
        )
        if periods is not None:
            gap = simd.absolute(difference)
            difference = simd.minimum(gap, simd.subtract(simd.load_one(periods, j), gap))
        total = accumulate(norm, total, difference)
    return total


@inline
def box_sums(
    norm: int,
    periods: Periods,
    many: np.ndarray,
    at: int,
    stride: int,
    boxes: np.ndarray,
    node: int,
) -> Any:
    """Return eight points' sums to a box. Rounding is monotone, so no point inside is nearer."""
    total, d = simd.splat(0.0), boxes.shape[1]
    for j in range(d):
        x = simd.load(many, at + j * stride)
        low = simd.load_one(boxes, 2 * (node * d + j))
        high = simd.load_one(boxes, 2 * (node * d + j) + 1)
        gap = simd.subtract(x, simd.minimum(simd.maximum(x, low), high))
        if periods is not None:
            farthest = simd.maximum(simd.subtract(x, low), simd.subtract(high, x))
            gap = simd.minimum(
                simd.absolute(gap), simd.subtract(simd.load_one(periods, j), farthest)
            )
        total = accumulate(norm, total, gap)
    return total


@inline
def box_sum(
    norm: int, periods: Periods, points: np.ndarray, row: int, boxes: np.ndarray, node: int
) -> float:
    """Return the sum from one point to a node's box."""
    total = 0.0
    for j in range(points.shape[1]):
        x, low, high = points[row, j], boxes[node, j, 0], boxes[node, j, 1]
        gap = abs(x - min(max(x, low), high))
        if periods is not None:
            gap = min(gap, periods[j] - max(x - low, high - x))
        if norm == L2:
            total += gap * gap
        elif norm == L1:
            total += gap
        else:
            total = max(total, gap)
    return total


@inline
def gap_sum(
    norm: int, periods: Periods, ours: np.ndarray, own: int, theirs: np.ndarray, other: int
) -> float:
    """Return the sum between two boxes, each of which is a node of some `boxes`."""
    total = 0.0
    for j in range(ours.shape[1]):
        above, below = theirs[other, j, 0] - ours[own, j, 1], ours[own, j, 0] - theirs[other, j, 1]
        gap = max(0.0, above, below)
        if periods is not None:
            across = max(
                theirs[other, j, 1] - ours[own, j, 0], ours[own, j, 1] - theirs[other, j, 0]
            )
            gap = min(gap, periods[j] - across)
        if norm == L2:
            total += gap * gap
        elif norm == L1:
            total += gap
        else:
            total = max(total, gap)
    return total
