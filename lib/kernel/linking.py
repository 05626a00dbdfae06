"""For new points, the two searches of a kd-tree that tell where they would join HDBSCAN's tree."""

import numpy as np

from lib.kernel import simd
from lib.kernel.distance import box_sum, point_sums, to_distance
from lib.kernel.floors import Floors
from lib.kernel.heaps import offer
from lib.kernel.jit import jit
from lib.kernel.kdtree import AXIS, LEAF, LEFT, RIGHT, STACK, START, STOP, KdTree
from lib.kernel.simd import LANES


@jit
def search_links(
    norm: int, tree: KdTree, floors: Floors, points: np.ndarray, k: int, links: np.ndarray
) -> np.ndarray:
    """Return the points' distances to their k-th nearest, and fill `links` with an edge for each.

    That edge goes to the row v of least weight, which is its distance or its floor if that is more.
    Of several, it is the first. The floors are distances, and not sums.
    """
    heap, sums, stack = np.empty((1, k)), np.empty(LEAF), np.empty(STACK, np.int64)
    nodes, cores, d = tree.nodes, np.empty(len(points)), points.shape[1]
    for p in range(len(points)):
        heap[:], least, first, stack[0], top = np.inf, np.inf, len(tree.rows), len(nodes) - 1, 1
        while top:
            top -= 1
            node = stack[top]
            apart = to_distance(norm, box_sum(norm, None, points, p, tree.boxes, node))
            if apart >= heap[0, 0] and max(apart, floors.nodes[node]) > least:
                continue
            left, right, axis = nodes[node, LEFT], nodes[node, RIGHT], nodes[node, AXIS]
            if left >= 0:
                nearer = left if points[p, axis] <= tree.boxes[left, axis, 1] else right
                stack[top], stack[top + 1], top = left + right - nearer, nearer, top + 2
                continue
            start, stop = np.int64(nodes[node, START]), nodes[node, STOP]
            for i in range(0, stop - start, LANES):
                at, count = start * d + i, stop - start
                eight = point_sums(norm, None, d, tree.coordinates, at, count, points[p], 0, 1)
                simd.store(sums, i, eight)
            for q in range(start, stop):
                distance = to_distance(norm, sums[q - start])
                if distance < heap[0, 0]:
                    offer(heap, 0, distance)
                weight = max(distance, floors.points[q])
                if weight < least or (weight == least and tree.rows[q] < first):
                    least, first = weight, tree.rows[q]
        cores[p], links[p].v, links[p].weight = heap[0, 0], first, least
    return cores
