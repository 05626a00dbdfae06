"""The order of a dendrogram's leaves."""

import numpy as np

from lib.kernel.boruvka import find
from lib.kernel.jit import jit


def leaf_order(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows from left to right, and the height at which each joins the next.

    The longest edge on the tree path between two rows is the greatest height between them.
    """
    n = len(edges) + 1
    order, gaps = np.empty(n, np.int64), np.zeros(n)
    first, last, following = np.arange(n, dtype=np.int32), np.arange(n), np.zeros(n, np.int64)
    _chain(edges, first=first, last=last, following=following, gaps=gaps, order=order)
    return order, gaps[order[:-1]]


@jit
def _chain(
    edges: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    following: np.ndarray,
    gaps: np.ndarray,
    order: np.ndarray,
) -> None:
    """Each cluster is a linked list whose first row is the root of its set."""
    for i in range(len(edges)):
        left, right = find(first, edges[i].u), find(first, edges[i].v)
        following[last[left]], gaps[last[left]] = right, edges[i].weight
        first[right], last[left] = left, last[right]
    row = find(first, 0)
    for i in range(len(order)):
        order[i], row = row, following[row]
