"""Periodic boxes. With g = |x - y| in a column of period L, the difference is min(g, L - g)."""

import math
from collections.abc import Iterable

import numpy as np

from lib.errors import InputError
from lib.metrics import LARGEST_VALUE


def checked_lengths(box: Iterable[object], metric: str, distance: float) -> tuple[float, ...]:
    """The lengths that a user gave, for edges up to `distance`."""
    lengths = tuple(map(_length, box))
    if lengths and metric not in ("l2", "l1", "linf"):
        raise InputError(f"--box is for l2, l1 and linf, not {metric}")
    if lengths and not distance < min(lengths) / 2:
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
    """One for each column; None for open space."""
    if len(lengths) not in (0, 1, d):
        raise InputError(f"--box has {len(lengths)} lengths for {d:,} columns: give one, or {d:,}")
    return np.resize(lengths, d) if lengths else None


def wrap(values: np.ndarray, box: np.ndarray | None) -> np.ndarray:
    """Each value from 0 to below its period. Those that are so already stay as they are."""
    if box is None or not values.size or (values.min() >= 0 and values.max() < box.min()):
        return values
    wrapped = np.mod(values, box) + 0.0
    return np.where(wrapped < box, wrapped, 0.0)  # a tiny negative value rounds up to the period
