"""The typed columns of Arrow as text, as ids and groups are compared."""

from typing import Any

import numpy as np

from lib.arrow import compute, is_text, lengths_of, one_array, string_array, string_bytes, types
from lib.formats.options import MAX_COLUMNS
from lib.formats.parsing.cells import PADDING, quote
from lib.formats.parsing.streams import DamagedFile
from lib.formats.parsing.typed import cell_text
from lib.formats.parsing.vectors import as_lists

_PADDED = "has ids with spaces around them, which are trimmed; trim them too before a join"
_BINARY = "has ids that are bytes and no text, which are written as 0x and their hex digits"


def python_values(array: Any) -> list[Any]:
    if (lists := as_lists(array, MAX_COLUMNS)) is not None:
        return lists.to_pylist()
    # Nanosecond times need pandas to become Python values.
    return (array.cast("string") if types.is_temporal(array.type) else array).to_pylist()


def id_texts(array: Any, item: int | None) -> tuple[Any, dict[str, int]]:
    """Return a column as text, and for each way in which that alters a value, the first row."""
    kind = array.type
    if not array.null_count and (
        types.is_integer(kind) or types.is_string(kind) or types.is_large_string(kind)
    ):
        given = array.cast("large_string")
        text = np.frombuffer(string_bytes(given), np.int8)
        if text.min(initial=127) > ord(" "):  # Plain ASCII without spaces, as most ids are.
            return given, {}
        texts = compute.utf8_trim(given, characters=PADDING)
        padded = np.flatnonzero(lengths_of(texts) != lengths_of(given))
        return texts, {_PADDED: int(padded[0])} if len(padded) else {}
    values, altered = python_values(array), dict[str, int]()
    if item is not None:
        values = [value[item] if value and item < len(value) else None for value in values]
    cells = [*map(value_text, values)]
    for row, (value, cell) in enumerate(zip(values, cells, strict=True)):
        if isinstance(value, bytes | str) and value not in (cell, cell.encode()):
            altered.setdefault(_BINARY if _is_binary(value) else _PADDED, row)
    return string_array(cells), altered


def group_texts(array: Any, name: str) -> Any:
    """Return a column as text, with a null as the empty one. Its values repeat, as dates do."""
    if types.is_nested((array := one_array(array)).type):
        raise DamagedFile(f"--group-by takes plain values, and column {quote(name)} is nested")
    if not (types.is_integer(array.type) or is_text(array.type) or types.is_null(array.type)):
        encoded = array.dictionary_encode()
        cells = string_array(map(value_text, python_values(encoded.dictionary)))
        array = cells.take(encoded.indices)
    texts = array.cast("large_string")
    return texts.fill_null(string_array([""])[0]) if texts.null_count else texts


def _is_binary(value: Any) -> bool:
    """Old writers store text as binary too."""
    return isinstance(value, bytes) and not value.decode(errors="surrogateescape").isprintable()


def value_text(value: Any) -> str:
    return f"0x{value.hex()}" if _is_binary(value) else cell_text(value)
