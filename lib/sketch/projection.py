"""A row's sketch: the signs of its products with random normals. Integers make them portable."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from lib.errors import InputError
from lib.geometry.space import Space
from lib.kernel.byte_tiles import tile_flags
from lib.kernel.instructions import INSTRUCTIONS, chosen_for_int16
from lib.kernel.jit import bare_jit, helper
from lib.kernel.rows import Rows, as_rows, decode
from lib.kernel.tiles import ROWS, empty_panels
from lib.kernel.weights import padded_points, quick_sum
from lib.kinds.sphere import NO_COSINE
from lib.norms import L2
from lib.rounding import ceil_div, round_up
from lib.sketch.bound import BITS, NORMAL_SCALE, ROW_SCALE
from lib.sketch.design import NORMALS, Design, random_numbers
from lib.threads import in_metered_slices, thread_count

WORDS = BITS // 64
LEAST_RADIUS = 1e-100  # its square is far from underflow

_BATCH = 128  # rows, whose integers stay in the cache while the normals pass


class Sketched(NamedTuple):
    sketches: np.ndarray  # (n, WORDS) int64
    radii: np.ndarray  # each point's distance from the centre


class Projection:
    def __init__(self, space: Space, centre: np.ndarray, random: np.random.RandomState) -> None:
        # A quicker length serves a sketch than the one that reported distances need.
        self._space = replace(Space.plain(L2, space.d), mean=space.mean, deviation=space.deviation)
        self._is_normalized, name = space.kind.is_normalized, chosen_for_int16()
        self._signs, lanes = _kernel(name), INSTRUCTIONS[name].panel
        self._centre, pairs = centre, ceil_div(space.d, 2)
        normals = np.zeros((BITS, 2 * pairs), np.int16)
        drawn = random.standard_normal((BITS, space.d))
        normals[:, : space.d] = np.rint(NORMAL_SCALE * drawn).clip(-32767, 32767)
        self._panels = empty_panels(BITS // lanes, pairs, lanes, np.int32)
        self._panels[:] = normals.view(np.int32).reshape(-1, lanes, pairs).transpose(0, 2, 1)

    @classmethod
    def of(cls, space: Space, design: Design) -> "Projection":
        return cls(space, design.centre, random_numbers(design.seed, NORMALS))

    def __call__(self, values: np.ndarray) -> Sketched:
        rows, n = as_rows(values, self._space), len(values)
        sketches, radii = empty_sketches(round_up(n, ROWS)), np.empty(n)

        def work(start: int, stop: int) -> None:
            points, zeros = padded_points(3, rows.width), np.zeros(BITS, np.int32)
            points[1, : rows.width] = self._centre
            whole = np.zeros((_BATCH, 2 * self._panels.shape[1]), np.int16)
            for at in range(start * _BATCH, min(n, stop * _BATCH), _BATCH):
                own = np.s_[at : at + _BATCH]
                _to_integers(rows, at, self._is_normalized, points, whole, radii[own])
                self._signs(whole.view(np.int32), self._panels, zeros, sketches[own].view(np.uint8))

        in_metered_slices(work, ceil_div(n, _BATCH), 4, thread_count())
        if np.isnan(radii).any():
            raise InputError(NO_COSINE)
        return Sketched(sketches[:n], radii)


def empty_sketches(n: int) -> np.ndarray:
    """Return room in which each sketch takes two lines of the cache, and not three."""
    return empty_panels(1, n, WORDS, np.int64)[0]


@helper
def _normalize(point: np.ndarray, origin: np.ndarray) -> None:
    squares = quick_sum(L2, point, origin)
    if not 1e-200 < squares < 1e200:
        largest = 0.0
        for j in range(len(point)):
            largest = max(largest, abs(point[j]))
        for j in range(len(point)):
            point[j] /= largest
        squares = quick_sum(L2, point, origin)
    factor = 1 / math.sqrt(squares)
    for j in range(len(point)):
        point[j] *= factor


@bare_jit
def _to_integers(
    rows: Rows,
    start: int,
    is_normalized: bool,
    points: np.ndarray,
    whole: np.ndarray,
    radii: np.ndarray,
) -> None:
    """`points` has room for one, then the centre, then zeros. `quick_sum` has one fixed order."""
    point, centre, origin = points[0], points[1], points[2]
    for i in range(len(radii)):
        decode(rows, start + i, point)
        if is_normalized:
            _normalize(point, origin)
        radii[i] = math.sqrt(quick_sum(L2, point, centre))
        scale, own = ROW_SCALE / max(radii[i], LEAST_RADIUS / 100), whole[i]
        for j in range(rows.width):
            own[j] = np.int32(np.rint((point[j] - centre[j]) * scale))


@cache
def _kernel(name: str) -> Callable[..., None]:
    lanes = INSTRUCTIONS[name].panel

    @bare_jit
    def signs(words: np.ndarray, panels: np.ndarray, zeros: np.ndarray, out: np.ndarray) -> None:
        """With norms and cuts of 0, a tile flags the products that are not negative."""
        for q in range(len(panels)):
            for p in range(0, len(out), ROWS):
                tile = (words[p:], panels[q], zeros, zeros)
                tile_flags(name, L2, tile, zeros, zeros, out[p:, q * lanes // 8 :])

    return signs
