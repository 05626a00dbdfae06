"""Which rows of an earlier forest need no second look at each other, once some others are gone.

Without the changed and removed rows, each earlier tree falls into pieces. Two rows of one piece
still have their path of earlier edges. Two of different trees are still too far apart. So the
largest piece of each tree stays *old*.
"""

from collections.abc import Iterable

import numpy as np

from lib.graph.components import Components, Ends
from lib.kernel.jit import jit

GONE = -1
ROW_BYTES = 22  # for each earlier row, with `rows_now` and today's marks


@jit
def keeps_order(rows_now: np.ndarray) -> bool:
    """`rows_now` has each earlier row's number today, or GONE. Another order breaks ties anew."""
    last = GONE
    for row in rows_now:
        if row != GONE and row < last:
            return False
        last = max(last, row)
    return True


def keep_largest_pieces(rows_now: np.ndarray, edges: Iterable[Ends]) -> None:
    """The rows of all other pieces become GONE too."""
    trees, pieces = Components(len(rows_now)), Components(len(rows_now))
    for u, v in edges:
        trees.join(u, v)
        stays = (rows_now[u] != GONE) & (rows_now[v] != GONE)
        pieces.join(u[stays], v[stays])
    _keep_largest(rows_now, trees.firsts(), pieces.firsts())


@jit
def _keep_largest(rows_now: np.ndarray, trees: np.ndarray, pieces: np.ndarray) -> None:
    sizes, largest = np.zeros_like(pieces), pieces.copy()
    for row in range(len(pieces)):
        sizes[pieces[row]] += rows_now[row] != GONE
    for row in range(len(pieces)):
        if sizes[row] > sizes[largest[trees[row]]]:
            largest[trees[row]] = row
    for row in range(len(pieces)):
        if pieces[row] != largest[trees[row]]:
            rows_now[row] = GONE
