"""Rows under Hamming's distance: a code for each column, or bits that are packed into words."""

import numpy as np

from lib.kinds.base import BadRows, RowKind


class Categories(RowKind):
    drawn_as = "categories"
    is_categorical = True
    expected_bytes = 2  # most categories are whole numbers, and small

    def bad_rows(self, values: np.ndarray) -> BadRows:
        return iter(())

    def stored(self, values: np.ndarray) -> np.ndarray:
        return values

    def held_as(self, stored: np.dtype) -> np.dtype:
        return stored

    def doubt_of_distance(self, distance: float, columns: int) -> str | None:
        if not 0 < distance < 1:
            return None
        unit = "bits" if self.is_packed else "columns"
        return (
            f"hamming counts the {unit} that differ, so {distance:g} joins only equal rows; if it"
            f" is a share of the {columns:,} {unit}, give {int(distance * columns + 1e-9)}"
        )

    def is_wide(self, d: int) -> bool:
        return True

    def is_digested(self, d: int, max_weight: float) -> bool:
        return not self.is_packed and d >= 256 and max_weight <= d / 8

    def row_bytes(self, d: int, item_bytes: int) -> int:
        return d * max(20, 4 * item_bytes)

    def sieved_bytes(self, d: int, item_bytes: int, max_weight: float) -> int:
        return d * (item_bytes + 1 if self.is_digested(d, max_weight) else 2 * item_bytes + 6)


class Bits(Categories):
    is_packed = True
    expected_bytes = 8

    def drawn(self, values: np.ndarray, columns: int) -> np.ndarray:
        return np.unpackbits(values.view(np.uint8), 1, columns)
