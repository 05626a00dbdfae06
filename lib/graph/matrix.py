"""A tile of a distance matrix, beside its mirror image: its faults, and its forest."""

from typing import NamedTuple

import numpy as np

from lib.edges import EDGE, make_edges
from lib.graph.forest import drop_edge_cycles, kruskal

_FEW = 12  # cells for each row
_ASYMMETRY = 1e-9  # of a distance: what a matrix product's rounding leaves
_DIAGONAL = 1e-6  # of the tile's longest distance: the same, after a square root


class Fault(NamedTuple):
    """A cell that differs from its mirror image, or from 0 if it is on the diagonal."""

    row: int
    column: int
    value: float
    mirrored: float


def first_fault(tile: np.ndarray, mirror: np.ndarray, top: int, left: int) -> Fault | None:
    """`tile` starts at row `top` and column `left`. `mirror` is transposed to match it."""
    is_bad = np.abs(tile - mirror) > _ASYMMETRY * np.maximum(tile, mirror)
    if top == left:
        np.fill_diagonal(is_bad, tile.diagonal() > _DIAGONAL * tile.max())
    for i, j in np.argwhere(is_bad)[:1].tolist():
        return Fault(top + i, left + j, float(tile[i, j]), float(mirror[i, j]))
    return None


def tile_forest(tile: np.ndarray, top: int, left: int, max_weight: float) -> np.ndarray:
    """Return a tile's forest, between rows of the matrix. The tile is not below the diagonal."""
    height = len(tile) if top != left else 0  # the columns are numbered from here on
    count, edges = height + tile.shape[1], np.empty(0, EDGE)
    is_open = tile <= max_weight if height else np.triu(tile <= max_weight, 1)
    # The shortest few join most rows, and the cells within a tree then need no sorting.
    while len(weights := tile[is_open]):
        some = np.sort(weights[:: 1 + len(weights) // 4096])
        bar = some[min(len(some) - 1, len(some) * _FEW * count // len(weights))]
        i, j = np.nonzero(is_open & (tile <= bar))
        edges = drop_edge_cycles(np.append(edges, make_edges(i, height + j, tile[i, j])), count)
        roots = kruskal(edges["u"], edges["v"], count)[1]
        is_open &= roots[: len(tile), None] != roots[height:]
    edges["u"] += top
    edges["v"] += left - height
    return edges
