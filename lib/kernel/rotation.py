"""Multiply some points by a matrix. BLAS would start threads of its own within ours."""

import numpy as np

from lib.kernel import simd
from lib.kernel.jit import bare_jit
from lib.kernel.simd import LANES
from lib.kernel.tiles import ROWS, each_row, store_tile

_STRIP = 2 * LANES


def to_strips(matrix: np.ndarray) -> np.ndarray:
    """(strips, rows, _STRIP): a few columns at a time, with zeros after the last."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % _STRIP)))
    return padded.reshape(len(matrix), -1, _STRIP).transpose(1, 0, 2).copy()


def rotate(points: np.ndarray, strips: np.ndarray) -> np.ndarray:
    """There must be a multiple of ROWS points."""
    rotated = np.empty((len(points), len(strips) * _STRIP))
    _multiply(points, strips, rotated)
    return rotated


@bare_jit
def _multiply(points: np.ndarray, strips: np.ndarray, out: np.ndarray) -> None:
    more = simd.multiply_add
    for s in range(len(strips)):
        for p in range(0, len(points), ROWS):
            strip, four = strips[s], points[p:]
            a = b = c = d = e = f = g = h = simd.splat(0.0)
            for j in range(points.shape[1]):
                left, right = simd.load(strip, j * _STRIP), simd.load(strip, j * _STRIP + LANES)
                w, x, y, z = each_row(four, j)
                a, b, c, d = more(w, left, a), more(x, left, b), more(y, left, c), more(z, left, d)
                e, f = more(w, right, e), more(x, right, f)
                g, h = more(y, right, g), more(z, right, h)
            store_tile((a, b, c, d), out, p, s * _STRIP)
            store_tile((e, f, g, h), out, p, s * _STRIP + LANES)
