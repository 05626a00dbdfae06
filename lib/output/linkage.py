"""The spanning tree as a linkage matrix in scipy's layout."""

import numpy as np

from lib.errors import InputError
from lib.kernel.boruvka import find
from lib.kernel.jit import inline, jit

# One process holds the edges, the matrix and the forest: 64 bytes a row.
MAX_ROWS = 50_000_000


def linkage_matrix(edges: np.ndarray) -> np.ndarray:
    """The merges that n-1 tree edges make, taken in edge order: (n-1, 4) float64.

    Row i is (lower node, higher node, distance, rows below) and makes node n+i; nodes under n
    are the input's rows.
    """
    n = len(edges) + 1
    if n > MAX_ROWS:
        raise InputError(
            f"a linkage matrix is limited to {MAX_ROWS:,} rows, found {n:,}: "
            "leave out --linkage, --newick and --report, and read the tree from its edge list"
        )
    linkage = np.empty((n - 1, 4))
    linkage[:, 2] = edges["weight"]
    merged = _merge(edges["u"], edges["v"], np.arange(2 * n - 1, dtype=np.int32), linkage)
    if merged < n - 1:
        raise ValueError(f"expected a spanning tree of {n} rows, found the edge {edges[merged]}")
    return linkage


@inline
def _rows_below(linkage: np.ndarray, node: int) -> float:
    n = len(linkage) + 1
    return linkage[node - n, 3] if node >= n else 1.0


@jit
def _merge(u: np.ndarray, v: np.ndarray, parent: np.ndarray, linkage: np.ndarray) -> int:
    """Fill in nodes and sizes, and return how many edges came before one that fits no tree."""
    n = len(u) + 1
    for i in range(n - 1):
        if not (0 <= u[i] < n and 0 <= v[i] < n):
            return i
        a, b = find(parent, u[i]), find(parent, v[i])
        if a == b:
            return i
        parent[a] = parent[b] = n + i
        linkage[i, 0] = min(a, b)
        linkage[i, 1] = max(a, b)
        linkage[i, 3] = _rows_below(linkage, a) + _rows_below(linkage, b)
    return n - 1
