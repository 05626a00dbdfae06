"""Sequential all-pairs Prim, the paper's baseline: compiled, vectorised, in linear memory."""

import numpy as np

from lib.kernel.jit import jit

_BLOCK = 1024  # points whose running sums stay in the first-level cache


def prim_weights(points: np.ndarray, metric: str) -> np.ndarray:
    """The tree's weights, ascending, under l2 or hamming."""
    columns = np.array(points.T, np.int32 if metric == "hamming" else np.float64, order="C")
    sums = _prim(columns, np.empty(_BLOCK, columns.dtype), metric == "hamming")
    return np.sort(sums.astype(np.float64) if metric == "hamming" else np.sqrt(sums))


@jit
def _prim(columns: np.ndarray, sums: np.ndarray, hamming: bool) -> np.ndarray:
    """The points outside the tree are kept at the front, so every loop is over a dense range."""
    d, n = columns.shape
    best, weights = np.empty(n, sums.dtype), np.empty(n - 1, sums.dtype)
    joined = columns[:, n - 1].copy()
    for left in range(n - 1, 0, -1):
        nearest = 0
        for start in range(0, left, _BLOCK):
            count = min(_BLOCK, left - start)
            sums[:] = 0
            for j in range(d):
                column, x = columns[j, start : start + count], joined[j]
                if hamming:
                    for i in range(count):
                        sums[i] += column[i] != x
                else:
                    for i in range(count):
                        sums[i] += (column[i] - x) * (column[i] - x)
            held, least, better = best[start : start + count], best[nearest], np.int32(0)
            if left == n - 1:
                for i in range(count):
                    held[i] = sums[i]
            for i in range(count):
                held[i] = min(held[i], sums[i])
                better = np.int32(better | (held[i] < least))
            if better or not start:
                nearest = start + int(held.argmin())
        weights[n - 1 - left] = best[nearest]
        best[nearest] = best[left - 1]
        for j in range(d):
            joined[j], columns[j, nearest] = columns[j, nearest], columns[j, left - 1]
    return weights
