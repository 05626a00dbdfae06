"""Lay a sample of rows out in the plane, in the way that their kind asks for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lib.kinds import kind_of
from lib.rounding import ceil_div

_HAMMING_COLUMNS = 256
_VECTORS = 6
_ITERATIONS = 12
_COMPONENTS = ("first principal component", "second principal component")


class Plane(NamedTuple):
    xy: np.ndarray  # (m, 2)
    titles: tuple[str, str | None]  # None where the vertical position means nothing
    explanation: str = ""


def to_plane(points: np.ndarray, metric: str, columns: list[str]) -> Plane:
    (m, d), drawing = points.shape, kind_of(metric).drawn_as
    if drawing == "categories":
        return _categories(points)
    points = points.astype(np.float64)
    names = columns if len(columns) == d else [f"column {i + 1}" for i in range(d)]
    if drawing == "map" and d == 2:
        return _map(points)
    if d == 1:
        xy = np.column_stack([points, np.random.default_rng(0).random(m)])
        return Plane(xy, (names[0], None), "Points are spread upward at random to show density.")
    explanation = ""
    if drawing == "directions":
        points /= _or_one(np.abs(points).max(axis=1, keepdims=True))
        points /= _or_one(np.linalg.norm(points, axis=1, keepdims=True))
        explanation = "Rows are scaled to length 1. "
    if d == 2:
        return Plane(points, (names[0], names[1]), explanation)
    points -= points[0].copy()  # so that equal rows become exact zeros
    unit = _or_one(np.abs(points).max())  # squares must neither overflow nor vanish
    points /= unit
    xy = unit * _principal_components(lambda vectors: points @ (points.T @ vectors), m)
    explanation += f"The {d:,} columns are projected to two, so separate clusters may overlap."
    return Plane(xy, _COMPONENTS, explanation)


def _or_one(divisor: np.ndarray) -> np.ndarray:
    return np.where(divisor > 0, divisor, 1)


def _map(points: np.ndarray) -> Plane:
    latitude, longitude = points.T
    if np.ptp(longitude % 360) < np.ptp(longitude) / 2:  # a region across the date line
        longitude = longitude % 360
    titles = ("longitude, degrees east", "latitude, degrees north")
    return Plane(np.column_stack([longitude, latitude]), titles)


def _categories(codes: np.ndarray) -> Plane:
    """Components of the one-hot table, which could be m times as wide and is never built."""
    m, d = codes.shape
    varying = np.flatnonzero((codes != codes[0]).any(axis=0))
    used = varying[:: max(1, ceil_div(len(varying), _HAMMING_COLUMNS))]
    groups = [np.unique(codes[:, column], return_inverse=True)[1] for column in used]

    def gram(vectors: np.ndarray) -> np.ndarray:
        product = np.zeros(vectors.shape[::-1])
        for total, vector in zip(product, np.ascontiguousarray(vectors.T), strict=True):
            for group in groups:
                total += np.bincount(group, vector)[group]
        return product.T

    which = f"{len(used)} of the {d:,} columns" if len(used) < len(varying) else "The columns"
    explanation = f"{which} are one-hot encoded and projected, so separate clusters may overlap."
    return Plane(_principal_components(gram, m), _COMPONENTS, explanation)


def _principal_components(gram: Callable[[np.ndarray], np.ndarray], m: int) -> np.ndarray:
    """The first two scores of m rows X, by subspace iteration on gram(V) = X X' V: (m, 2)."""

    def centred_gram(vectors: np.ndarray) -> np.ndarray:
        product = gram(vectors - vectors.mean(axis=0))
        return product - product.mean(axis=0)

    if m == 1:
        return np.zeros((1, 2))
    image = np.random.default_rng(0).normal(size=(m, min(m, _VECTORS)))
    for _ in range(_ITERATIONS):
        basis = np.linalg.qr(image)[0]
        image = centred_gram(basis)
    variances, rotation = np.linalg.eigh(basis.T @ image)
    variances[variances < 1e-12 * variances[-1]] = 0  # rounding noise, which a plot would magnify
    return basis @ rotation[:, [-1, -2]] * np.sqrt(np.abs(variances[[-1, -2]]))
