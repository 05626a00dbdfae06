"""What each metric accepts, and arrays from callers put in the form that kernels take."""

from collections.abc import Collection, Iterator
from itertools import chain
from typing import Any

import numpy as np

from lib.errors import InputError
from lib.geometry.storing import compact, holding
from lib.metrics import LARGEST_VALUE

_DENSE_RANGE = 60_000


def bad_rows(metric: str, values: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
    """Yield (which rows, why) for finite rows that the metric cannot take."""
    if metric == "haversine":
        yield (
            np.abs(values[:, 0], dtype=float) > 90,
            "latitude is past 90 degrees (it comes before longitude)",
        )
        yield np.abs(values[:, 1], dtype=float) > 360, "longitude is past 360 degrees"
    elif metric == "cosine":
        yield np.asarray(~values.any(axis=1)), "a zero vector has no cosine distance"
    elif metric != "hamming" and _largest(values) > LARGEST_VALUE:
        cause = f"a value is beyond {LARGEST_VALUE:g}, so distances could overflow: rescale"
        yield (np.abs(values) > LARGEST_VALUE).any(axis=1), cause


def _largest(values: np.ndarray) -> float:
    """In size; 0 for a type that is too small to matter."""
    return max(values.max(), -values.min()) if values.size and values.itemsize == 8 else 0.0


def check_width(metric: str, d: int) -> None:
    if metric == "haversine" and d != 2:
        raise InputError(
            f"haversine needs two columns, latitude then longitude, found {d}: use --columns"
        )


def _as_table(points: Any) -> np.ndarray:
    try:
        table = np.asarray(points)
        if table.dtype.kind == "U":  # numpy would turn a number or NaN among texts into text
            table = np.asarray(points, object if isinstance(points, list | tuple) else None)
    except ValueError:
        raise InputError(
            "expected an array of shape (n, d), found rows of unequal length"
        ) from None
    if table.ndim != 2 or not table.shape[1]:
        raise InputError(f"expected an array of shape (n, d), found {table.shape}")
    return table


def as_coordinates(points: Any, metric: str) -> np.ndarray:
    """In their own type, if kernels take that."""
    table = _as_table(points)
    check_width(metric, table.shape[1])
    if table.dtype.kind not in "biufO":
        raise InputError(f"{metric} needs real numbers, found {table.dtype}")
    try:
        values = np.require(table, holding(table.dtype), "C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{metric} needs real numbers: {error}") from None
    checks = [(~np.isfinite(values), "NaN or infinity")] if table.dtype.kind in "fO" else []
    if table.dtype.kind in "iu" and _largest(values) >= 2**53:
        checks.append((values.astype(object) != table, "an integer that float64 cannot hold"))
    for mask, cause in chain(checks, bad_rows(metric, values)):
        if mask.any():
            raise InputError(f"row {np.argwhere(mask)[0, 0]}: {cause}")
    return values


def as_numbers(points: Any) -> np.ndarray:
    """Unchecked, for a reader. A table with text, such as pairs with names, stays text."""
    table = _as_table(points)
    return np.ascontiguousarray(table.astype(str) if table.dtype == object else table)


def as_strings(strings: Any) -> np.ndarray:
    """One column of them, or several. None and NaN are empty."""
    table = np.asarray(strings, None if isinstance(strings, np.ndarray) else object)
    table = _as_table(table[:, None] if table.ndim == 1 else table)
    if table.dtype == object:
        table = np.where(np.equal(table, np.array(None)) | (table != table), "", table)
    return np.ascontiguousarray(table.astype(str))


def as_categories(points: Any, missing: Collection[Any]) -> np.ndarray:
    """Codes from 1 for numbers or text, and 0 for a missing value."""
    table = _as_table(points)
    absent = {_category(value) for value in missing}
    table = compact(table) if table.dtype.kind in "bf" and table.itemsize <= 8 else table
    if table.dtype.kind in "iu" and table.size:
        low, high = int(table.min()), int(table.max())
        if high - low < _DENSE_RANGE:  # no column need be sorted
            numbers = [0 if value in absent else value - low + 1 for value in range(low, high + 1)]
            lookup = np.array(numbers, np.min_scalar_type(high - low + 1))
            return np.vstack([lookup[_above(part, low)] for part in np.array_split(table, 64)])
    codes = np.empty(table.shape, np.min_scalar_type(len(table)))
    for j, column in enumerate(table.T):
        if table.dtype == object:
            seen: dict[Any, int] = {}
            index = np.array([seen.setdefault(_category(v), len(seen)) for v in column], np.int64)
            values = list(seen)
        else:
            unique, index = np.unique(column, return_inverse=True)
            values = [_category(value) for value in unique.tolist()]
        numbers = [0 if value in absent else i + 1 for i, value in enumerate(values)]
        codes[:, j] = np.array(numbers, codes.dtype)[index]
    return codes


def _above(values: np.ndarray, low: int) -> np.ndarray:
    """A signed difference may wrap around, and is right when read as unsigned."""
    return (values - values.dtype.type(low)).view(f"u{values.itemsize}")


def _category(value: Any) -> Any:
    return None if value != value else value  # all NaNs are one category
