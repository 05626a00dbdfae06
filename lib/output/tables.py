"""The tables as CSV text.

A row's bytes depend on that row alone, so any slicing of a table gives the same file. The work
is done in Arrow, without the GIL.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lib import meter
from lib.arrow import compute, from_numpy, one_array, string_array, string_bytes, string_offsets
from lib.threads import streamed, thread_count

# Python's re and Arrow's RE2 read this alike. Apostrophes are part of it so that adding one
# can be undone.
_FORMULA = r"^'*[=+\-@\t\r]"
_SIGNED_NUMBER = r"^[+-]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_NEEDS_QUOTES = r'[,"\r\n]|^ | $'

# Arrow's own quoting is all strings or none, hence the second path in format_rows.
_UNQUOTED = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none", batch_size=16384)
_SLICE_ROWS, _SLICE_BYTES = 200_000, 6 << 20  # that a thread turns into text at once


def csv_pieces(header: Sequence[str], batches: Iterable[list[Any]]) -> Iterator[bytes | memoryview]:
    """Yield a table's text. Each batch is a list of columns, and the header may be empty."""
    if header:
        yield header_line(header)
    slices = (some for columns in batches for some in _slices(columns))
    yield from streamed(format_rows, slices, thread_count())


def _slices(columns: list[Any]) -> Iterator[list[Any]]:
    count, size = len(columns[0]), sum(column.nbytes for column in columns)
    step = max(1, min(_SLICE_ROWS, _SLICE_BYTES * count // max(1, size)))
    for start in meter.each(starts := range(0, count, step), len(starts)):
        yield [column[start : start + step] for column in columns]


def header_line(names: Sequence[str]) -> bytes:
    """The first line of a table, with each name escaped as an id would be."""
    return bytes(format_rows([string_array([name]) for name in names]))


def format_rows(columns: Sequence[np.ndarray | pa.Array]) -> memoryview:
    """CSV rows for equally long columns of integers, floats or Arrow strings, with no header.

    A float is written in the fewest digits that read back to the same value, and a null as nothing.
    """
    arrays = [_to_arrow(column) for column in columns]
    if len(arrays[0]) == 0:
        return memoryview(b"")
    suspect = [_may_need_escaping(array) for array in arrays]
    if any(suspect):
        return _escape_and_join(arrays, suspect)
    sink = pa.BufferOutputStream()
    batch = pa.RecordBatch.from_arrays(arrays, names=[""] * len(arrays))
    pyarrow.csv.write_csv(batch, sink, _UNQUOTED)
    return memoryview(sink.getvalue()).cast("B")


def restore_id(text: str) -> str:
    """The id as it was in the input, given the field that a CSV reader returned."""
    return text[1:] if text.startswith("'") and re.match(_FORMULA, text) else text


def restore_ids(strings: pa.Array) -> pa.Array:
    """The same for an Arrow array."""
    if b"'" not in bytes(string_bytes(strings)):
        return strings
    return compute.replace_substring_regex(strings, f"^'({_FORMULA[1:]})", r"\1")


def _to_arrow(column: np.ndarray | pa.Array) -> pa.Array:
    if isinstance(column, np.ndarray):
        return from_numpy(column)
    column = one_array(column)
    return column.cast(pa.large_string()) if pa.types.is_string(column.type) else column


def _may_need_escaping(array: pa.Array) -> bool:
    """Scan the raw bytes of text, which clears ordinary ids far faster than the patterns would."""
    if not pa.types.is_large_string(array.type):
        return False
    offsets = string_offsets(array)
    starts, ends = offsets[:-1], offsets[1:]
    if (starts == ends).any():
        return True
    data = np.frombuffer(array.buffers()[2], np.uint8)
    return (
        _holds_any(data[starts[0] : ends[-1]], b',"\r\n')
        or _holds_any(data[starts], b"'=+-@\t ")
        or _holds_any(data[ends - 1], b" ")
    )


def _holds_any(data: np.ndarray, characters: bytes) -> bool:
    return any((data == character).any() for character in characters)


def _escape_and_join(arrays: list[pa.Array], suspect: list[bool]) -> memoryview:
    nothing, comma, newline, quote, apostrophe = string_array(["", ",", "\n", '"', "'"])
    # An empty field alone on its line would be read as a blank line.
    needs_quotes = _NEEDS_QUOTES + ("|^$" if len(arrays) == 1 else "")

    def escape(strings: pa.Array) -> pa.Array:
        matches = compute.match_substring_regex
        formula = matches(strings, _FORMULA)
        if formula.true_count:
            formula = compute.and_not(formula, matches(strings, _SIGNED_NUMBER))
            marked = compute.binary_join_element_wise(apostrophe, strings, nothing)
            strings = compute.if_else(formula, marked, strings)
        doubled = compute.replace_substring(strings, '"', '""')
        quoted = compute.binary_join_element_wise(quote, doubled, quote, nothing)
        return compute.if_else(matches(strings, needs_quotes), quoted, strings)

    fields = [
        escape(array) if escaping else array.cast(pa.large_string())
        for array, escaping in zip(arrays, suspect, strict=True)
    ]
    fields = [field.fill_null(nothing) if field.null_count else field for field in fields]
    fields[-1] = compute.binary_join_element_wise(fields[-1], newline, nothing)
    return string_bytes(compute.binary_join_element_wise(*fields, comma))
