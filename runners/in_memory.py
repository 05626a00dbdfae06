"""Save the data of a Python call in files, so that it is read as any input is.

Where one task holds it and no OUT is wanted, those files and all others are in memory.
"""

import glob
import io
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from numbers import Integral
from typing import Any

import numpy as np

from jobs.runtime import storage
from jobs.runtime.scratch import scratch_folder
from jobs.runtime.storage.memory import memory_folder
from lib import stored_tree
from lib.arrow import pa
from lib.formats.arrays import (
    Columns,
    as_set_column,
    has_masks,
    in_row_order,
    is_sparse,
    market_pieces,
    named_columns,
    numbered_columns,
    refuse_other_angles,
    save_columns,
)
from lib.geometry.arrays import as_coordinates, as_table
from lib.kinds import RowKind
from runners.engines.memory import inline_memory

# A run in memory holds its input some six times over, and its tables as text.
_COPIES, _ROW_BYTES = 8, 1000


def folder_for(
    out: object, options: Mapping[str, Any], rows: int, size: int
) -> AbstractContextManager[str]:
    """Return a call's temporary folder, which is in memory if nothing needs a disk."""
    records, their_size = _extent(options.get("records"))
    rows, size = rows + records, size + their_size
    needs_disk = (
        out is not None
        or options.get("previous") is not None
        or options.get("runner") not in (None, "inline")
        or any(map(options.get, ("mrjob_args", "work_dir", "keep_work")))
        or _COPIES * size + _ROW_BYTES * rows > inline_memory() // 2
        or (isinstance(limit := options.get("cell_points"), Integral) and limit < rows)
    )
    return scratch_folder() if needs_disk else memory_folder()


def extent(data: Any, options: Mapping[str, Any]) -> tuple[int, int]:
    """Return about how many rows and bytes a call's data has. Files count as too large."""
    return (0, sys.maxsize) if _paths_in(data, options) else _extent(data)


def _extent(data: Any) -> tuple[int, int]:
    if is_sparse(data):
        return data.shape[0], 24 * data.nnz
    if hasattr(data, "estimated_size"):  # polars
        return len(data), data.estimated_size()
    if hasattr(data, "memory_usage"):  # pandas
        return len(data), int(np.sum(data.memory_usage(deep=True)))
    if isinstance(data, np.ndarray) and data.ndim:
        return len(data), sum(
            map(sys.getsizeof, data.flat)
        ) if data.dtype.hasobject else data.nbytes
    if isinstance(data, list | tuple):
        return len(data), sum(map(sys.getsizeof, data))
    if isinstance(data, pa.Table | pa.RecordBatch | pa.Array | pa.ChunkedArray):
        return len(data), data.nbytes
    return 0, 0 if data is None else sys.maxsize


def data_paths(data: Any, path: str, kind: RowKind, options: dict[str, Any]) -> tuple[str, ...]:
    """Return the paths of the data, which is saved at `path` if it is in memory."""
    if paths := _paths_in(data, options):
        return paths
    unpack = options.get("unpack")
    if is_sparse(data) and not kind.has_points:
        storage.write(path, market_pieces(data))
        return (path,)
    if kind.is_set and not unpack and (column := as_set_column(data)) is not None:
        _save([("text" if options.get("shingles") else "items", column)], path, of_sets=True)
        return (path,)
    if (columns := named_columns(data if kind.has_points else in_row_order(data))) is None:
        table = as_table(data, may_be_column=bool(unpack) or not kind.has_points)
        if table.dtype.kind in "biufUS" and not np.ma.is_masked(table):
            _save_array(table, path, kind, options)
            return (path,)
        columns, options["every_column"] = numbered_columns(table), True
    if kind.is_geographic:
        refuse_other_angles(columns)
    if kind.is_categorical and not unpack and has_masks(columns) and "" not in options["missing"]:
        options["missing"] += ("",)
    _save(_used(columns, options) if kind.has_points else columns, path, kind.is_set)
    return (path,)


def records_paths(records: Any, path: str) -> tuple[str, ...]:
    """A list holds ids, and never paths."""
    if records is None or isinstance(records, str | os.PathLike):
        return () if records is None else (os.fspath(records),)
    if (columns := named_columns(records)) is None:
        ids = records if hasattr(records, "dtype") else list(records)
        is_composite = len(ids) and isinstance(next(iter(ids)), tuple | list | np.ndarray)
        columns = numbered_columns(as_table(list(ids))) if is_composite else [("id", ids)]
    _save(columns, path)
    return (path,)


def _save(columns: Columns, path: str, of_sets: bool = False) -> None:
    if storage.is_local(path):
        return save_columns(columns, path, of_sets)
    save_columns(columns, file := io.BytesIO(), of_sets)
    storage.write(path, [file.getbuffer()])


def _save_array(table: np.ndarray, path: str, kind: RowKind, options: dict[str, Any]) -> None:
    is_sifted = any(
        map(options.get, ("columns", "ignore_columns", "id_column", "group_by", "skip_bad_rows"))
    )
    is_measured = kind.has_points and not (kind.is_categorical or kind.is_set)
    if table.dtype.kind not in "US" and is_measured and not is_sifted:
        table = as_coordinates(table, kind)  # it names a bad row by its index
    storage.write(path, stored_tree.npy_pieces(np.ascontiguousarray(table)))


def _paths_in(data: Any, options: Mapping[str, Any]) -> tuple[str, ...]:
    paths = data if isinstance(data, list | tuple) else [data]
    are_paths = (
        paths
        and all(isinstance(item, str | os.PathLike) for item in paths)
        and (options.get("unpack") not in ("hex", "chars") or _is_path(paths[0]))
        and (paths is not data or not options.get("shingles") or _are_paths(paths))
    )
    return tuple(map(os.fspath, paths)) if are_paths else ()


def _is_path(item: str | os.PathLike[str]) -> bool:
    """Tell a path from a string to unpack."""
    return not isinstance(item, str) or "/" in item or bool(glob.glob(item))


def _are_paths(items: Sequence[str | os.PathLike[str]]) -> bool:
    """Tell paths from texts. Most of those must name a file, so a misspelt one is still refused."""

    def is_path(item: str | os.PathLike[str]) -> bool:
        if not isinstance(item, str) or storage.scheme(item) in ("s3", *storage.HDFS_SCHEMES):
            return True
        is_pattern = "/" in item and len(item) < 1000 and not {" ", "\n", "\0"} & {*item}
        return os.path.exists(item) or (is_pattern and any(glob.iglob(item)))

    return 2 * sum(map(is_path, items[:100])) >= len(items[:100])


def _used(columns: Columns, options: dict[str, Any]) -> Columns:
    """Leave out the columns that nothing will read, if the options name the others plainly."""
    ids = [] if options.get("id_column") is None else [options["id_column"]]
    words = {
        *map(str, (*options["columns"], *options["group_by"], *options["ignore_columns"], *ids))
    }
    is_plain = words <= {name for name, _ in columns} and not any(map(str.isdigit, words))
    if not (options["columns"] and is_plain) or any(map(options.get, ("annotate", "keep", "show"))):
        return columns
    return [(name, column) for name, column in columns if name in words]
