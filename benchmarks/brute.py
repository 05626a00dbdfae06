"""Check a tree that is too large for any peer, by brute force from a sample of its rows."""

import sys
from pathlib import Path

import numba
import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.measure import Run

_SPREAD_ROWS, _LONGEST_EDGES = 400, 50
_SCIPY_NAMES = {"l1": "cityblock", "l2": "euclidean", "linf": "chebyshev", "cosine": "cosine"}


def check_sample(run: Run, path: Path, metric: str, limit: float = np.inf) -> None:
    """Exit unless each sampled row's edges have their true weights, and no pair with that row is
    closer than the longest edge on the path between the two. Under Hamming, 0 is missing.

    The sample is spread over all rows, and also has the ends of the longest edges.
    """
    points = np.load(path) if metric == "hamming" else np.load(path).astype(float)
    order, gaps = _dendrogram(run, len(points))
    spread = np.linspace(0, len(points) - 1, _SPREAD_ROWS, dtype=int)
    sample, places = np.union1d(spread, run.ends[-_LONGEST_EDGES:]), np.argsort(order)
    for rows in np.array_split(sample, 20):
        for row, distances in zip(rows, _distances(points, points[rows], metric).T, strict=True):
            edges, sides = np.nonzero(run.ends == row)
            if not np.allclose(run.weights[edges], distances[run.ends[edges, 1 - sides]], 1e-9):
                sys.exit(f"an edge of row {row} has a wrong weight: {path.name}")
            before, after = gaps[: places[row]][::-1], gaps[places[row] : -1]
            longest = np.r_[np.maximum.accumulate(before)[::-1], 0, np.maximum.accumulate(after)]
            closer = (distances < longest[places]) & ~np.isclose(distances, longest[places], 1e-9)
            if (closer & (distances <= limit)).any():
                sys.exit(f"the tree misses an edge of row {row}: {path.name}")


def _dendrogram(run: Run, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows in a dendrogram's order, and the height at which each joins the next.

    The longest edge on the path between two rows is the greatest height between their places.
    """
    chains, gaps = [[row] for row in range(n)], np.full(n, np.inf)
    for (u, v), weight in zip(run.ends.tolist(), run.weights, strict=True):
        short, long = sorted((chains[u], chains[v]), key=len)
        if short is long:
            sys.exit(f"the edge ({u}, {v}) closes a cycle")
        gaps[long[-1]] = weight
        long += short
        for row in short:
            chains[row] = long
    order = np.concatenate([chain for row, chain in enumerate(chains) if chain[0] == row])
    return order, gaps[order]


def _distances(points: np.ndarray, rows: np.ndarray, metric: str) -> np.ndarray:
    if metric == "hamming":
        return _differences(points, rows)
    return cdist(points, rows, _SCIPY_NAMES[metric])


@numba.njit
def _differences(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
    counts = np.empty((len(points), len(rows)))
    for i in range(len(points)):
        for j in range(len(rows)):
            a, b, count = points[i], rows[j], np.int32(0)
            for k in range(len(a)):
                count = np.int32(count + ((a[k] != b[k]) & (a[k] != 0) & (b[k] != 0)))
            counts[i, j] = count
    return counts
