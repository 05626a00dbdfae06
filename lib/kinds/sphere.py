"""Rows whose points lie on the unit sphere: cosine and haversine.

Both distances grow with the chord, so the tree of the chords under l2 is their tree too.
"""

import math
from bisect import bisect_right

import numpy as np

from lib.errors import InputError
from lib.kinds.base import BadRows, RowKind, one_minus

EARTH_RADIUS_KM = 6371.0088  # the IUGG mean radius
RADIAN = {  # of a great circle, in each unit
    "km": EARTH_RADIUS_KM,
    "m": EARTH_RADIUS_KM * 1000,
    "mi": EARTH_RADIUS_KM / 1.609344,
    "deg": math.degrees(1),
    "arcsec": math.degrees(3600),
    "rad": 1.0,
}
NEGLIGIBLE = 1e-100  # on a unit sphere this is rounding, and its square would underflow
NO_COSINE = "--standardize turns a row into the zero vector, which has no cosine"


class OnSphere(RowKind):
    """A subclass gives `points`, `distances` and `weight_eta`."""

    is_plain = False

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ones = np.ones(self.point_columns(len(low)))
        return -ones, ones

    def max_weight(self, max_distance: float, unit: str | None) -> float:
        def reported(bits: int) -> float:
            return self.distances(np.array([bits]).view(np.float64), unit)[0]

        # Floats are in the order of their bits, so a search is exact where a formula would round.
        diameter = int(np.float64(2).view(np.int64))
        within = bisect_right(range(diameter + 1), max_distance, key=reported)
        return math.inf if within > diameter else float(np.int64(within - 1).view(np.float64))


class Directions(OnSphere):
    drawn_as = "directions"
    is_normalized = True

    def bad_rows(self, values: np.ndarray) -> BadRows:
        yield np.asarray(~values.any(axis=1)), "a zero vector has no cosine distance"

    def points(self, values: np.ndarray) -> np.ndarray:
        if not values.any(axis=1).all():
            raise InputError(NO_COSINE)
        # Dividing by the largest value first keeps the squares in range.
        points = values / np.abs(values).max(axis=1, keepdims=True)
        squares = np.zeros(len(values))
        for column in points.T:  # in column order, whatever the batch's shape
            squares += column * column
        points /= np.sqrt(squares)[:, None]
        return _without_rounding(points)

    def distances(self, weights: np.ndarray, unit: str | None) -> np.ndarray:
        return np.minimum(weights * weights / 2, 2.0)

    def distance_at(self, similarity: float) -> float:
        if not -1 <= similarity <= 1:
            raise InputError(f"a cosine similarity is from -1 to 1, found {similarity:.15g}")
        return one_minus(similarity)

    def weight_eta(self, eta: float) -> float:
        return math.sqrt(1 + eta) - 1


class Places(OnSphere):
    drawn_as = "map"
    is_geographic = True
    units = tuple(RADIAN)

    def check_width(self, columns: int) -> None:
        if columns != 2:
            needs = "haversine needs two columns, latitude then longitude"
            raise InputError(f"{needs}, found {columns}: use --columns")

    def bad_rows(self, values: np.ndarray) -> BadRows:
        order = "unless names say otherwise, it comes before longitude"
        yield np.abs(values[:, 0], dtype=float) > 90, f"latitude is past 90 degrees ({order})"
        yield np.abs(values[:, 1], dtype=float) > 360, "longitude is past 360 degrees"

    def points(self, values: np.ndarray) -> np.ndarray:
        (height, radius), (sine, cosine) = map(_sine_cosine, values.T)
        return _without_rounding(np.stack([radius * cosine, radius * sine, height], axis=1))

    def point_columns(self, d: int) -> int:
        return 3

    def distances(self, weights: np.ndarray, unit: str | None) -> np.ndarray:
        return 2 * RADIAN[unit or self.units[0]] * np.arcsin(np.minimum(weights / 2, 1.0))

    def weight_eta(self, eta: float) -> float:
        # The arc stretches most where the longer chord is a diameter.
        return 1 / math.sin(math.pi / 2 / (1 + eta)) - 1


def check_unit(unit: str | None) -> None:
    if unit is not None and unit not in RADIAN:
        raise InputError(f"unknown --unit {unit!r}: choose from {', '.join(RADIAN)}")


def _without_rounding(points: np.ndarray) -> np.ndarray:
    points[np.abs(points) < NEGLIGIBLE] = 0.0
    return points


def _sine_cosine(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both are exact at multiples of 90, so a pole or a place on the date line is one point."""
    quarter = np.floor(degrees / 90 + 0.5)
    rest = np.radians(degrees - 90 * quarter)
    sine, cosine = np.sin(rest), np.cos(rest)
    turn = quarter.astype(np.int64) % 4
    cycle = (sine, cosine, -sine, -cosine)
    return np.choose(turn, cycle), np.choose((turn + 1) % 4, cycle)
