"""Periodic boxes. With g = |x - y| in a column of period L, the difference is min(g, L - g)."""

import math
from collections.abc import Iterable

import numpy as np

from lib.errors import InputError
from lib.norms import LARGEST_VALUE


def checked_lengths(box: Iterable[object], max_distance: float | None) -> tuple[float, ...]:
    """Return the lengths that a user gave, if they suit edges up to `max_distance`."""
    lengths = tuple(map(_length, box))
    if lengths and (max_distance is None or max_distance >= min(lengths) / 2):
        raise InputError(
            f"--box needs --max-distance below {min(lengths) / 2:g}, half of its shortest side"
        )
    return lengths


def _length(given: object) -> float:
    try:
        length = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        length = math.nan
    if not 0 < length <= LARGEST_VALUE:
        raise InputError(f"--box takes finite lengths above 0, found {given}")
    return length


def periods(lengths: tuple[float, ...], d: int) -> np.ndarray | None:
    """Return one period for each column, or None for open space."""
    if len(lengths) not in (0, 1, d):
        raise InputError(f"--box has {len(lengths)} lengths for {d:,} columns: give one, or {d:,}")
    return np.resize(lengths, d) if lengths else None


def wrap(values: np.ndarray, box: np.ndarray | None) -> np.ndarray:
    """Bring each value to between 0 and its period. Those that are there already stay."""
    if box is None or not values.size or (values.min() >= 0 and values.max() < box.min()):
        return values
    wrapped = np.mod(values, box) + 0.0
    return np.where(wrapped < box, wrapped, 0.0)  # a tiny negative value rounds up to the period
