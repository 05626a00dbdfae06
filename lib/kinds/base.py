"""What a kind of row must say: how it is read, checked, stored, hashed, measured and drawn.

A row's *values* are what was read. Its *point* is what kernels measure, by the kind's norm. The
result of that is a *weight*, and the *distance* that users see grows with it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, Literal

import numpy as np

from lib.errors import InputError
from lib.hashing import row_hashes
from lib.kinds.storing import compact, holding
from lib.norms import MOST_TREE_DIMENSIONS

BadRows = Iterator[tuple[np.ndarray, str]]  # which rows, and why
Drawing = Literal["points", "directions", "map", "categories"]  # see lib.report.plane

WIDE = 12  # columns; from about here on, a kd-tree may prune next to nothing
COPIED_BYTES = 40  # of a coordinate, with the float64 copies that a kd-tree takes


def one_minus(similarity: float) -> float:
    return float(1 - Fraction(repr(similarity)))  # in decimal, where 1 - 0.9 is 0.1


@dataclass(frozen=True)
class RowKind(ABC):
    """Its methods suit rows of real numbers. A subclass overrides those that differ."""

    metric: str  # as --metric and the summary name it
    norm: int | None  # from lib.norms, which also picks the sieve's screen; None without points
    other_names: tuple[str, ...] = ()

    drawn_as: ClassVar[Drawing | None]
    is_plain = True  # its values are its points
    is_normalized = False  # its point is its values over their length, which kernels can decode
    is_categorical = False  # its values are codes, which are only ever equal or unequal
    is_packed = False  # its columns are bits, 64 to a value
    is_set = False  # it is the tokens of a text or a list, or the columns that hold 1
    is_ragged = False  # it has any number of values, and so is in no table
    is_geographic = False  # its values are a latitude and a longitude
    expected_bytes = 0  # of a value, until the input is read; 0 if the file's head tells
    units: ClassVar[tuple[str, ...]] = ()  # of its distances, with the default first

    @property
    def has_points(self) -> bool:
        return self.norm is not None

    def check_width(self, columns: int) -> None:  # noqa: B027
        """Refuse a table whose rows cannot have so many columns."""

    @abstractmethod
    def bad_rows(self, values: np.ndarray) -> BadRows:
        """Yield the finite rows that have no distance."""

    def stored(self, values: np.ndarray) -> np.ndarray:
        """Return a batch of values in the type that they travel in."""
        return compact(values)

    def held_as(self, stored: np.dtype) -> np.dtype:
        """Return the type in which tasks hold values that were stored in this one."""
        return holding(stored)

    def hashes(self, values: np.ndarray) -> np.ndarray:
        return row_hashes(values, self.is_categorical)

    def points(self, values: np.ndarray) -> np.ndarray:
        return values

    def point_columns(self, d: int) -> int:
        return d

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a box around the points, given one around the values."""
        return low, high

    def distances(self, weights: np.ndarray, unit: str | None) -> np.ndarray:
        return weights

    def max_weight(self, max_distance: float, unit: str | None) -> float:
        """Return the greatest weight that is reported as `max_distance` or less."""
        return float(max_distance)

    def distance_at(self, similarity: float) -> float:
        """Return the distance that a similarity stands for."""
        raise InputError(f"--metric {self.metric} has no similarities")

    def doubt_of_distance(self, distance: float, columns: int) -> str | None:
        """Say why a threshold may not be what its user means."""
        return None

    def weight_eta(self, eta: float) -> float:
        """Return the eta of weights that keeps distances within 1 + eta."""
        return eta

    def is_wide(self, d: int) -> bool:
        """Tell whether a search of d columns may have to look at all pairs."""
        return d >= WIDE

    def is_digested(self, d: int, max_weight: float) -> bool:
        """Tell whether the sieve can screen rows by a few bits of each value."""
        return False

    def row_bytes(self, d: int, item_bytes: int) -> int:
        """Return the memory that a row takes in a unit step."""
        return d * COPIED_BYTES

    def sieved_bytes(self, d: int, item_bytes: int, max_weight: float) -> int:
        """Return the memory that a row takes in the sieve, which holds it and its byte code."""
        return d * (COPIED_BYTES if d <= MOST_TREE_DIMENSIONS else item_bytes + 3)

    def drawn(self, values: np.ndarray, columns: int) -> np.ndarray:
        """Return some rows as the report's scatter plot takes them."""
        return values
