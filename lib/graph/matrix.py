"""A tile of a distance matrix, beside its mirror image: its faults, and its forest."""

from typing import NamedTuple

import numpy as np

from lib.edges import make_edges
from lib.graph.forest import drop_edge_cycles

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


def tile_forest(tile: np.ndarray, top: int, left: int, longest: float) -> np.ndarray:
    """Between rows of the whole matrix. The tile is on the diagonal or above it."""
    is_wanted, height = tile <= longest, len(tile) if top != left else 0
    i, j = np.nonzero(is_wanted if height else np.triu(is_wanted, 1))
    edges = drop_edge_cycles(make_edges(i, height + j, tile[i, j]), height + tile.shape[1])
    edges["u"] += top
    edges["v"] += left - height
    return edges
