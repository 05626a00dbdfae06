"""What each metric accepts, and arrays from callers put in the form that kernels take."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from lib.errors import InputError
from lib.geometry.storing import holding
from lib.metrics import LARGEST_VALUE


def bad_rows(metric: str, values: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
    """Yield (which rows, why) for finite rows that the metric cannot take."""
    if metric == "haversine":
        yield (
            np.abs(values[:, 0], dtype=float) > 90,
            "latitude is past 90 degrees (unless names say otherwise, it comes before longitude)",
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


def as_table(points: Any, *, may_be_column: bool = False) -> np.ndarray:
    """Of shape (n, d). It is a masked array only if some cell is masked."""
    if hasattr(points, "toarray") or hasattr(points, "todense"):
        raise InputError("sparse input is not supported: pass X.toarray()")
    if getattr(getattr(points, "dtype", None), "names", None):
        raise InputError("expected an array of shape (n, d), found records")
    is_list = isinstance(points, list | tuple)
    is_masked = np.ma.is_masked(points) or (is_list and any(map(np.ma.is_masked, points)))
    convert: Any = np.ma.asarray if is_masked else np.asarray
    try:
        table = convert(points)
        if is_list and table.dtype.kind in "US":  # numpy has turned any number or NaN into text
            table = convert(points, object)
    except ValueError:
        raise InputError(
            "expected an array of shape (n, d), found rows of unequal length"
        ) from None
    if may_be_column and table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2 or not table.shape[1]:
        raise InputError(f"expected an array of shape (n, d), found {table.shape}")
    return table


def as_coordinates(points: Any, metric: str) -> np.ndarray:
    """In their own type, if kernels take that."""
    table = as_table(points)
    check_width(metric, table.shape[1])
    if np.ma.is_masked(table):
        raise InputError(f"row {np.argwhere(np.ma.getmask(table))[0, 0]}: a value is masked")
    if table.dtype.kind not in "biufO":
        raise InputError(f"{metric} needs real numbers, found {table.dtype}")
    if table.dtype == object and {np.timedelta64, np.datetime64} & {*map(type, table.flat)}:
        raise InputError(f"{metric} needs real numbers, found times: divide them by a unit")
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
