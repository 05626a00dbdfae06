"""Hand results back as frames of pandas, polars or Arrow. Only a caller's own library is loaded."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from lib.arrow import keep_rows, with_gaps
from lib.errors import InputError

LIBRARIES = ("pandas", "polars", "arrow")


def library_of(frame: Any) -> str | None:
    """Return None for anything but a frame in memory, such as an array or a lazy query."""
    classes = {(cls.__module__.partition(".")[0], cls.__name__) for cls in type(frame).__mro__}
    if classes & {("pyarrow", "Table"), ("pyarrow", "RecordBatch")}:
        return "arrow"
    return next((name for name in LIBRARIES if (name, "DataFrame") in classes), None)


def from_arrow(table: Any, library: str) -> Any:
    if library not in LIBRARIES:
        raise InputError(f"library is pandas, polars or arrow, not {library!r}")
    if library == "polars":
        return import_module("polars").from_arrow(table)
    return table.to_pandas() if library == "pandas" else table


def with_labels(frame: Any, labels: Mapping[str, np.ndarray], is_good: np.ndarray | None) -> Any:
    """Return a new frame. With `is_good`, its labels may be null, and are where that is false."""
    library, mask = library_of(frame), np.ones(len(frame), bool) if is_good is None else is_good
    for name, own in labels.items():
        column = with_gaps(own, mask)
        if library == "arrow":
            frame = frame.append_column(name, column)
        elif library == "polars":
            frame = frame.with_columns(import_module("polars").Series(name, column))
        else:
            pandas = import_module("pandas")
            nullable = pandas.Float64Dtype() if own.dtype.kind == "f" else pandas.Int64Dtype()
            frame = frame.assign(
                **{name: own if is_good is None else nullable.__from_arrow__(column)}
            )
    return frame


def only_rows(frame: Any, is_kept: np.ndarray) -> Any:
    library = library_of(frame)
    if library == "arrow":
        return keep_rows(frame, is_kept)
    return frame.filter(is_kept) if library == "polars" else frame.take(np.flatnonzero(is_kept))
