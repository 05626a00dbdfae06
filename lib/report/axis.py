"""How the page states the length of an edge: as a distance, or as a similarity."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from lib.errors import InputError
from lib.kinds import RowKind
from lib.output.summary import Findings, space_of, speaks_of_similarity


class Axis(NamedTuple):
    """A *height* grows along the edge order. It is a distance, or a score negated."""

    kind: RowKind
    origin: int | None  # the similarity at height 0, if similarities are shown

    @classmethod
    def of(cls, findings: Findings) -> "Axis":
        origin = int("scores" not in findings) if speaks_of_similarity(findings) else None
        return cls(space_of(findings).kind, origin)

    @property
    def noun(self) -> str:
        return "distance" if self.origin is None else "similarity"

    def shown(self, heights: np.ndarray) -> list[float]:
        values = heights if self.origin is None else self.origin - heights
        return [float(f"{value:.6g}") for value in values.tolist()]

    def typed(self, height: Decimal) -> str:
        """Return the threshold that slc-cut would be given."""
        value = (height if self.origin is None else self.origin - height).normalize() + 0
        return format(value, "f" if -7 < value.adjusted() < 16 else "e")

    def height(self, typed: str) -> float:
        """Return the height at which slc-cut would cut. It is infinite if that would refuse."""
        try:
            return float(typed) if self.origin is None else self.kind.distance_at(float(typed))
        except InputError:  # it is below the least similarity
            return math.inf
