"""From the values that were read to the points that kernels measure."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lib.errors import InputError
from lib.geometry.sphere import to_sphere
from lib.metrics import KERNEL_CODES, L2, SPHERICAL, suits_digests

NO_COSINE = "--standardize turns a row into the zero vector, which has no cosine"


@dataclass(frozen=True)
class Space:
    metric: str
    d: int
    first_rows: np.ndarray  # of each input split
    skip_zero: bool = False  # Hamming: code 0 is a missing value
    mean: np.ndarray | None = None
    deviation: np.ndarray | None = None
    dtype: str = "float64"  # one that holds every row's values
    longest: float = math.inf  # as a weight: two points that are further apart have no edge
    box: np.ndarray | None = None  # each column's period. The values lie from 0 to below it
    bits: int = 0  # Hamming: if not 0, a row's columns are so many bits, and its values are words

    @classmethod
    def plain(cls, code: int, d: int, longest: float = math.inf) -> "Space":
        """For values that are points already."""
        name = next(name for name, known in KERNEL_CODES.items() if known == code)
        return cls(name, d, np.zeros(1, np.int64), longest=longest)

    @property
    def code(self) -> int:
        return KERNEL_CODES.get(self.metric, L2)

    @property
    def is_plain(self) -> bool:
        """Whether values are points as they are."""
        return self.mean is None and self.metric not in SPHERICAL

    @property
    def is_digested(self) -> bool:
        return self.metric == "hamming" and not self.bits and suits_digests(self.d, self.longest)

    def of_points(self) -> "Space":
        """The space whose values are this one's points."""
        if self.is_plain:
            return self
        return Space.plain(self.code, 3 if self.metric == "haversine" else self.d, self.longest)

    def up_to(self, longest: float) -> "Space":
        return replace(self, longest=longest)

    def first_row(self, tag: tuple[int, ...]) -> int:
        """Of a block of input. Its tag is its split, then offsets within that split."""
        return int(self.first_rows[tag[0]]) + sum(tag[1:])

    def scaled(self, values: np.ndarray) -> np.ndarray:
        if self.metric != "hamming":
            values = values.astype(np.float64, copy=False)
        return values if self.mean is None else (values - self.mean) / self.deviation + 0.0

    def points(self, values: np.ndarray) -> np.ndarray:
        values = self.scaled(values)
        if self.metric == "cosine" and not values.any(axis=1).all():
            raise InputError(NO_COSINE)
        return to_sphere(values, self.metric) if self.metric in SPHERICAL else values

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A box around the points, from one around the values."""
        if self.metric in SPHERICAL:
            ones = np.ones(3 if self.metric == "haversine" else len(low))
            return -ones, ones
        low, high = self.points(np.stack([low, high]))
        return low, high
