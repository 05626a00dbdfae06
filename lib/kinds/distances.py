"""Input that holds the distances themselves, as a matrix or a list of pairs. No kernel runs."""

from lib.kinds.base import COPIED_BYTES, RowKind
from lib.kinds.coordinates import Coordinates


class GivenDistances(RowKind):
    drawn_as = None
    bad_rows = Coordinates.bad_rows

    def row_bytes(self, d: int, item_bytes: int) -> int:
        return COPIED_BYTES  # tasks hold its edges, and never the row
