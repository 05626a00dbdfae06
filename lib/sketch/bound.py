"""The chance that a pair within the distance is missed, and the repetitions that keep it low."""

import math
from typing import NamedTuple

import numpy as np

BITS = 1024  # of a sketch
FIRST_BITS = 256  # those that the first screen compares
ROW_SCALE, NORMAL_SCALE = 1 << 14, 1 << 12  # a row's length and a normal's deviation, in integers

_NORMAL_ROUNDING = 0.001  # the chance, at most, that rounding the normals changes a bit of a pair
_FLOAT_ERROR = 1e-6  # radians
_FIRST_SHARE, _SECOND_SHARE = 0.1, 0.2  # of the chance of a miss, for each screen
_NEGLIGIBLE = 1e-5  # likewise
_MOST_REPETITIONS = 1 << 14


class Schedule(NamedTuple):
    """Each outer key has `inner` keys of its own. The screens allow so many unlike bits."""

    outer_bits: int
    outer: int
    inner_bits: int
    inner: int
    first_limit: int
    second_limit: int

    @property
    def repetitions(self) -> int:
        return self.outer * self.inner

    @property
    def key_bits(self) -> int:
        return self.outer_bits + self.inner_bits


def flip_chance(angle: float, d: int) -> float:
    """Bound the chance that one bit differs between two rows at this angle or less."""
    rounding = 2 * math.asin(min(1.0, math.sqrt(d) / 2 / ROW_SCALE))
    return (angle + rounding + _FLOAT_ERROR) / math.pi + _NORMAL_ROUNDING


def binomial(count: int, chance: float) -> np.ndarray:
    """Return the chance of each number of successes, from 0 to `count`."""
    hits = np.arange(count + 1)
    ways = np.append(0.0, np.cumsum(np.log(hits[:0:-1] / hits[1:])))
    return np.exp(ways + hits * math.log(chance) + (count - hits) * math.log1p(-chance))


def _above(count: int, chance: float) -> np.ndarray:
    """Return the chance of more than each number of successes."""
    return np.append(np.cumsum(binomial(count, chance)[:0:-1])[::-1], 0.0)


def screen_limits(flip: float, miss: float) -> tuple[int, int]:
    first = np.argmax(_above(FIRST_BITS, flip) <= _FIRST_SHARE * miss)
    return int(first), int(np.argmax(_above(BITS, flip) <= _SECOND_SHARE * miss))


def inner_repetitions(
    flip: float, miss: float, outer_bits: int, outer: np.ndarray, inner_bits: np.ndarray
) -> np.ndarray:
    """Return the fewest that keep within `miss`, or infinity: a row for each count of outer keys,
    and a column for each length of inner key."""
    (first, second), chances = screen_limits(flip, miss), binomial(BITS, flip)
    unlike = np.flatnonzero(chances[: second + 1] > _NEGLIGIBLE * miss)
    lost = _above(FIRST_BITS, flip)[first] + np.delete(chances, unlike).sum()
    alike = 1 - unlike / BITS
    apart = np.log1p(-np.minimum(alike ** inner_bits[:, None], 1 - 1e-16))

    def suffices(inner: np.ndarray) -> np.ndarray:
        met = alike**outer_bits * -np.expm1(inner[..., None] * apart)
        return lost + (1 - met) ** outer[:, None, None] @ chances[unlike] <= miss

    too_few, step = np.zeros((len(outer), len(inner_bits))), _MOST_REPETITIONS
    while step := step // 2:
        too_few += np.where(suffices(too_few + step), 0, step)
    return np.where(suffices(too_few + 1), too_few + 1, np.inf)
