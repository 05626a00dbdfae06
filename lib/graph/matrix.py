"""A tile of a dense matrix, beside its mirror image: its weights, its faults, and its forest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lib.edges import EDGE, make_edges
from lib.formats.layout import MatrixCells
from lib.graph.forest import drop_edge_cycles, kruskal
from lib.graph.given import Fault, are_asymmetric, reconciled
from lib.rounding import ROUNDING

_FEW = 12  # cells for each row
_DIAGONAL = ROUNDING**0.5  # of the longest distance: rounding, after a square root


class Survey(NamedTuple):
    """What some tiles show of their matrix. One that is blank on one side is a triangle."""

    above: bool = False  # a cell above the diagonal is neither 0 nor without a value
    below: bool = False
    one_sided: int = 0  # pairs of cells of which only one has a value
    fault: Fault | None = None  # the first

    def plus(self, other: "Survey") -> "Survey":
        return Survey(
            above=self.above or other.above,
            below=self.below or other.below,
            one_sided=self.one_sided + other.one_sided,
            fault=min(filter(None, (self.fault, other.fault)), default=None),
        )


class Rules(NamedTuple):
    """How a cell and its mirror image become one weight."""

    asymmetry: str | None
    largest: float  # of the matrix's values, which tells what is rounding
    has_zero_diagonal: bool  # that of scores may hold anything
    only: str = ""  # "above" or "below": the side that counts, where the other holds zeros


def tile_weights(
    tile: np.ndarray, mirror: np.ndarray, top: int, left: int, rules: Rules
) -> tuple[np.ndarray, Survey]:
    """`tile` starts at row `top` and column `left`. `mirror` is transposed to match it.

    The tile is not below the diagonal. The weights on the diagonal are infinite.
    """
    is_above, diagonal = np.ones(tile.shape, bool), tile.diagonal() * (top == left or np.nan)
    if top == left:
        is_above = np.triu(is_above, 1)
    above = np.where(is_above & (rules.only != "below"), tile, np.inf)
    below = np.where(is_above & (rules.only != "above"), mirror, np.inf)
    closer, farther = np.minimum(above, below), np.maximum(above, below)
    is_bad = np.zeros(tile.shape, bool)
    if rules.asymmetry is None:
        is_bad = are_asymmetric(closer, farther, rules.largest)
    if top == left and rules.has_zero_diagonal:
        most = max(ROUNDING, _DIAGONAL * rules.largest)
        np.fill_diagonal(is_bad, (diagonal > most) & (diagonal < np.inf))
    faults = (
        Fault(top + i, left + j, tile[i, j], mirror[i, j]) for i, j in np.argwhere(is_bad)[:1]
    )
    survey = Survey(
        above=bool(above.any(where=above < np.inf)),
        below=bool(below.any(where=below < np.inf)),
        one_sided=int(np.count_nonzero((closer < np.inf) & (farther == np.inf))),
        fault=next(faults, None),
    )
    weights = reconciled(closer, farther, rules.asymmetry)
    return np.minimum(weights, weights.T) if top == left else weights, survey


def tile_forest(tile: np.ndarray, top: int, left: int, max_weight: float) -> np.ndarray:
    """Return a tile's forest, between rows of the matrix. The tile is not below the diagonal."""
    height = len(tile) if top != left else 0  # the columns are numbered from here on
    count, edges = height + tile.shape[1], np.empty(0, EDGE)
    is_open = (tile <= max_weight) & (tile < np.inf)
    is_open = is_open if height else np.triu(is_open, 1)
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


def rows_of_cells(
    values: np.ndarray, first: int, cells: MatrixCells, most: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield (row numbers, whole rows) for a run of cells that starts with cell number `first`.

    The rows come at most `most` at a time, and are infinite outside the run.
    """
    rows, n = np.arange(cells.side), cells.side
    lefts = rows + (not cells.has_diagonal) if cells.order == "upper" else 0 * rows
    starts = np.append(0, np.cumsum(n - lefts))
    low, high = np.searchsorted(starts, [first, first + len(values) - 1], "right") - 1
    for top in range(low, high + 1, most):
        some = rows[top : min(top + most, high + 1)]
        whole = np.full((len(some), n), np.inf, np.result_type(values, np.float16))
        for row, own in zip(some.tolist(), whole, strict=True):
            start, stop = max(starts[row], first), min(starts[row + 1], first + len(values))
            own[lefts[row] + start - starts[row] :][: stop - start] = values[
                start - first : stop - first
            ]
        yield some, whole
