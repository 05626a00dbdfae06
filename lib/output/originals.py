"""The columns of the input's own rows: which they are, their types, and their values as text.

Files may differ in the columns that are not compared. The table has each column of any file, in
the order in which they first appear. One whose types have nothing in common becomes text.
"""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lib.arrow import compute, one_array, pa, types
from lib.formats.parsing.cells import printable
from lib.formats.parsing.originals import is_json

# Other notes, such as Spark's own schema, would hide the columns that are added.
_KEPT_METADATA = (b"pandas", b"geo", b"huggingface")


def to_array(schema: Any) -> np.ndarray:
    """Return a schema in a form that can travel."""
    return np.frombuffer(schema.serialize(), np.uint8)


def from_array(array: np.ndarray) -> Any:
    return pa.ipc.read_schema(pa.py_buffer(array))


def schema_of(table: Any) -> Any:
    """Return the columns of some rows, with the types that JSON's values have."""
    pairs = zip(table.schema, table.columns, strict=True)
    fields = [pa.field(f.name, _json_type(column)) if is_json(f) else f for f, column in pairs]
    notes = table.schema.metadata or {}
    return pa.schema(fields, {key: notes[key] for key in _KEPT_METADATA if key in notes})


def united(schemas: Iterable[Any]) -> Any:
    first, *others = schemas
    metadata = first.metadata or {}
    if any((other.metadata or {}).get(b"geo") != metadata.get(b"geo") for other in others):
        first = first.with_metadata(metadata := _without_extent(metadata))
    if all(first.equals(other) for other in others):
        return first
    fields: dict[tuple[str, int], Any] = {}
    for schema in (first, *others):
        for key, field in zip(column_keys(schema.names), schema, strict=True):
            fields[key] = _common(fields.get(key, field), field).with_nullable(True)
    return pa.schema(fields.values(), metadata)


def as_text(column: Any, field: Any) -> Any:
    """Return any column as large strings. Nested values become JSON, and bytes hex digits."""
    array, large = one_array(column), pa.large_string()
    kind = array.type
    if is_json(field):
        return pa.array(map(_json_text, array.to_pylist()), large)
    if "binary" in str(kind).partition("<")[0]:
        return pa.array((v if v is None else _plain(v) for v in array.to_pylist()), large)
    if not types.is_nested(kind):
        return (array.cast(pa.float32()) if types.is_float16(kind) else array).cast(large)
    item = getattr(kind, "value_type", pa.null())
    is_vector = types.is_integer(item) or item in (pa.float32(), pa.float64())
    if is_vector and compute.is_finite(array.flatten()).true_count == len(array.flatten()):
        opening, closing, comma, nothing = pa.array(["[", "]", ", ", ""], large)
        items = compute.binary_join(array.cast(pa.large_list(large)), comma)
        return compute.binary_join_element_wise(opening, items, closing, nothing)
    dumps = json.JSONEncoder(ensure_ascii=False, default=_plain).encode
    return pa.array((v if v is None else dumps(v) for v in array.to_pylist()), large)


def column_keys(names: Sequence[str]) -> list[tuple[str, int]]:
    """A text file may have a name twice, so each comes with how often it came before."""
    seen, keys = Counter[str](), []
    for name in names:
        keys.append((name, seen[name]))
        seen[name] += 1
    return keys


def _common(one: Any, other: Any) -> Any:
    try:
        return pa.unify_schemas(
            [pa.schema([one]), pa.schema([other])], promote_options="permissive"
        )[0]
    except pa.ArrowException:
        return pa.field(one.name, pa.string())


def _without_extent(metadata: dict[bytes, bytes]) -> dict[bytes, bytes]:
    """GeoParquet states the box around one file's rows, and readers skip files by it."""
    if b"geo" not in metadata:
        return metadata
    geo = json.loads(metadata[b"geo"])
    for column in geo.get("columns", {}).values():
        column.pop("bbox", None)
        column["geometry_types"] = []
    return metadata | {b"geo": json.dumps(geo).encode()}


def json_values(column: Any) -> list[Any]:
    return json.loads(f"[{','.join(cell or 'null' for cell in column.to_pylist())}]")


def _json_type(column: Any) -> Any:
    values = json_values(column)
    try:
        # Arrow would take true for 1.0 beside a float.
        return pa.string() if {bool, float} <= {*map(type, values)} else pa.array(values).type
    except (pa.ArrowException, ValueError, TypeError, OverflowError):
        return pa.string()


def _json_text(written: str | None) -> str | None:
    if written is None or written == "null":
        return None
    if not written.startswith('"'):
        return written
    text = json.loads(written)
    return text if text.isascii() else printable(text, len(text))  # half of a pair has no UTF-8


def _plain(value: Any) -> str:
    return f"0x{value.hex()}" if isinstance(value, bytes) else str(value)
