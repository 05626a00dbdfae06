"""The distances of single pairs of rows."""

from bisect import bisect_left
from typing import Any

import numpy as np

from lib.edges import make_edges
from lib.errors import InputError
from lib.geometry.space import Space
from lib.kernel import simd
from lib.kernel.distance import accumulate, to_distance
from lib.kernel.jit import helper, inline, jit
from lib.kernel.rows import CODES, Rows, decode, reachability, row_items
from lib.kernel.simd import LANES
from lib.norms import BITWISE, JACCARD, L1, L2, LINF, SMALLEST_L2_DISTANCE
from lib.rounding import round_up
from lib.threads import in_slices

_STRIDE = 4 * LANES
_UNDERFLOW = 1e-307  # more than the squares of all columns can lose
_BATCH_CELLS = 1 << 20


def weigh(rows: Rows, a: np.ndarray, b: np.ndarray, threads: int | None = None) -> np.ndarray:
    """Return the edges between rows a[i] and b[i]."""
    edges = make_edges(np.minimum(a, b), np.maximum(a, b), 0.0)
    in_slices(
        lambda start, stop: _weigh(rows, edges[start:stop]), len(edges), rows.slice_rows, threads
    )
    return edges


def differ(rows: Rows, edges: np.ndarray) -> np.ndarray:
    """Return which edges join unequal points. Under l2 such an edge can weigh 0, by underflow."""
    by_largest = rows if rows.norm in BITWISE else rows._replace(norm=LINF)
    return weigh(by_largest.with_cores(None), edges["u"], edges["v"])["weight"] > 0


def refuse_underflow(values: np.ndarray, space: Space, edges: np.ndarray) -> None:
    """`edges` are in edge order."""
    tiny = edges[: bisect_left(edges["weight"], SMALLEST_L2_DISTANCE) if space.norm == L2 else 0]
    step = max(1, _BATCH_CELLS // values.shape[1])
    for start in range(0, len(tiny), step):
        x, y = (space.points(values[tiny[end][start : start + step]]) for end in ("u", "v"))
        if len(unequal := np.flatnonzero((x != y).any(axis=1))):
            x, y = x[unequal[0]], y[unequal[0]]
            j = np.abs(x - y).argmax()
            raise InputError(
                f"two rows differ by less than {SMALLEST_L2_DISTANCE:g} ({x[j]} and {y[j]}), "
                "so their squared distance underflows: rescale, or use l1 or linf"
            )


@jit
def _weigh(rows: Rows, edges: np.ndarray) -> None:
    x, y = np.empty(rows.width), np.empty(rows.width)
    for i in range(len(edges)):
        u, v = edges[i].u, edges[i].v
        if rows.kind == CODES:
            total = unlike_codes(rows, u, v)
        else:
            decode(rows, u, x)
            decode(rows, v, y)
            total = exact_sum(rows, x, y)
        edges[i].weight = reachability(rows, u, v, to_distance(rows.norm, total))


@helper
def exact_sum(rows: Rows, x: np.ndarray, y: np.ndarray) -> float:
    """Add the terms up in column order, as reported distances are."""
    total = 0.0
    if rows.norm == L2:
        for j in range(rows.width):
            total += (x[j] - y[j]) * (x[j] - y[j])
    elif rows.norm == L1:
        for j in range(rows.width):
            total += abs(x[j] - y[j])
    elif rows.norm == LINF:
        for j in range(rows.width):
            total = max(total, abs(x[j] - y[j]))
    elif rows.norm == JACCARD:
        unlike = union = 0
        for j in range(rows.width):
            unlike += simd.count_bits(bits_of(x[j]) ^ bits_of(y[j]))
            union += simd.count_bits(bits_of(x[j]) | bits_of(y[j]))
        total = unlike / max(union, 1)
    else:
        total = unlike_planes(rows.bands, rows.masked, x, y)
    return total


@inline
def unlike_planes(bands: np.ndarray, masked: bool, x: np.ndarray, y: np.ndarray) -> float:
    total = start = 0
    for band in range(len(bands)):
        first, stop = start + masked, start + masked + bands[band]
        unlike = np.int64(0)
        for j in range(np.uint64(first), np.uint64(stop)):
            unlike |= bits_of(x[j]) ^ bits_of(y[j])
        if masked:
            unlike &= bits_of(x[start]) & bits_of(y[start])
        total += simd.count_bits(unlike)
        start = stop
    return float(total)


@inline
def bits_of(word: float) -> np.int64:
    return np.float64(word).view(np.int64)


@helper
def unlike_codes(rows: Rows, p: int, q: int) -> float:
    size = rows.data.shape[1] // rows.width
    if size == 1:
        return _unlike_items(rows, p, q, np.uint8)
    if size == 2:
        return _unlike_items(rows, p, q, np.uint16)
    if size == 4:
        return _unlike_items(rows, p, q, np.uint32)
    return _unlike_items(rows, p, q, np.uint64)


@inline
def _unlike_items(rows: Rows, p: int, q: int, item: Any) -> float:
    """Only a missing value has code 0."""
    x, y = row_items(rows.data, rows.at[p], item), row_items(rows.data, rows.at[q], item)
    total = np.int32(0)
    for j in range(rows.width):
        total = np.int32(total + np.int32((x[j] != y[j]) & (x[j] != 0) & (y[j] != 0)))
    return float(total)


def padded_points(count: int, width: int) -> np.ndarray:
    """Return room for points as `quick_sum` reads them, with zeros after the last column."""
    return np.zeros((count, round_up(width, _STRIDE)))


@inline
def _gaps(x: np.ndarray, y: np.ndarray, at: int) -> Any:
    return simd.subtract(simd.load(x, at), simd.load(y, at))


@inline
def quick_sum(norm: int, x: np.ndarray, y: np.ndarray) -> float:
    """Add up the terms of `exact_sum` in a quicker order."""
    a = b = c = d = simd.splat(0.0)
    for j in range(0, len(x), _STRIDE):
        a = accumulate(norm, a, _gaps(x, y, j))
        b = accumulate(norm, b, _gaps(x, y, j + LANES))
        c = accumulate(norm, c, _gaps(x, y, j + 2 * LANES))
        d = accumulate(norm, d, _gaps(x, y, j + 3 * LANES))
    if norm == LINF:
        return simd.largest(simd.maximum(simd.maximum(a, b), simd.maximum(c, d)))
    return simd.total(simd.add(simd.add(a, b), simd.add(c, d)))


@inline
def above_quick_error(total: float, width: int) -> float:
    """If an exact sum is at most `total`, the same terms are at most this, however they are added.

    Any order is within width / 2**53 of the true sum, but for squares that underflow.
    """
    return total * (1 + (width + 2) * 2.0**-51) + _UNDERFLOW
