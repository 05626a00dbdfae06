"""The cells that hold sets, as Arrow arrays of texts or of lists of texts.

An integer item becomes its digits, so that it is the same item in every format.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lib.arrow import (
    from_numpy,
    is_list,
    lengths_of,
    list_lengths,
    nulls_of,
    one_array,
    pa,
    string_array,
    string_bytes,
    string_offsets,
    types,
)
from lib.formats.layout import Layout
from lib.formats.options import MAX_SET_BYTES
from lib.formats.parsing.cells import column_label
from lib.formats.parsing.streams import DamagedFile

Flaws = dict[int, str]  # By row. A cause completes "column 'x' ...".

IS_NULL = "is null or absent, which no set is"
HAS_ODD_ITEM = "has an item that is neither an integer nor a string"


def of_values(values: Sequence[Any], layout: Layout) -> Any:
    """Take strings, or lists of them."""
    if layout.set_of == "shingles":
        return string_array(values)
    items = string_array(item for items in values for item in items)
    return _lists(np.fromiter(map(len, values), np.int64), items)


def of_column(column: Any, layout: Layout) -> tuple[Any, Flaws]:
    """Take a typed column. The value of a flawed row is arbitrary."""
    array = one_array(column)
    flaws = dict.fromkeys(np.flatnonzero(nulls_of(array)).tolist(), IS_NULL)
    if layout.set_of == "shingles":
        texts, undecoded = _as_texts(array, layout, "texts")
        return texts, dict.fromkeys(undecoded, "holds bytes that are not UTF-8") | flaws
    if not (is_list(array.type) or types.is_null(array.type)):
        raise DamagedFile(f"{_label(layout)} holds {array.type}, and no lists")
    array = array if is_list(array.type) else pa.nulls(len(array), pa.list_(pa.string()))
    lengths, items = list_lengths(array), one_array(array.flatten())
    rows = np.searchsorted(np.cumsum(lengths), np.flatnonzero(nulls_of(items)), "right")
    texts, _ = _as_texts(items, layout, "lists of integers or strings")  # Any bytes are an item.
    return _lists(lengths, texts), dict.fromkeys(rows.tolist(), HAS_ODD_ITEM) | flaws


def set_bytes(sets: Any) -> np.ndarray:
    """Return the bytes of each text, or of each list's items with one more for each."""
    if not is_list(sets.type):
        return lengths_of(sets)
    ends = np.append(0, np.cumsum(list_lengths(sets)))
    return np.diff(string_offsets(sets.flatten())[ends] + ends)


def too_large(sets: Any, layout: Layout) -> dict[int, str]:
    """Return the cause for each row that is past the limit."""
    sizes, limit = set_bytes(sets), f"the limit for one row is {MAX_SET_BYTES >> 20} MiB"
    return {
        row: f"{_label(layout)} has {sizes[row]:,} bytes, and {limit}"
        for row in np.flatnonzero(sizes > MAX_SET_BYTES).tolist()
    }


def _label(layout: Layout) -> str:
    return column_label(layout, layout.positions[0])


def _lists(lengths: np.ndarray, items: Any) -> Any:
    return pa.LargeListArray.from_arrays(from_numpy(np.append(0, np.cumsum(lengths))), items)


def _as_texts(array: Any, layout: Layout, wanted: str) -> tuple[Any, list[int]]:
    """Return the values as large_string without nulls, and those that are not UTF-8."""
    if types.is_nested(array.type):
        raise DamagedFile(f"{_label(layout)} is nested too deeply: it must hold {wanted}")
    is_bytes = "binary" in str(array.type)
    texts = array.cast("large_binary").view(pa.large_string()) if is_bytes else array
    texts = texts.cast("large_string")
    texts = texts.fill_null(string_array([""])[0]) if texts.null_count else texts
    if layout.set_of == "items" or np.frombuffer(string_bytes(texts), np.int8).min(initial=0) >= 0:
        return texts, []
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:
        raw = texts.view(pa.large_binary()).to_pylist()
        return texts, [
            at for at, own in enumerate(raw) if own.decode(errors="ignore").encode() != own
        ]
    return texts, []
