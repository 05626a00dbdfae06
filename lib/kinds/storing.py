"""The types that coordinates are held in. Each turns into float64 without rounding."""

import numpy as np

TYPES = tuple(map(np.dtype, ("u1", "i1", "f2", "f4", "f8")))
_PROBED_ROWS = 8


def holding(*types: np.dtype) -> np.dtype:
    """Return the first of TYPES that takes every value of some types, or else float64."""
    fitting = (ours for ours in TYPES if all(np.can_cast(given, ours) for given in types))
    return next(fitting, TYPES[-1])


def compact(values: np.ndarray) -> np.ndarray:
    """Return the values in the first of TYPES that leaves them all unchanged."""
    with np.errstate(over="ignore", invalid="ignore"):
        for dtype in TYPES[:-1]:
            if dtype == values.dtype:
                break
            head = values[:_PROBED_ROWS]
            fits = (head.astype(dtype) == head).all()
            if fits and ((cast := values.astype(dtype)) == values).all():
                return cast
    return values


def largest(values: np.ndarray) -> float:
    """Return the greatest magnitude, or 0 for a type that is too small to matter."""
    return max(values.max(), -values.min()) if values.size and values.itemsize == 8 else 0.0
