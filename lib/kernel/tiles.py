"""Exact sums between four points and a panel of eight, which holds them column by column."""

from typing import Any

import numpy as np

from lib.kernel import simd
from lib.kernel.distance import accumulate
from lib.kernel.jit import inline
from lib.kernel.simd import LANES
from lib.norms import HAMMING

ROWS = 4
_CHECK_EVERY = 16  # coordinates between looks at whether all 32 pairs are already too far
_CHECK_WORDS = 4  # the same for categories

Four = tuple[Any, Any, Any, Any]


def empty_panels(
    count: int, width: int, lanes: int = LANES, dtype: type = np.float64
) -> np.ndarray:
    """Starting at a cache line: a load across two costs double."""
    size = count * width * lanes * np.dtype(dtype).itemsize
    room = np.empty(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(count, width, lanes)


@inline
def put_in_panel(point: np.ndarray, panel: np.ndarray, lane: int) -> None:
    for j in range(len(panel)):
        panel[j, lane] = point[j]


@inline
def each_row(points: np.ndarray, j: int) -> Four:
    step = points.shape[1]
    return (
        simd.load_one(points, j),
        simd.load_one(points, j + step),
        simd.load_one(points, j + 2 * step),
        simd.load_one(points, j + 3 * step),
    )


@inline
def all_above(a: Any, b: Any, c: Any, d: Any, cutoff: Any) -> bool:
    return not simd.at_most(simd.minimum(simd.minimum(a, b), simd.minimum(c, d)), cutoff)


@inline
def _unlike_columns(
    points: np.ndarray, panel: np.ndarray, bands: np.ndarray, masked: bool, cutoff: Any
) -> Four:
    a = b = c = d = bias = simd.splat(simd.COUNT_BIAS)
    j, checked, cutoff = 0, 0, simd.add(cutoff, bias)
    for band in range(len(bands)):
        mask, j = j, j + masked
        w = x = y = z = simd.splat(0.0)
        for _ in range(bands[band]):
            theirs, (e, f, g, h) = simd.load(panel, j * LANES), each_row(points, j)
            w, x = simd.bit_or(w, simd.bit_xor(theirs, e)), simd.bit_or(x, simd.bit_xor(theirs, f))
            y, z = simd.bit_or(y, simd.bit_xor(theirs, g)), simd.bit_or(z, simd.bit_xor(theirs, h))
            j += 1
        if masked:
            known, (e, f, g, h) = simd.load(panel, mask * LANES), each_row(points, mask)
            w, x = simd.bit_and(simd.bit_and(w, known), e), simd.bit_and(simd.bit_and(x, known), f)
            y, z = simd.bit_and(simd.bit_and(y, known), g), simd.bit_and(simd.bit_and(z, known), h)
        a, b = simd.add_bit_count(a, w), simd.add_bit_count(b, x)
        c, d = simd.add_bit_count(c, y), simd.add_bit_count(d, z)
        if j >= checked + _CHECK_WORDS:
            if all_above(a, b, c, d, cutoff):
                break
            checked = j
    less = simd.subtract
    return less(a, bias), less(b, bias), less(c, bias), less(d, bias)


@inline
def tile_sums(
    norm: int, points: np.ndarray, panel: np.ndarray, bands: np.ndarray, masked: bool, cutoff: Any
) -> Four:
    """Sum from four `points` to a (width, LANES) panel. Sums above `cutoff` may be partial."""
    if norm == HAMMING:
        return _unlike_columns(points, panel, bands, masked, cutoff)
    a = b = c = d = simd.splat(0.0)
    for start in range(0, len(panel), _CHECK_EVERY):
        for j in range(start, min(start + _CHECK_EVERY, len(panel))):
            theirs, (e, f, g, h) = simd.load(panel, j * LANES), each_row(points, j)
            a = accumulate(norm, a, simd.subtract(theirs, e))
            b = accumulate(norm, b, simd.subtract(theirs, f))
            c = accumulate(norm, c, simd.subtract(theirs, g))
            d = accumulate(norm, d, simd.subtract(theirs, h))
        if all_above(a, b, c, d, cutoff):
            break
    return a, b, c, d


@inline
def store_tile(sums: Four, out: np.ndarray, row: int, column: int) -> None:
    step = out.shape[1]
    simd.store(out, row * step + column, sums[0])
    simd.store(out, (row + 1) * step + column, sums[1])
    simd.store(out, (row + 2) * step + column, sums[2])
    simd.store(out, (row + 3) * step + column, sums[3])


@inline
def most_in_tile(values: np.ndarray, p: int) -> Any:
    """Return the greatest of the values of a tile's rows, which start at p."""
    return max(values[p], values[p + 1], values[p + 2], values[p + 3])
