"""A centre for each cluster. Each row counts as much as its strength."""

import numpy as np

from lib.geometry.space import Space
from lib.kernel.rows import Rows, as_rows
from lib.kernel.weights import weigh
from lib.norms import L2
from lib.records.blocks import by_group

_MARGIN = 1 + 1e-9  # for the rounding of a bound
_CELLS_AT_ONCE = 1 << 22


def members_of(labels: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each label from 0."""
    return [rows for label, rows in by_group(labels + 1) if label]


def centroids(table: np.ndarray, labels: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    means = [np.average(table[rows], 0, strengths[rows]) for rows in members_of(labels)]
    return np.array(means, np.float64).reshape(-1, table.shape[1])


def medoids(
    values: np.ndarray, space: Space, labels: np.ndarray, strengths: np.ndarray, threads: int
) -> np.ndarray:
    """Return for each cluster the row whose distances to its rows have the least sum."""
    rows = as_rows(values, space, threads)
    found = [at[_medoid(rows.take(at), space, strengths[at], threads)] for at in members_of(labels)]
    return np.array(found, np.int64)


def _medoid(rows: Rows, space: Space, strengths: np.ndarray, threads: int) -> int:
    """Each row's sum bounds the others', by the triangle inequality. So few sums are needed."""
    if space.kind.is_normalized:  # a cosine distance breaks that inequality, but it is linear
        points = rows.points()
        return int(np.argmax(points @ (strengths @ points)))
    every, total = np.arange(rows.n), strengths.sum()
    is_wide = space.norm == L2 and space.is_wide  # there, that inequality bounds next to nothing
    bounds = _near_sums(rows.points(), strengths) if is_wide else np.zeros(rows.n)
    least, best = np.inf, 0
    while bounds[row := int(bounds.argmin())] < least * _MARGIN:
        distances = space.distances(weigh(rows, every, np.full(rows.n, row), threads)["weight"])
        own = float(distances @ strengths)
        least, best = min((least, best), (own, row))
        bounds = np.where(distances, np.maximum(bounds, np.abs(own - total * distances)), np.inf)
    return best


def _near_sums(points: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """Return close lower bounds on the sums under l2, from products of matrices."""
    points -= points.mean(axis=0)
    norms, sums = np.einsum("ij,ij->i", points, points) / _MARGIN, []
    for some in np.array_split(np.arange(len(points)), 1 + len(points) ** 2 // _CELLS_AT_ONCE):
        squares = norms[some, None] + norms - 2 * points[some] @ points.T
        sums.append(np.sqrt(squares.clip(0)) @ strengths)
    return np.concatenate(sums)
