"""Collapse equal points in a stream, holding a bounded number of them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lib.kernel.distinct import first_equal

Columns = tuple[np.ndarray, ...]  # vertices, points, and anything else that goes with a point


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
