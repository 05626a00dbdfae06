"""A quantizer maps points to byte codes, and the codes give a bound on distances.

A point is centred and scaled, cut down to some columns or directions, clipped, and rounded.
But for the scaling and the rounding, no step lengthens a distance. So, in the metric's norm,

    |code(p) - code(q)| <= scale * dist(p, q) + 2 * error

where `error` is the most that rounding moved any row. docs/methods/sieve.md has the proof.
"""

import math
from typing import NamedTuple

import numpy as np

from lib.kernel.jit import bare_jit
from lib.kernel.rotation import rotate, to_strips
from lib.kernel.rows import Rows, decode
from lib.kernel.tiles import ROWS
from lib.norms import L1, L2, SMALLEST_L2_DISTANCE
from lib.rounding import round_up
from lib.threads import in_slices

MOST_COLUMNS = 1 << 15  # of a code, so that a squared distance fits 31 bits
MOST_ROTATED = 1 << 12  # columns of a point that is rotated, so that FLOAT_ERROR holds
FLOAT_ERROR = 0.01  # in steps of the code: how far float arithmetic can move a mapped point
_STRETCH = 1e-6  # covers the rounding of a distance, and a rotation that is not quite orthonormal
_FARTHEST = 2.0**20  # steps. Outliers are clipped first, as float errors grow with them
_FINE = 256  # rounding errors are summed in whole parts of a step
_BATCH_CELLS = 1 << 17
_SAMPLE_CELLS = 1 << 22


class Quantizer(NamedTuple):
    centre: np.ndarray  # (d,)
    scale: float  # steps of the code for each unit of distance
    columns: np.ndarray | None = None  # those that are kept
    rotation: np.ndarray | None = None  # or (d, width) orthonormal directions, for l2

    @property
    def width(self) -> int:
        if self.rotation is not None:
            return self.rotation.shape[1]
        return len(self.centre if self.columns is None else self.columns)


def usual_points(rows: Rows, count: int = 1024) -> np.ndarray:
    """Return evenly spaced points, less the farthest few, which would make all codes coarse."""
    count = min(rows.n, max(64, min(count, _SAMPLE_CELLS // rows.width)))
    points = rows.points(np.arange(count) * rows.n // count)
    middle = np.median(points[:: 1 + count // 32], axis=0)
    extent = np.abs(points - middle).max(axis=1)
    return points[extent <= np.sort(extent)[count - 1 - max(count > 16, count // 400)]]


def plain_quantizer(points: np.ndarray, width: int = MOST_COLUMNS) -> Quantizer:
    """Keep the columns as they are or, if there are more than `width`, those that vary most."""
    low, high = points.min(axis=0), points.max(axis=0)
    quantizer = Quantizer((low + high) / 2, _scale(float((high - low).max()) / 2))
    if width >= points.shape[1]:
        return quantizer
    spread = ((points - quantizer.centre) * quantizer.scale).var(axis=0)
    return quantizer._replace(columns=np.sort(np.argsort(-spread, kind="stable")[:width]))


def principal_directions(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the directions as columns, and the variance along each. The greatest comes first."""
    scale = plain_quantizer(points).scale
    centred = (points - points.mean(axis=0)) * scale
    squares, directions = np.linalg.eigh(centred.T @ centred)
    return directions[:, ::-1], np.maximum(0, squares[::-1]) / len(points) / scale / scale


def rotating_quantizer(points: np.ndarray, directions: np.ndarray) -> Quantizer | None:
    """Keep these directions, mixed by a cosine transform so that coordinates are alike in size."""
    width = directions.shape[1]
    waves = np.cos(np.pi / width * np.outer(np.arange(width) + 0.5, np.arange(width) + 0.5))
    mixed = directions @ (waves * math.sqrt(2 / width))
    if not np.linalg.norm(mixed.T @ mixed - np.eye(width)) < _STRETCH / 10:
        return None
    return _rotated(points, mixed)


def refitted(quantizer: Quantizer, points: np.ndarray) -> Quantizer:
    """Keep its columns or directions, with the centre and the scale of other points."""
    if quantizer.rotation is not None:
        return _rotated(points, quantizer.rotation)
    return plain_quantizer(points)._replace(columns=quantizer.columns)


def _rotated(points: np.ndarray, mixed: np.ndarray) -> Quantizer:
    centre = points.mean(axis=0)
    return Quantizer(centre, _scale(float(np.abs((points - centre) @ mixed).max())), rotation=mixed)


def _scale(extent: float) -> float:
    # With a step no finer than this, squares that underflow count for less than FLOAT_ERROR.
    return 1 / max(extent / 127, SMALLEST_L2_DISTANCE)


def encode(
    rows: Rows, quantizer: Quantizer, item: str, threads: int, multiple: int
) -> tuple[np.ndarray, float]:
    """Return codes from 0 to 255, padded with zeros to a multiple, and their error."""
    codes = np.zeros((rows.n, round_up(quantizer.width, multiple)), item)
    step = ROWS * max(1, _BATCH_CELLS // (ROWS * rows.width))
    strips = None if quantizer.rotation is None else to_strips(quantizer.rotation)

    def work(start: int, stop: int) -> int:
        most, centred = 0, np.zeros((min(step, rows.n + ROWS), rows.width))
        for at in range(start, stop, step):
            count = min(step, stop - at)
            mapped = centred[: round_up(count, ROWS)]
            _centre(rows, at, quantizer.centre, quantizer.scale, mapped[:count])
            if strips is not None:
                mapped = rotate(mapped, strips)
            elif quantizer.columns is not None:
                mapped = mapped.take(quantizer.columns, axis=1)
            most = max(most, _round(rows.norm, mapped[:count], quantizer.width, codes[at:stop]))
        return most

    most = max(in_slices(work, rows.n, rows.slice_rows, threads))
    return codes, (math.sqrt(most) if rows.norm == L2 else most) / _FINE + FLOAT_ERROR


def code_cuts(weights: np.ndarray, norm: int, quantizer: Quantizer, error: float) -> np.ndarray:
    """Return for each weight a code distance that no pair within it exceeds; squared under l2."""
    with np.errstate(over="ignore"):
        extent = (weights * quantizer.scale + 2 * error) * (1 + _STRETCH)
        cuts = np.minimum(extent * extent if norm == L2 else extent, 2**31 - 1)
    return np.where(weights < 0, -1, cuts).astype(np.int32)


@bare_jit
def _centre(rows: Rows, start: int, centre: np.ndarray, scale: float, points: np.ndarray) -> None:
    for i in range(len(points)):
        point = points[i]
        decode(rows, start + i, point)
        for j in range(len(point)):
            point[j] = min(max((point[j] - centre[j]) * scale, -_FARTHEST), _FARTHEST)


@bare_jit
def _round(norm: int, points: np.ndarray, width: int, codes: np.ndarray) -> int:
    """Round points to codes, and return the largest error in 1 / _FINE steps; squared under l2."""
    most = 0
    for i in range(len(points)):
        squares = total = largest = 0
        for j in range(width):
            clipped = min(max(points[i, j], -128.0), 127.0)
            nearest = np.rint(clipped)
            codes[i, j] = np.int32(nearest) + 128
            error = int(abs(clipped - nearest) * _FINE) + 1
            squares, total, largest = squares + error * error, total + error, max(largest, error)
        most = max(most, squares if norm == L2 else total if norm == L1 else largest)
    return most
