"""A tighter lower bound for l1, from how far a node's points extend along each diagonal.

An l1 ball touches many boxes by their corners, and in several dimensions those are empty. With c a
node's centre and s the signs of x - c, each point y of the node has

    |x - y|  >=  s.(x - c) - s.(y - c)  >=  |x - c| - extent[s].

There are 2**d diagonals, so this is for points that fit one vector: d is at most LANES.
"""

from typing import NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.jit import inline, jit
from lib.kernel.kdtree import LEFT, RIGHT, START, STOP, KdTree
from lib.kernel.simd import LANES

_ROUNDING = 1 - 1e-12
_CENTRE, _HALF = range(2)


class Diagonals(NamedTuple):
    frames: np.ndarray  # (nodes, 2, LANES) the box's centre and half widths, padded with 0
    units: np.ndarray  # (nodes,)
    extents: np.ndarray  # (nodes, 2**d) in units, rounded up; a set bit of the index is a minus


def _empty(nodes: int, d: int) -> Diagonals:
    extents = np.empty((nodes, 1 << d), np.uint8)
    return Diagonals(np.zeros((nodes, 2, LANES)), np.empty(nodes), extents)


NO_DIAGONALS = _empty(0, 0)


def build_diagonals(tree: KdTree) -> Diagonals:
    nodes, d, _ = tree.boxes.shape
    diagonals = _empty(nodes, d)
    _measure(tree, diagonals, *np.empty((2, 1 << d)))
    return diagonals


@inline
def diagonal_sum(diagonals: Diagonals, node: int, points: np.ndarray, at: int) -> float:
    """The better of this bound and the box's, for the padded point at flat index `at`."""
    frames, units, extents = diagonals
    x, centre = simd.load(points, at), simd.load(frames, (2 * node + _CENTRE) * LANES)
    away = simd.multiply(simd.absolute(simd.subtract(x, centre)), simd.splat(_ROUNDING))
    gaps = simd.subtract(away, simd.load(frames, (2 * node + _HALF) * LANES))
    signs = np.uint64(simd.at_most(x, centre) & extents.shape[1] - 1)
    extent = extents[np.uint64(node), signs] * units[np.uint64(node)]
    return max(simd.total(simd.maximum(gaps, simd.splat(0.0))), simd.total(away) - extent)


@inline
def _add_column(sums: np.ndarray, column: int, offset: float) -> None:
    """From the signed sums of the columns before this one to those with it."""
    half = np.uint64(1 << column)
    for signs in range(half):
        sums[half + signs] = sums[signs] - offset
        sums[signs] += offset


@jit
def _measure(tree: KdTree, diagonals: Diagonals, sums: np.ndarray, farthest: np.ndarray) -> None:
    frames, units, extents = diagonals
    d = tree.boxes.shape[1]
    for node in range(len(tree.nodes)):
        centre, half, corner = frames[node, _CENTRE], frames[node, _HALF], 0.0
        for j in range(d):
            low, high = tree.boxes[node, j, 0], tree.boxes[node, j, 1]
            centre[j] = (low + high) / 2
            half[j] = max(high - centre[j], centre[j] - low)
            corner += half[j]
        farthest[:] = 0.0
        start, stop, left = tree.nodes[node, START], tree.nodes[node, STOP], tree.nodes[node, LEFT]
        # From a leaf's points, or from the extents of the two children.
        for i in range(stop - start if left < 0 else 2):
            child, sums[0] = tree.nodes[node, RIGHT] if i else left, 0.0
            for j in range(d):
                at = start * d + j * (stop - start) + i
                y = tree.coordinates[at] if left < 0 else frames[child, _CENTRE, j]
                _add_column(sums, j, y - centre[j])
            if left >= 0:
                for signs in range(len(sums)):
                    sums[signs] += extents[child, signs] * units[child]
            for signs in range(len(sums)):
                farthest[signs] = max(farthest[signs], sums[signs])
        # 255 units pass the box's corner, and the extra hundredth of one covers all rounding.
        unit = units[node] = max(corner / 254, 1e-300)
        for signs in range(len(sums)):
            extents[node, signs] = min(255.0, farthest[signs] / unit + 1.01)
