"""Input that holds the distances themselves, as a matrix or a list of pairs. No kernel runs.

A value is infinite where two rows have no edge. A score is negated as it is read, which is exact,
so that all steps can take the least weight first. `Space.reported` turns it back.
"""

import numpy as np

from lib.kinds.base import COPIED_BYTES, BadRows, RowKind
from lib.norms import LARGEST_VALUE


class GivenDistances(RowKind):
    drawn_as = None

    def bad_rows(self, values: np.ndarray) -> BadRows:
        is_huge = np.isfinite(values) & (np.abs(values) > LARGEST_VALUE)
        cause = f"a value is beyond {LARGEST_VALUE:g}, so sums could overflow; inf means no edge"
        yield np.asarray(is_huge.any(axis=1)), cause

    def distance_at(self, similarity: float) -> float:
        return 0.0 - similarity

    def row_bytes(self, d: int, item_bytes: int) -> int:
        return COPIED_BYTES  # tasks hold its edges, and never the row
