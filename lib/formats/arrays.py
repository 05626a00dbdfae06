"""Tables in memory. Their cells mean what they would in a file, and most become one."""

import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from lib.arrow import csv, from_numpy, is_list, pa, parquet, types
from lib.errors import InputError
from lib.formats.columns.names import numbered
from lib.formats.parsing.categories import Coder
from lib.formats.parsing.typed import cell_text
from lib.formats.readers.market import BANNER
from lib.geometry.arrays import as_table
from lib.geometry.axes import axis_of
from lib.kinds.storing import compact

_DENSE_RANGE = 60_000
_ENTRIES_AT_ONCE = 1 << 20
_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)
_COLLECTED = (
    "the whole Spark frame is collected into this process. mrslc.annotate and mrslc.deduplicate"
    " leave it on the executors, and with `out` they also keep a result for mrslc.Clustering"
)

Columns = list[tuple[str, Any]]


def several(value: Any) -> tuple[Any, ...]:
    """An argument that is None, one value or many."""
    if value is None:
        return ()
    is_one = isinstance(value, str | bytes) or not np.iterable(value)
    return (value,) if is_one else tuple(value)


def text_of(value: Any) -> str:
    """Any Python value as a cell. Every kind of null is the empty one."""
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind not in "mM":
        value = value.tolist()
    try:
        return cell_text(float(value) if isinstance(value, Fraction) else value)
    except TypeError:  # pandas.NA is neither equal to itself nor unequal.
        return ""


def marks_of(missing: Any) -> tuple[str, ...]:
    """A truth value is 0 or 1 in a typed file, and a word in text."""
    marks = several(missing)
    words = (str(mark) for mark in marks if isinstance(mark, bool | np.bool_))
    return (*map(text_of, marks), *words)


def is_spark_frame(data: Any) -> bool:
    """Tell whether it is a Spark DataFrame, of a classic session or of Spark Connect."""
    return any(
        cls.__name__ == "DataFrame" and cls.__module__.startswith("pyspark.sql.")
        for cls in type(data).__mro__
    )


def collected(data: Any) -> Any:
    """Return a Spark frame as an Arrow table, with a warning. Any other data stays as it is."""
    if not is_spark_frame(data):
        return data
    warnings.warn(_COLLECTED, stacklevel=3)
    return data.toArrow() if hasattr(type(data), "toArrow") else pa.table(data.toPandas())


def named_columns(data: Any) -> Columns | None:
    """Of a data frame, an astropy table or records. None for anything else."""
    if isinstance(data, np.ndarray) or hasattr(type(data), "colnames"):
        return [(name, data[name]) for name in data.dtype.names or ()] or None
    if not hasattr(data, "columns"):
        return None
    if hasattr(data, "iloc"):
        return [(str(name), column) for name, column in data.items()]
    try:
        table = pa.table(data)
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(f"cannot read the data frame: {error}") from None
    return [*zip(table.column_names, table.columns, strict=True)]


def numbered_columns(table: np.ndarray) -> Columns:
    return [*zip(numbered(table.shape[1]), table.T, strict=True)]


def has_masks(columns: Columns) -> bool:
    return any(_mask_of(column) is not None for _, column in columns)


def refuse_other_angles(columns: Columns) -> None:
    """astropy's columns carry their unit."""
    for name, column in columns:
        unit = getattr(column, "unit", None) if isinstance(column, np.ndarray) else None
        if unit is not None and axis_of(name) and not str(unit).startswith("deg"):
            raise InputError(f"column {name!r} is in {unit}, but haversine takes degrees")


def save_columns(columns: Columns, sink: Any, of_sets: bool = False) -> None:
    """Write them to a path or a file as Parquet, which has nulls."""
    try:
        arrays = [as_arrow(column, of_sets) for _, column in columns]
        table = pa.table(arrays, [name for name, _ in columns])
        parquet.write_table(table, sink, compression="none", use_dictionary=False)
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(f"cannot read the table: {error}") from None


def in_row_order(matrix: Any) -> Any:
    """Put the columns of a square pandas frame in the order of its index, if that names them."""
    if not hasattr(matrix, "iloc") or matrix.ndim != 2 or not matrix.index.is_unique:
        return matrix
    is_square = len(matrix) == matrix.shape[1] and set(matrix.index) == set(matrix.columns)
    # Three pairs that were shuffled have the same numbers for their rows and their columns.
    is_named = len(matrix) > 3 or matrix.index.dtype.kind not in "iu"
    return matrix[list(matrix.index)] if is_square and is_named else matrix


def is_sparse(data: Any) -> bool:
    return hasattr(data, "tocoo")


def market_pieces(matrix: Any) -> Iterator[bytes | memoryview]:
    """Yield a sparse matrix of scipy's as a Matrix Market file. Its stored zeros are entries."""
    if len(matrix.shape) != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"expected a real matrix, found {matrix.dtype} of shape {matrix.shape}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    sizes = " ".join(map(str, (*entries.shape, len(entries.data))))
    yield f"{BANNER} matrix coordinate real general\n{sizes}\n".encode()
    options = csv.WriteOptions(include_header=False, delimiter=" ")
    for start in range(0, len(entries.data), _ENTRIES_AT_ONCE):
        at, sink = slice(start, start + _ENTRIES_AT_ONCE), pa.BufferOutputStream()
        columns = (
            entries.row[at] + np.int64(1),
            entries.col[at] + np.int64(1),
            entries.data[at] + np.float64(0),
        )
        csv.write_csv(pa.table([*map(from_numpy, columns)], list("ijv")), sink, options)
        yield memoryview(sink.getvalue())


def as_set_column(data: Any) -> Any | None:
    """Return texts, lists or a sparse matrix as one column. None for any other data."""
    if is_sparse(data):
        if len(data.shape) != 2:
            raise InputError(f"expected a sparse matrix of shape (n, d), found {data.shape}")
        rows = data.tocsr(copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        offsets = from_numpy(rows.indptr.astype(np.int64))
        return pa.LargeListArray.from_arrays(offsets, from_numpy(rows.indices))
    if hasattr(data, "to_arrow") and not hasattr(data, "columns"):  # A series of polars.
        return data.to_arrow()
    is_vector = getattr(data, "ndim", 0) == 1 and not getattr(data.dtype, "names", None)
    return (
        data if is_vector or isinstance(data, list | tuple | pa.Array | pa.ChunkedArray) else None
    )


def _as_lists(cells: Any) -> Any | None:
    """Return collections of items of any types as lists of text. None if some cell is no such."""
    lists = [cell if isinstance(cell, _COLLECTIONS) else text_of(cell) or None for cell in cells]
    if all(cell is None for cell in lists) or any(isinstance(cell, str) for cell in lists):
        return None
    texts = [cell if cell is None else [*map(_item_text, cell)] for cell in lists]
    return pa.array(texts, pa.large_list(pa.large_string()))


def _item_text(item: Any) -> str | None:
    return item if item is None or isinstance(item, str) else text_of(item)


def _mask_of(column: Any) -> np.ndarray | None:
    mask = getattr(column, "mask", None) if isinstance(column, np.ndarray) else None
    return None if mask is None or not mask.any() else np.asarray(mask)


def as_arrow(column: Any, of_sets: bool = False) -> Any:
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    mask = _mask_of(column)
    if isinstance(column, np.ndarray) or str(getattr(column, "dtype", "")).startswith("Sparse"):
        column = np.asarray(getattr(column, "unmasked", column))
        column = column.astype(
            object if column.dtype.kind in "UST" else column.dtype.newbyteorder("=")
        )
        if column.ndim > 1:  # A vector in each cell.
            items = as_arrow(np.ma.array(column, mask=False if mask is None else mask).ravel())
            return pa.FixedSizeListArray.from_arrays(items, int(np.prod(column.shape[1:])))
    try:
        array = pa.array(column, mask=mask, from_pandas=True)
        kind = array.type.value_type if types.is_dictionary(array.type) else array.type
        has_tuples = of_sets and is_list(kind) and types.is_nested(kind.value_type)
        if not (has_tuples or isinstance(kind, pa.ExtensionType)):  # Such as pandas' intervals.
            return array
    except (pa.ArrowException, ValueError, TypeError, OverflowError):
        pass  # Its cells are of several types.
    if of_sets and (lists := _as_lists(column)) is not None:
        return lists
    return pa.array([*map(text_of, column)], pa.large_string(), mask=mask)


def as_categories(points: Any, marks: tuple[str, ...]) -> np.ndarray:
    """Small codes from 1 for numbers or text, and 0 for a missing or masked value."""
    table, coder = as_table(points), Coder(marks)
    if np.ma.is_masked(table):
        return as_categories(np.ma.getdata(table), marks) * ~np.ma.getmaskarray(table)
    if table.dtype.kind in "bf" and table.itemsize <= 8 and (small := compact(table)).itemsize == 1:
        table = small
    if table.dtype.kind in "iu" and table.size:
        low, high = int(table.min()), int(table.max())
        if high - low < _DENSE_RANGE:  # No column need be sorted.
            lookup = _numbered(coder.codes(map(str, range(low, high + 1))))
            return np.vstack([lookup[_above(part, low)] for part in np.array_split(table, 64)])
    codes = np.empty(table.shape, np.min_scalar_type(len(table)))
    for at, column in enumerate(table.T):
        if table.dtype.kind in "iuf":
            codes[:, at] = _numbered(coder.number_codes(column))
        elif table.dtype == object:
            codes[:, at] = _numbered(coder.codes(map(text_of, column)))
        else:
            cells, index = np.unique(column, return_inverse=True)
            codes[:, at] = _numbered(coder.codes(map(text_of, cells)))[index]
    return codes


def _numbered(codes: np.ndarray) -> np.ndarray:
    """As 1, 2, ... in their order. 0 stays."""
    distinct, index = np.unique(np.append(codes, np.uint64(0)), return_inverse=True)
    return index[:-1].astype(np.min_scalar_type(len(distinct) - 1))


def _above(values: np.ndarray, low: int) -> np.ndarray:
    """A signed difference may wrap around, and is right when read as unsigned."""
    return (values - values.dtype.type(low)).view(f"u{values.itemsize}")
