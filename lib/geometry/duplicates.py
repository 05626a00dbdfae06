"""Collapse equal points: all at once, or in a stream while holding a bounded number."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lib.edges import make_edges
from lib.kernel.distinct import first_equal

Columns = tuple[np.ndarray, ...]  # vertices, points, and anything else that goes with a point


def zero_edges(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An edge from each repeated point to its first copy, and the rows of the distinct points."""
    firsts = first_equal(points)
    is_first = firsts == np.arange(len(points))
    copies = np.flatnonzero(~is_first)
    return make_edges(firsts[copies], copies, 0.0), np.flatnonzero(is_first)


class Copies(NamedTuple):
    firsts: np.ndarray  # the vertex of the first equal point
    copies: np.ndarray  # the vertex of the copy


class Collapser:
    """Equal points must arrive in row order, so that the one kept is the first."""

    def __init__(self) -> None:
        self.kept: Columns = ()

    def feed(self, batches: Iterable[Columns]) -> Iterator[Copies]:
        for batch in batches:
            if self.kept:
                batch = tuple(np.concatenate(pair) for pair in zip(self.kept, batch, strict=True))
            firsts = first_equal(batch[1])
            is_copy = firsts != np.arange(len(firsts))
            self.kept = tuple(column[~is_copy] for column in batch) if is_copy.any() else batch
            yield Copies(batch[0][firsts[is_copy]], batch[0][is_copy])
