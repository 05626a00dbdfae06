"""Rows under Jaccard's distance: sets of any size, or fingerprints of a fixed number of bits."""

import numpy as np

from lib.errors import InputError
from lib.kinds.base import BadRows, RowKind, one_minus
from lib.kinds.categories import Bits


class Overlapping(RowKind):
    drawn_as = "categories"
    is_set = True

    def bad_rows(self, values: np.ndarray) -> BadRows:
        return iter(())

    def distance_at(self, similarity: float) -> float:
        if not 0 <= similarity <= 1:
            raise InputError(f"a Jaccard similarity is from 0 to 1, found {similarity:.15g}")
        return one_minus(similarity)

    def doubt_of_distance(self, distance: float, columns: int) -> str | None:
        if distance <= 1:
            return None
        return f"no Jaccard distance is above 1, so {distance:g} joins all rows"


class TokenSets(Overlapping):
    """A row is the tokens of a text or a list, and a space's `d` is how many a row has on average.

    The options alone cannot tell these from bits, so a request is of this kind until then.
    """

    is_ragged = True
    expected_bytes = 8


class Fingerprints(Overlapping, Bits):
    def sieved_bytes(self, d: int, item_bytes: int, max_weight: float) -> int:
        folded = 48  # its folded bits and their count
        return super().sieved_bytes(d, item_bytes, max_weight) + folded
