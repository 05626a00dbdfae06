"""The map from points to byte codes, and the bound that codes give on distances.

A point is centred and magnified, cut down to some columns or directions, clipped, and rounded.
But for the magnifying and the rounding, no step lengthens a distance. So, in the metric's norm,

    |code(p) - code(q)| <= zoom * dist(p, q) + 2 * error

where `error` is the most that rounding moved any row. docs/sieve.md bounds the float errors.
"""

import math
from typing import NamedTuple

import numpy as np

from lib.kernel.jit import bare_jit
from lib.kernel.rows import Rows, decode
from lib.kernel.tiles import ROWS
from lib.kernel.turning import to_strips, turn
from lib.metrics import L1, L2, SMALLEST_L2_DISTANCE
from lib.threads import in_slices

MOST_COLUMNS = 1 << 15  # of a code, so that a squared distance fits 31 bits
MOST_TURNED = 1 << 12  # columns of a point that is turned, so that FLOAT_ERROR holds
FLOAT_ERROR = 0.01  # in steps of the code: how far float arithmetic can move a mapped point
_STRETCH = 1e-6  # covers the rounding of a distance, and a turn that is not quite orthonormal
_FARTHEST = 2.0**20  # steps. Outliers are clipped first, as float errors grow with them
_FINE = 256  # rounding errors are summed in whole parts of a step
_BATCH_CELLS = 1 << 17
_SAMPLE_CELLS = 1 << 22


class Lens(NamedTuple):
    centre: np.ndarray  # (d,)
    zoom: float  # steps of the code for each unit of distance
    columns: np.ndarray | None = None  # those that are kept
    turn: np.ndarray | None = None  # or (d, width) orthonormal directions, for l2

    @property
    def width(self) -> int:
        if self.turn is not None:
            return self.turn.shape[1]
        return len(self.centre if self.columns is None else self.columns)


def usual_points(rows: Rows, count: int = 1024) -> np.ndarray:
    """Evenly spaced points, less the farthest few, which would make every other code coarse."""
    count = min(rows.n, max(64, min(count, _SAMPLE_CELLS // rows.width)))
    points = rows.points(np.arange(count) * rows.n // count)
    middle = np.median(points[:: 1 + count // 32], axis=0)
    reach = np.abs(points - middle).max(axis=1)
    return points[reach <= np.sort(reach)[count - 1 - max(count > 16, count // 400)]]


def plain_lens(points: np.ndarray, width: int = MOST_COLUMNS) -> Lens:
    """The columns as they are; if there are more than `width`, those that vary most."""
    low, high = points.min(axis=0), points.max(axis=0)
    lens = Lens((low + high) / 2, _zoom(float((high - low).max()) / 2))
    if width >= points.shape[1]:
        return lens
    spread = ((points - lens.centre) * lens.zoom).var(axis=0)
    return lens._replace(columns=np.sort(np.argsort(-spread, kind="stable")[:width]))


def principal_directions(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As columns, and the variance along each. The greatest comes first."""
    zoom = plain_lens(points).zoom
    centred = (points - points.mean(axis=0)) * zoom
    squares, directions = np.linalg.eigh(centred.T @ centred)
    return directions[:, ::-1], np.maximum(0, squares[::-1]) / len(points) / zoom / zoom


def turned_lens(points: np.ndarray, directions: np.ndarray) -> Lens | None:
    """The directions, mixed by a cosine transform so that all coordinates are alike in size."""
    width = directions.shape[1]
    waves = np.cos(np.pi / width * np.outer(np.arange(width) + 0.5, np.arange(width) + 0.5))
    mixed = directions @ (waves * math.sqrt(2 / width))
    if not np.linalg.norm(mixed.T @ mixed - np.eye(width)) < _STRETCH / 10:
        return None
    centre = points.mean(axis=0)
    return Lens(centre, _zoom(float(np.abs((points - centre) @ mixed).max())), turn=mixed)


def _zoom(reach: float) -> float:
    # With a step no finer than this, squares that underflow count for less than FLOAT_ERROR.
    return 1 / max(reach / 127, SMALLEST_L2_DISTANCE)


def encode(
    rows: Rows, lens: Lens, item: str, threads: int, multiple: int
) -> tuple[np.ndarray, float]:
    """Codes from 0 to 255, padded with zeros to a multiple, and their error."""
    codes = np.zeros((rows.n, lens.width + -lens.width % multiple), item)
    step = ROWS * max(1, _BATCH_CELLS // (ROWS * rows.width))
    strips = None if lens.turn is None else to_strips(lens.turn)

    def work(start: int, stop: int) -> int:
        most, centred = 0, np.zeros((min(step, rows.n + ROWS), rows.width))
        for at in range(start, stop, step):
            count = min(step, stop - at)
            mapped = centred[: count + -count % ROWS]
            _centre(rows, at, lens.centre, lens.zoom, mapped[:count])
            if strips is not None:
                mapped = turn(mapped, strips)
            elif lens.columns is not None:
                mapped = mapped.take(lens.columns, axis=1)
            most = max(most, _round(rows.metric, mapped[:count], lens.width, codes[at:stop]))
        return most

    most = max(in_slices(work, rows.n, rows.slice_rows, threads))
    return codes, (math.sqrt(most) if rows.metric == L2 else most) / _FINE + FLOAT_ERROR


def code_cuts(weights: np.ndarray, metric: int, lens: Lens, error: float) -> np.ndarray:
    """For each weight, a code distance that no pair within it exceeds; squared under l2."""
    with np.errstate(over="ignore"):
        reach = (weights * lens.zoom + 2 * error) * (1 + _STRETCH)
        cuts = np.minimum(reach * reach if metric == L2 else reach, 2**31 - 1)
    return np.where(weights < 0, -1, cuts).astype(np.int32)


@bare_jit
def _centre(rows: Rows, start: int, centre: np.ndarray, zoom: float, points: np.ndarray) -> None:
    for i in range(len(points)):
        point = points[i]
        decode(rows, start + i, point)
        for j in range(len(point)):
            point[j] = min(max((point[j] - centre[j]) * zoom, -_FARTHEST), _FARTHEST)


@bare_jit
def _round(metric: int, points: np.ndarray, width: int, codes: np.ndarray) -> int:
    """Returns the largest error of a row, rounded up, in 1 / _FINE steps; squared under l2."""
    most = 0
    for i in range(len(points)):
        squares = total = largest = 0
        for j in range(width):
            clipped = min(max(points[i, j], -128.0), 127.0)
            nearest = np.rint(clipped)
            codes[i, j] = np.int32(nearest) + 128
            error = int(abs(clipped - nearest) * _FINE) + 1
            squares, total, largest = squares + error * error, total + error, max(largest, error)
        most = max(most, squares if metric == L2 else total if metric == L1 else largest)
    return most
