"""Metrics as scikit-learn means them, which for three of them is not as the commands do.

Its haversine takes and gives radians, its hamming is a share of the columns, and its jaccard takes
any value but 0 for a bit that is set.
"""

from typing import NamedTuple

import numpy as np

from lib.errors import InputError
from lib.formats.arrays import as_categories
from lib.formats.parsing.unpacking import as_words
from lib.geometry.arrays import as_coordinates
from lib.geometry.space import Space
from lib.kinds import RowKind


class Measure(NamedTuple):
    kind: RowKind
    columns: int

    @property
    def space(self) -> Space:
        if self.kind.is_set:
            return Space(self.kind.metric, -(-self.columns // 64), bits=self.columns)
        return Space(self.kind.metric, self.columns, unit="rad" if self.kind.units else None)

    def values(self, table: np.ndarray) -> np.ndarray:
        """Return finite rows as the space takes them, or refuse one that has no distance."""
        if self.kind.is_set:
            return as_words(np.packbits(table != 0, axis=1))
        if self.kind.is_categorical:
            return as_categories(table, ())
        if not self.kind.is_geographic:
            return as_coordinates(table, self.kind)
        try:
            return as_coordinates(np.degrees(table, dtype=np.float64), self.kind)
        except InputError as error:
            cause = str(error).removesuffix(": use --columns")
            raise InputError(f"{cause}. As in scikit-learn, give angles in radians") from None

    def distances(self, weights: np.ndarray) -> np.ndarray:
        is_count = self.kind.is_categorical
        return weights / self.columns if is_count else self.space.distances(weights)
