"""Read the first rows of the input in the driver, for a forecast that no step may run for."""

from dataclasses import replace

import numpy as np

from jobs.runtime.parsing import Piece, open_piece, stored_rows
from lib.formats import WHOLE
from lib.geometry.space import Space
from runners.stages.read.files import Input
from runners.stages.read.splits import params_of


def read_head(given: Input, count: int) -> tuple[Space, np.ndarray]:
    """Return up to so many rows' values, and the space that they suggest."""
    params, parts = params_of(given), [np.empty((0, given.space.d), np.uint8)]
    for name, uri, size, _ in given.files:
        piece = Piece(0, name, uri, size, WHOLE, 1.0, None if parts[1:] else given.layout)
        for batch in open_piece(piece, params) or ():
            parts.append(stored_rows(batch, piece, params).values[:count])
            if sum(map(len, parts)) >= count:
                return _with_space(given, np.concatenate(parts)[:count])
    return _with_space(given, np.concatenate(parts))


def _with_space(given: Input, values: np.ndarray) -> tuple[Space, np.ndarray]:
    space = replace(given.space, dtype=values.dtype.name)
    if given.problem.standardize and len(values):
        deviation = values.std(axis=0, dtype=float)
        space = replace(
            space, mean=values.mean(axis=0, dtype=float), deviation=deviation + (deviation == 0)
        )
    return space, values
