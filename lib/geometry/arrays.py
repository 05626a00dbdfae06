"""Put arrays from callers in the form that kernels take."""

from itertools import chain
from typing import Any

import numpy as np

from lib.errors import InputError
from lib.kinds import RowKind
from lib.kinds.storing import holding, largest


def as_table(points: Any, *, may_be_column: bool = False) -> np.ndarray:
    """Return an array of shape (n, d). It is a masked array only if some cell is masked."""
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
        # scikit-learn's checks look for its own words.
        empty = f"0 feature(s) (shape={table.shape}) while a minimum of 1 is required."
        advice = empty if table.ndim == 2 else "Reshape your data"
        raise InputError(f"expected an array of shape (n, d), found {table.shape}. {advice}")
    return table


def as_coordinates(points: Any, kind: RowKind) -> np.ndarray:
    """Return the rows in their own type, if kernels take that."""
    table, metric = as_table(points), kind.metric
    kind.check_width(table.shape[1])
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
    if table.dtype.kind in "iu" and largest(values) >= 2**53:
        checks.append((values.astype(object) != table, "an integer that float64 cannot hold"))
    for mask, cause in chain(checks, kind.bad_rows(values)):
        if mask.any():
            raise InputError(f"row {np.argwhere(mask)[0, 0]}: {cause}")
    return values
