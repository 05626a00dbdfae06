"""Cosine and haversine as l2 on the unit sphere. Both grow with the chord, so the tree is one."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from lib.errors import InputError
from lib.metrics import SPHERICAL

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


def to_sphere(points: np.ndarray, metric: str) -> np.ndarray:
    if metric == "haversine":
        latitude_sine, latitude_cosine = _sine_cosine(points[:, 0])
        sine, cosine = _sine_cosine(points[:, 1])
        mapped = np.stack([latitude_cosine * cosine, latitude_cosine * sine, latitude_sine], axis=1)
    else:
        # Dividing by the largest value first keeps the squares in range.
        mapped = points / np.abs(points).max(axis=1, keepdims=True)
        squares = np.zeros(len(points))
        for column in mapped.T:  # in column order, whatever the batch's shape
            squares += column * column
        mapped /= np.sqrt(squares)[:, None]
    mapped[np.abs(mapped) < NEGLIGIBLE] = 0.0
    return mapped


def _sine_cosine(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Exact at multiples of 90, so that a pole, or both sides of the date line, is one point."""
    quarter = np.floor(degrees / 90 + 0.5)
    rest = np.radians(degrees - 90 * quarter)
    sine, cosine = np.sin(rest), np.cos(rest)
    turn = quarter.astype(np.int64) % 4
    cycle = (sine, cosine, -sine, -cosine)
    return np.choose(turn, cycle), np.choose((turn + 1) % 4, cycle)


class Ruler(NamedTuple):
    """Between edge weights and the distances that users see. Only on the sphere do they differ."""

    metric: str
    unit: str | None = None  # of haversine; km by default

    def distances(self, weights: np.ndarray) -> np.ndarray:
        if self.metric == "cosine":
            return np.minimum(weights * weights / 2, 2.0)
        if self.metric == "haversine":
            return 2 * RADIAN[self.unit or "km"] * np.arcsin(np.minimum(weights / 2, 1.0))
        return weights

    def longest_weight(self, distance: float) -> float:
        """The greatest weight that is reported as `distance` or less."""

        def reported(bits: int) -> float:
            return self.distances(np.array([bits]).view(np.float64))[0]

        if self.metric not in SPHERICAL:
            return float(distance)
        # Floats are in the order of their bits, so a search is exact where a formula would round.
        diameter = int(np.float64(2).view(np.int64))
        within = bisect_right(range(diameter + 1), distance, key=reported)
        return math.inf if within > diameter else float(np.int64(within - 1).view(np.float64))


def checked_unit(unit: str | None, metric: str) -> str | None:
    if unit is not None and unit not in RADIAN:
        raise InputError(f"unknown --unit {unit!r}: choose from {', '.join(RADIAN)}")
    if unit is not None and metric != "haversine":
        raise InputError("--unit needs --metric haversine")
    return unit


def chord_eta(metric: str, eta: float) -> float:
    """The slack on chords that keeps reported distances within 1 + eta."""
    if metric == "cosine":
        return math.sqrt(1 + eta) - 1
    if metric == "haversine" and eta:
        # The arc stretches most where the longer chord is a diameter.
        return 1 / math.sin(math.pi / 2 / (1 + eta)) - 1
    return eta
