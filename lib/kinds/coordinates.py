"""Rows of real numbers that are points as they stand: l2, l1 and linf."""

import numpy as np

from lib.kinds.base import BadRows, RowKind
from lib.kinds.storing import largest
from lib.norms import LARGEST_VALUE


class Coordinates(RowKind):
    drawn_as = "points"

    def bad_rows(self, values: np.ndarray) -> BadRows:
        if largest(values) > LARGEST_VALUE:
            cause = f"a value is beyond {LARGEST_VALUE:g}, so distances could overflow: rescale"
            yield (np.abs(values) > LARGEST_VALUE).any(axis=1), cause
