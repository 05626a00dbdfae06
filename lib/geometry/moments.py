"""Exact sums, so that no split of the data changes a bit of a mean, a deviation or a total."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

# Every float64 is a whole multiple of 2**-_SCALE, even with its mantissa shifted to 53 bits.
_SCALE = 1074 + 53
_LIMB = 18
_ROWS = 1 << 15  # sums of this many 38-bit products are exact in float64


class Moments:
    """The sum and the sum of squares of each column, as integers."""

    def __init__(self, d: int) -> None:
        self.sums, self.squares = [0] * d, [0] * d

    def add(self, values: np.ndarray) -> None:
        for start in range(0, len(values), _ROWS):
            for j, column in enumerate(values[start : start + _ROWS].T):
                total, squares = _exact_sums(column)
                self.sums[j] += total
                self.squares[j] += squares

    def as_text(self) -> list[tuple[str, str]]:
        return [(hex(a), hex(b)) for a, b in zip(self.sums, self.squares, strict=True)]


def _exact_sums(column: np.ndarray) -> tuple[int, int]:
    fractions, exponents = np.frexp(column)
    whole = (np.abs(fractions) * 2.0**53).astype(np.int64)
    c, b, a = ((whole >> _LIMB * i & (1 << _LIMB) - 1).astype(np.float64) for i in range(3))
    lowest = int(exponents.min())
    bins = (exponents - lowest).astype(np.intp)

    def total(limbs: Iterable[np.ndarray], power: int) -> int:
        return sum(
            int(value) << _LIMB * i + power * (step + lowest - 53 + _SCALE)
            for i, limb in enumerate(limbs)
            for step, value in enumerate(np.bincount(bins, limb).tolist())
            if value
        )

    signed = (np.copysign(limb, column) for limb in (c, b, a))
    return total(signed, 1), total((c * c, 2 * b * c, 2 * a * c + b * b, 2 * a * b, a * a), 2)


def mean_and_deviation(parts: list[list[tuple[str, str]]], n: int) -> tuple[np.ndarray, np.ndarray]:
    """From each part's `as_text`. A constant column gets deviation 1, and so becomes 0."""
    means, deviations = [], []
    for column in zip(*parts, strict=True):
        total, squares = (sum(int(part[i], 16) for part in column) for i in (0, 1))
        means.append(float(Fraction(total, n << _SCALE)))
        root = math.isqrt(n * squares - total * total)
        deviations.append(float(Fraction(root, n << _SCALE)) or 1.0)
    return np.array(means), np.array(deviations)


def exact_sum(ordered: np.ndarray) -> str:
    """Return the sum of sorted values, as text for `add_sums`."""
    total = 0
    for start in range(0, len(ordered), 1 << 18):
        words = np.ascontiguousarray(ordered[start : start + (1 << 18)]).view(np.int64)
        heads = words >> 52 & 4095  # the sign and the exponent
        starts = np.flatnonzero(np.diff(heads, prepend=-1))
        low = np.add.reduceat(words & (1 << 26) - 1, starts).tolist()
        high = np.add.reduceat(words >> 26 & (1 << 26) - 1, starts).tolist()
        counts = np.diff(starts, append=len(words)).tolist()
        for head, a, b, count in zip(heads[starts].tolist(), high, low, counts, strict=True):
            is_negative, exponent = divmod(head, 2048)
            mantissas = (a << 26) + b + (count << 52 if exponent else 0)
            total += (-mantissas if is_negative else mantissas) << max(exponent, 1) - 1075 + _SCALE
    return hex(total)


def add_sums(sums: Iterable[str]) -> float:
    return float(Fraction(sum(int(text, 16) for text in sums), 1 << _SCALE))
