"""Rows in the type that they came in, and the float64 points that they stand for.

`decode` makes one point at a time, by the same operations as `Space.points`, so to the same bits.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lib.errors import InputError
from lib.geometry.space import Space
from lib.kernel import simd
from lib.kernel.bitplanes import Packed, pack_categories
from lib.kernel.digests import plan_digests
from lib.kernel.jit import helper, inline, jit
from lib.kinds.sphere import NEGLIGIBLE, NO_COSINE
from lib.kinds.storing import TYPES, holding
from lib.norms import HAMMING
from lib.threads import in_slices

_UINT8, _INT8, _FLOAT16, _FLOAT32, _FLOAT64, CODES = range(len(TYPES) + 1)
_LINE = 64  # bytes of the cache
_NONE = np.empty(0)


class Rows(NamedTuple):
    """Row i is `data[at[i]]`. Ties between edges go by i."""

    norm: int
    data: np.ndarray  # (held, bytes) uint8
    kind: int  # the items' type, as an index into TYPES; or CODES, which `decode` does not take
    width: int  # items a row; under Hamming, the words of lib.kernel.bitplanes, or the CODES
    at: np.ndarray
    mean: np.ndarray = _NONE  # with `deviation`, for --standardize
    deviation: np.ndarray = _NONE
    divisors: np.ndarray = np.empty((0, 2))  # cosine: a row's largest value, then its length
    bands: np.ndarray = np.empty(0, np.int64)
    masked: bool = False
    columns: np.ndarray = np.empty(0, np.int64)  # of CODES, with `bands`: see lib.kernel.digests
    cores: np.ndarray = _NONE  # as `data`. With these, edges weigh their mutual reachability

    @property
    def n(self) -> int:
        return len(self.at)

    @property
    def slice_rows(self) -> int:
        """Return the fewest rows that are worth a thread."""
        return 1 + (1 << 20) // (self.width + 64)

    def take(self, index: np.ndarray) -> "Rows":
        """Return some rows, with no copy of them. An ascending index keeps the edge order."""
        return self._replace(at=self.at[index])

    def with_cores(self, cores: np.ndarray | None) -> "Rows":
        return self._replace(cores=_NONE if cores is None else np.ascontiguousarray(cores))

    def as_bytes(self) -> "Rows":
        return self._replace(kind=_UINT8, width=self.data.shape[1])

    def points(self, index: np.ndarray | slice = np.s_[:]) -> np.ndarray:
        at = np.ascontiguousarray(self.at[index])
        points = np.empty((len(at), self.width))
        _decode_all(self._replace(at=at), points)
        return points


def as_rows(
    values: np.ndarray, space: Space, threads: int | None = None, used: np.ndarray | None = None
) -> Rows:
    """If only some rows will be `used`, the lengths of the others are not worked out."""
    kind = space.kind
    if kind.is_packed:
        return of_planes(Packed(values, np.ones(space.d, np.int64), False))._replace(
            norm=space.norm
        )
    if space.is_digested:
        codes = np.require(values, requirements=["C", "A"])
        columns, bands = plan_digests(codes, threads)
        rows = Rows(HAMMING, codes.view(np.uint8), CODES, space.d, np.arange(len(codes)))
        return rows._replace(columns=columns, bands=bands, masked=space.skip_zero)
    if kind.is_categorical:
        return of_planes(pack_categories(values, space.skip_zero, threads))
    if not (kind.is_plain or kind.is_normalized):
        return _plain(space.points(values), space.norm)
    rows = _plain(np.require(values, holding(values.dtype), ["C", "A"]), space.norm)
    if space.mean is not None and space.deviation is not None:
        rows = rows._replace(mean=space.mean, deviation=space.deviation)
    if not kind.is_normalized:
        return rows
    divisors, some = np.ones((rows.n, 2)), rows if used is None else rows.take(used)
    in_slices(lambda a, b: _find_divisors(some, a, b, divisors), some.n, rows.slice_rows, threads)
    if not divisors[:, 0].all():
        raise InputError(NO_COSINE)
    return rows._replace(divisors=divisors)


def of_planes(packed: Packed) -> Rows:
    words = np.require(packed.words, requirements=["C", "A"]).view(np.float64)
    return _plain(words, HAMMING)._replace(bands=packed.bands, masked=packed.masked)


def _plain(table: np.ndarray, norm: int) -> Rows:
    n, width = table.shape
    data = table.reshape(-1).view(np.uint8).reshape(n, width * table.itemsize)
    return Rows(norm, data, TYPES.index(table.dtype), width, np.arange(n))


@intrinsic
def row_items(_: Any, data: Any, row: Any, item: Any) -> Any:
    """Return a pointer to a row of `data`, as items of the given type."""
    pointer = types.CPointer(item.instance_type)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        offset = builder.mul(args[1], builder.extract_value(array.strides, 0))
        return builder.bitcast(
            builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset]),
            context.get_value_type(pointer),
        )

    return pointer(data, types.intp, item), build


@inline
def prefetch(rows: Rows, i: int) -> None:
    """Have a row on its way to the cache. The processor follows a long one by itself."""
    row = rows.at[i]
    for offset in range(0, min(rows.data.shape[1] + _LINE - 1, 16 * _LINE), _LINE):
        simd.fetch(row_items(rows.data, row, np.uint8), offset)
    if len(rows.divisors):
        simd.fetch(row_items(rows.divisors, row, np.uint8), 0)


@inline
def reachability(rows: Rows, p: int, q: int, distance: float) -> float:
    if len(rows.cores):
        return max(distance, rows.cores[rows.at[p]], rows.cores[rows.at[q]])
    return distance


@helper
def decode(rows: Rows, i: int, point: np.ndarray) -> None:
    row, width = rows.at[i], rows.width
    if rows.kind == _UINT8:
        unsigned = row_items(rows.data, row, np.uint8)
        for j in range(width):
            point[j] = unsigned[j]
    elif rows.kind == _INT8:
        signed = row_items(rows.data, row, np.int8)
        for j in range(width):
            point[j] = signed[j]
    elif rows.kind == _FLOAT16:
        # numba has no float16: take the digits as an integer, and make its factor from bits.
        halves = row_items(rows.data, row, np.uint16)
        for j in range(width):
            half = np.int64(halves[j])
            exponent = half >> 10 & 31
            digits = np.int32(half & 1023 | (exponent > 0) << 10)
            factor = np.int64(half >> 15 << 63 | np.maximum(exponent, 1) + 1023 - 25 << 52)
            point[j] = digits * factor.view(np.float64)
    elif rows.kind == _FLOAT32:
        singles = row_items(rows.data, row, np.float32)
        for j in range(width):
            point[j] = singles[j]
    else:
        doubles = row_items(rows.data, row, np.float64)
        for j in range(width):
            point[j] = doubles[j]
    for j in range(len(rows.mean)):
        point[j] = (point[j] - rows.mean[j]) / rows.deviation[j]
    if len(rows.divisors):
        largest, length = rows.divisors[row, 0], rows.divisors[row, 1]
        for j in range(width):
            x = point[j] / largest / length
            point[j] = 0.0 if abs(x) < NEGLIGIBLE else x


@jit
def _decode_all(rows: Rows, points: np.ndarray) -> None:
    for i in range(len(points)):
        decode(rows, i, points[i])


@jit
def _find_divisors(rows: Rows, start: int, stop: int, divisors: np.ndarray) -> None:
    point = np.empty(rows.width)
    magnitudes = point.view(np.int64)  # without their signs, floats are in the order of their bits
    for i in range(start, stop):
        decode(rows, i, point)
        bits = np.int64(0)
        for j in range(len(point)):
            bits = max(bits, magnitudes[j] & (1 << 63) - 1)
        largest, squares = np.int64(bits).view(np.float64), 0.0
        for j in range(len(point)):
            point[j] /= largest
        for j in range(len(point)):
            squares += point[j] * point[j]
        divisors[rows.at[i], 0], divisors[rows.at[i], 1] = largest, math.sqrt(squares)
