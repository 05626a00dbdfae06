"""Collapse equal points: all at once, or in a stream while holding a bounded number."""

from collections.abc import Iterable, Iterator

import numpy as np

from lib.edges import make_edges, rename_ends
from lib.kernel.distinct import first_equal

Columns = tuple[np.ndarray, ...]  # vertices, points, and anything else that goes with a point


def zero_edges(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An edge from each repeated point to its first copy, and the rows of the distinct points."""
    firsts = first_equal(points)
    is_first = firsts == np.arange(len(points))
    copies = np.flatnonzero(~is_first)
    return make_edges(firsts[copies], copies, 0.0), np.flatnonzero(is_first)


class Collapser:
    """Equal points must arrive in row order, so that the one kept is the first."""

    def __init__(self) -> None:
        self.kept: Columns = ()

    def feed(self, batches: Iterable[Columns]) -> Iterator[np.ndarray]:
        """For each batch, the zero edges from the vertices kept to their copies in it."""
        for batch in batches:
            if self.kept:
                batch = tuple(np.concatenate(pair) for pair in zip(self.kept, batch, strict=True))
            zeros, rows = zero_edges(batch[1])
            self.kept = tuple(column[rows] for column in batch) if len(zeros) else batch
            yield rename_ends(zeros, batch[0])
