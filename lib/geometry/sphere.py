"""Cosine and haversine as l2 on the unit sphere. Both grow with the chord, so the tree is one."""

import math
from bisect import bisect_right

import numpy as np

from lib.metrics import SPHERICAL

EARTH_RADIUS_KM = 6371.0088  # the IUGG mean radius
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


def from_chord(metric: str, chords: np.ndarray) -> np.ndarray:
    """The distance that users see, for an edge weight. Other metrics' weights pass unchanged."""
    if metric == "cosine":
        return np.minimum(chords * chords / 2, 2.0)
    if metric == "haversine":
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1.0))
    return chords


def longest_weight(metric: str, distance: float) -> float:
    """The greatest weight that is reported as `distance` or less."""

    def reported(bits: int) -> float:
        return from_chord(metric, np.array([bits]).view(np.float64))[0]

    if metric not in SPHERICAL:
        return float(distance)
    # Floats are in the order of their bits, so a search is exact where a formula would round.
    diameter = int(np.float64(2).view(np.int64))
    within = bisect_right(range(diameter + 1), distance, key=reported)
    return math.inf if within > diameter else float(np.int64(within - 1).view(np.float64))


def chord_eta(metric: str, eta: float) -> float:
    """The slack on chords that keeps reported distances within 1 + eta."""
    if metric == "cosine":
        return math.sqrt(1 + eta) - 1
    if metric == "haversine" and eta:
        # The arc stretches most where the longer chord is a diameter.
        return 1 / math.sin(math.pi / 2 / (1 + eta)) - 1
    return eta
