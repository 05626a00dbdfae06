"""Turn cells that hold whole vectors into features: text, Arrow tensors and Spark's vectors."""

from dataclasses import replace
from typing import Any

import numpy as np

from lib.arrow import (
    booleans_of,
    compute,
    floats_of,
    from_numpy,
    integers_of,
    keep_rows,
    list_lengths,
    nulls_of,
    numbers_of,
    pa,
    types,
)
from lib.formats.parsing.categories import Coder
from lib.formats.parsing.cells import VECTOR, column_label, quote
from lib.formats.parsing.geometry import as_point_lists
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.streams import DamagedFile

_SPARK_FIELDS = {"type", "size", "indices", "values"}
_SPARSE = 0  # Spark's `type`.


def as_lists(array: Any, longest: int) -> Any | None:
    """Return a column of tensors or Spark vectors as a large_list, or None for any other.

    A sparse vector is cut after `longest` + 1 items, which is enough to refuse it.
    """
    kind = array.type
    if isinstance(kind, pa.FixedShapeTensorType):
        return array.storage.cast(pa.large_list(kind.value_type))
    if not (types.is_struct(kind) and {field.name for field in kind} == _SPARK_FIELDS):
        return None
    field = dict(zip((field.name for field in kind), array.flatten(), strict=True))
    values, counts = field["values"].flatten(), list_lengths(field["values"])
    is_sparse = ~nulls_of(field["type"]) & (integers_of(field["type"]) == _SPARSE)
    if not is_sparse.any():
        return field["values"].cast(pa.large_list(values.type))
    sizes = np.where(is_sparse, integers_of(field["size"]), counts)
    rows = np.repeat(np.arange(len(array)), counts)
    items = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    indices = keep_rows(field["indices"], is_sparse)
    if (list_lengths(indices) != counts[is_sparse]).any():
        raise DamagedFile("a sparse vector has more indices than values, or fewer")
    items[is_sparse[rows]] = integers_of(indices.flatten())
    if (sizes < 0).any() or ((items < 0) | (items >= sizes[rows])).any():
        raise DamagedFile("a sparse vector has an index beyond its size")
    offsets = np.append(0, np.cumsum(np.minimum(sizes, longest + 1)))
    dense, kept = np.zeros(offsets[-1]), items <= longest
    dense[(offsets[rows] + items)[kept]] = floats_of(values)[kept]
    return pa.LargeListArray.from_arrays(from_numpy(offsets), from_numpy(dense))


def spread_vectors(parsed: ParsedRows, context: ReadContext) -> ParsedRows:
    """Return the rows with a value for each item. Those of a flawed row are arbitrary."""
    layout, options, coder = context
    flaws, parts = dict(parsed.flaws), list[np.ndarray]()
    for position, length, cells in zip(
        layout.positions, layout.text_lengths, parsed.texts, strict=False
    ):
        is_point = layout.has_point and not parts
        if is_point and types.is_large_string(cells.type):
            cells = as_point_lists(cells, length)
        label, rows, lists = column_label(layout, position), np.arange(len(cells)), cells
        if types.is_large_string(cells.type):
            is_vector, lists = _parsed(cells)
            rows = rows[is_vector]
            for row in np.flatnonzero(~is_vector).tolist():
                found = f"{label} holds {quote(cells[row].as_py())}"
                flaws.setdefault(row, f"{found}, which is not a vector of finite numbers")
        lengths = list_lengths(lists)
        fits = lengths == length
        for row, count in zip(rows[~fits].tolist(), lengths[~fits].tolist(), strict=True):
            found = f"{count}" if count < length else "more"
            flaws.setdefault(row, f"{label} has {found} items, expected {length}")
        items = keep_rows(lists, fits).flatten()
        values = _codes(items, coder) if options.categorical else floats_of(items)
        part = np.zeros((len(cells), length), values.dtype)
        part[rows[fits]] = values.reshape(-1, length)
        for row in np.flatnonzero(~np.isfinite(part).all(axis=1)).tolist():
            lack = (
                f"holds no point of {length} coordinates; of a line or an area, give the centroid"
            )
            cause = lack if is_point else "has an item that is not a finite number"
            flaws.setdefault(row, f"{label} {cause}")
        parts.append(part[:, ::-1] if is_point and layout.on_sphere else part)
    others = [parsed.values] if layout.value_positions else []
    return replace(parsed, values=np.hstack([*parts, *others]), flaws=flaws)


def _parsed(cells: Any) -> tuple[np.ndarray, Any]:
    """Return which cells are vectors, and those as lists of numerals."""
    matches = compute.match_substring_regex(cells, rf"\A(?:{VECTOR.pattern})\z")
    inner = compute.ascii_trim(cells.filter(matches), characters="[](){} \t\n\r\f")
    numerals = compute.replace_substring(compute.replace_substring(inner, "+", ""), ",", " ")
    return booleans_of(matches), compute.ascii_split_whitespace(numerals)


def _codes(items: Any, coder: Coder) -> np.ndarray:
    encoded = items.dictionary_encode(null_encoding="encode")
    cells = ("" if item is None else str(item) for item in encoded.dictionary.to_pylist())
    return coder.codes(cells)[numbers_of(encoded.indices, np.int32)]
