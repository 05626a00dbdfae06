"""From the values that were read to the points that kernels measure."""

from dataclasses import dataclass

import numpy as np

from lib.errors import InputError
from lib.geometry.sphere import to_sphere
from lib.metrics import KERNEL_CODES, L2, SPHERICAL


@dataclass(frozen=True)
class Space:
    metric: str
    d: int
    first_rows: np.ndarray  # of each input split
    skip_zero: bool = False  # Hamming: code 0 is a missing value
    mean: np.ndarray | None = None
    deviation: np.ndarray | None = None

    @property
    def code(self) -> int:
        return KERNEL_CODES.get(self.metric, L2)

    def first_row(self, tag: tuple[int, ...]) -> int:
        """Of a block of input. Its tag is its split, then offsets within that split."""
        return int(self.first_rows[tag[0]]) + sum(tag[1:])

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return values if self.mean is None else (values - self.mean) / self.deviation + 0.0

    def points(self, values: np.ndarray) -> np.ndarray:
        values = self.scaled(values)
        if self.metric == "cosine" and not values.any(axis=1).all():
            raise InputError("--standardize turns a row into the zero vector, which has no cosine")
        return to_sphere(values, self.metric) if self.metric in SPHERICAL else values

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A box around the points, from one around the values."""
        if self.metric in SPHERICAL:
            ones = np.ones(3 if self.metric == "haversine" else len(low))
            return -ones, ones
        low, high = self.points(np.stack([low, high]))
        return low, high
