"""Core distances as a kd-tree's search needs them: sums below which no edge of a point falls.

Without cores, `floors` is None, and numba compiles them away.
"""

from typing import Any, NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.jit import inline, jit
from lib.kernel.kdtree import LEFT, RIGHT, START, STOP, KdTree
from lib.kernel.simd import LANES
from lib.norms import L2


class Floors(NamedTuple):
    points: np.ndarray  # (n + LANES,) by position
    nodes: np.ndarray  # the least under each


def cores_at(cores: np.ndarray | None, index: np.ndarray | slice) -> np.ndarray | None:
    return None if cores is None else cores[index]


def floors_of(tree: KdTree, norm: int, cores: np.ndarray) -> Floors:
    # The rounded root of a rounded square is the number itself, so no weight changes.
    sums = np.pad(cores * cores if norm == L2 else cores, (0, LANES))
    return Floors(sums, _least_under(tree.nodes, sums))


@jit
def _least_under(nodes: np.ndarray, sums: np.ndarray) -> np.ndarray:
    least = np.full(len(nodes), np.inf)
    for node in range(len(nodes)):
        if nodes[node, LEFT] >= 0:
            least[node] = min(least[nodes[node, LEFT]], least[nodes[node, RIGHT]])
        else:
            for p in range(nodes[node, START], nodes[node, STOP]):
                least[node] = min(least[node], sums[p])
    return least


@inline
def raise_pairs(floors: Floors | None, p: int, first: int, sums: Any) -> Any:
    """Raise the sums from position p to the eight from `first` on, to their floors."""
    if floors is not None:
        own, theirs = simd.load_one(floors.points, p), simd.load(floors.points, first)
        sums = simd.maximum(sums, simd.maximum(own, theirs))
    return sums


@inline
def raise_boxes(floors: Floors | None, node: int, sums: Any) -> Any:
    if floors is not None:
        sums = simd.maximum(sums, simd.load_one(floors.nodes, node))
    return sums
