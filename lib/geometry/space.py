"""A kind of row, with all that one run knows of its rows."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lib.kinds import KINDS, RowKind, kind_of


@dataclass(frozen=True)
class Space:
    """It travels to tasks, and takes values to points and weights to distances."""

    metric: str
    d: int  # the values of a row
    first_rows: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))  # of each split
    skip_zero: bool = False  # Hamming: code 0 is a missing value
    mean: np.ndarray | None = None
    deviation: np.ndarray | None = None
    dtype: str = "float64"  # one that holds every row's values
    max_weight: float = math.inf  # --max-distance as a weight: no edge is heavier
    box: np.ndarray | None = None  # each column's period. The values lie from 0 to below it
    bits: int = 0  # if not 0, a row's columns are so many bits, and its values are words
    unit: str | None = None
    scores: bool = False  # the input gave similarities, and a distance is one of them negated

    @classmethod
    def plain(cls, norm: int, d: int, max_weight: float = math.inf) -> "Space":
        """Return the space of values that are points already."""
        kind = next(kind for kind in KINDS if kind.is_plain and kind.norm == norm)
        return cls(kind.metric, d, max_weight=max_weight)

    @cached_property
    def kind(self) -> RowKind:
        return kind_of(self.metric, packed=bool(self.bits))

    @property
    def norm(self) -> int:
        if self.kind.norm is None:
            raise TypeError(f"--metric {self.metric} has no points to measure")
        return self.kind.norm

    @property
    def columns(self) -> int:
        return self.bits or self.d

    @property
    def item_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize

    @property
    def is_plain(self) -> bool:
        """Tell whether values are points as they are."""
        return self.mean is None and self.kind.is_plain

    @property
    def is_wide(self) -> bool:
        return self.kind.is_wide(self.d)

    @property
    def is_digested(self) -> bool:
        return self.kind.is_digested(self.d, self.max_weight)

    def of_points(self) -> "Space":
        """Return the space whose values are this one's points."""
        if self.is_plain:
            return self
        return Space.plain(self.norm, self.kind.point_columns(self.d), self.max_weight)

    def up_to(self, max_weight: float) -> "Space":
        return replace(self, max_weight=max_weight)

    def first_row(self, tag: tuple[int, ...]) -> int:
        """Return the first row of a block of input, whose tag is its split and offsets in that."""
        return int(self.first_rows[tag[0]]) + sum(tag[1:])

    def scaled(self, values: np.ndarray) -> np.ndarray:
        if not self.kind.is_categorical:
            values = values.astype(np.float64, copy=False)
        return values if self.mean is None else (values - self.mean) / self.deviation + 0.0

    def points(self, values: np.ndarray) -> np.ndarray:
        return self.kind.points(self.scaled(values))

    def distances(self, weights: np.ndarray) -> np.ndarray:
        return self.kind.distances(weights, self.unit)

    def reported(self, weights: np.ndarray) -> np.ndarray:
        """Return what users see: distances, or the scores that they gave."""
        return 0.0 - weights if self.scores else self.distances(weights)
