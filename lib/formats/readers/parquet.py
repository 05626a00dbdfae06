"""Parquet. A list column, such as an embedding, gives one feature for each of its items."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lib.arrow import (
    from_numpy,
    is_list,
    list_lengths,
    nulls_of,
    numbers_of,
    pa,
    parquet,
    string_bytes,
    string_offsets,
    types,
)
from lib.formats.columns.names import may_name, nested_paths, steps_of, with_fields
from lib.formats.columns.sets import is_set_field
from lib.formats.detection.head import Head
from lib.formats.detection.parquet_head import first_batch
from lib.formats.detection.units import Units, described_units
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.options import MAX_COLUMNS, ReadOptions
from lib.formats.parsing.arrow_texts import group_texts, id_texts, python_values, value_text
from lib.formats.parsing.cells import quote
from lib.formats.parsing.geometry import AXES, as_point_lists
from lib.formats.parsing.parquet_batches import sized_batches, some_columns, whole_batches
from lib.formats.parsing.parsed import BATCH_CELLS, ParsedRows, ReadContext
from lib.formats.parsing.sets import of_column
from lib.formats.parsing.streams import DamagedFile, Stream, random_access
from lib.formats.parsing.typed import ColumnBuilder, cell_text
from lib.formats.parsing.vectors import as_lists
from lib.formats.readers.base import Format
from lib.threads import thread_count

_BUFFER_BYTES = 64 << 20  # Shared by the columns, so that a huge row group is not held whole.


@contextmanager
def _open(stream: Stream, columns: int = 64, of_originals: bool = False) -> Iterator[Any]:
    with random_access(stream) as content:
        try:
            buffer = min(max(_BUFFER_BYTES // columns, 64 << 10), 4 << 20)
            source = pa.PythonFile(content, "r")
            opener = partial(parquet.ParquetFile, source, buffer_size=buffer, pre_buffer=False)
            file = opener()
            if of_originals and _spark_times(file):
                file = opener(metadata=file.metadata, coerce_int96_timestamp_unit="us")
            yield file
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            if content.failed or isinstance(error, MemoryError):
                raise
            detail = " ".join(str(error).split())[:200]
            raise DamagedFile(f"the Parquet data is damaged or unsupported ({detail})") from None


def _spark_times(file: Any) -> list[str]:
    """Return the columns of Spark's times, which are microseconds in the old type INT96.

    Arrow takes them for nanoseconds, which end in the year 2262, and which Spark cannot read.
    """
    if b"org.apache.spark.version" not in (file.metadata.metadata or {}):
        return []
    return [column.path for column in file.schema if column.physical_type == "INT96"]


def _with_nanoseconds(batch: Any, names: list[str]) -> Any:
    """Return the batch as a reading without originals has it, so that ids are the same text."""
    for at in (at for at, name in enumerate(batch.schema.names) if name in names):
        times = batch.column(at).cast(pa.timestamp("ns"), safe=False)
        batch = batch.set_column(at, batch.schema.names[at], times)
    return batch


def _is_list(array: Any) -> bool:
    return is_list(array.type)


def _with_members(batch: Any, paths: Iterable[str]) -> Any:
    """Return the batch with a column for each FIELD.MEMBER that its structs have."""
    names = set(batch.schema.names)
    for path in (path for path in paths if path not in names):
        field, *members = steps_of(path)
        if field not in names:
            continue
        array = batch.column(field)
        for member in members:
            at = array.type.get_field_index(member) if types.is_struct(array.type) else -1
            if at < 0:
                break
            array = array.flatten()[at]
        else:
            batch = batch.append_column(path, array)
    return batch


def _with_bytes(batch: Any, options: ReadOptions) -> Any:
    """Return the batch with each binary value as a list of its bytes, under --unpack bytes."""
    kinds = (types.is_binary, types.is_large_binary, types.is_fixed_size_binary)
    for at, column in enumerate(batch.columns if options.unpack == "bytes" else ()):
        if any(is_kind(column.type) for is_kind in kinds):
            values = column.cast(pa.large_binary())
            offsets, items = string_offsets(values), np.frombuffer(string_bytes(values), np.uint8)
            lists = pa.LargeListArray.from_arrays(
                from_numpy(offsets - offsets[0]), from_numpy(items)
            )
            batch = batch.set_column(at, batch.schema.names[at], lists)
    return batch


def _item_count(array: Any) -> int:
    """Return the number of items in the column's first row."""
    lists = array if _is_list(array) else as_lists(array[:1], MAX_COLUMNS)
    return 1 if lists is None else max(int(list_lengths(lists[:1])[0]), 1)


def _item_bytes(array: Any) -> int:
    """Return the bytes that an item is held in. Only a list is wide enough for that to matter."""
    if not (_is_list(array) or hasattr(array.type, "shape")):  # A tensor's type has one.
        return 8
    kind = array.type.value_type
    is_kept = types.is_floating(kind) or types.is_uint8(kind) or types.is_int8(kind)
    return kind.bit_width // 8 if is_kept else 8


def _integer_types(schema: Any) -> tuple[tuple[str, str], ...]:
    return tuple((field.name, str(field.type)) for field in schema if types.is_integer(field.type))


def recognises(head: Head) -> bool:
    """A header may start with PAR1 too, but Parquet goes on with a binary page header."""
    return head.magic.startswith(b"PAR1") and not re.fullmatch(rb"[ -~\s]*", head.magic)


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    with _open(head.stream) as file:
        metadata = file.metadata
        if metadata.num_rows == 0:
            return None
        if len(set(file.schema_arrow.names)) < len(file.schema_arrow):
            raise DamagedFile("two columns have the same name")
        batch = first_batch(file, head.options)
        batch = _with_members(batch, nested_paths(head.options, batch.schema.names))
        batch = _with_bytes(batch, head.options)
        groups = [metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)]
        names = batch.schema.names
        lists = {name: batch[name] for name in names if _is_list(batch[name])}
        sets = tuple(name for name in lists if _holds_sets(lists[name], head))
        usual = {name: np.bincount(list_lengths(lists[name])).argmax() for name in lists}
        lengths = [0 if name in sets else int(usual.get(name, 0)) for name in names]
        layout = replace(
            with_fields(layout, names, lengths),
            set_fields=sets,
            integer_types=_integer_types(batch.schema),
            units=_units(file.schema_arrow),
        )
        sizes = [*map(_item_count, batch.columns)]
        layout = replace(layout, item_bytes=_item_bytes(batch.columns[int(np.argmax(sizes))]))
        top = [*map(python_values, batch.slice(0, head.typed_row_count(sum(sizes))).columns)]
    rows, lines = [], []
    for line, values in enumerate(zip(*top, strict=True), 1):
        fields = ((v or ()) if n else (v,) for v, n in zip(values, lengths, strict=True))
        cells = [_head_text(item, head.options) for items in fields for item in items]
        if len(cells) == layout.width:
            rows.append(cells)
            lines.append(line)
    layout = replace(
        layout,
        rows=metadata.num_rows,
        group_bytes=tuple(groups),
        splittable=layout.compression is None,
    )
    return layout, FirstRows(rows, lines)


def _holds_sets(lists: Any, head: Head) -> bool:
    some = (row.as_py() for row in lists[:20])
    return is_set_field(some, head.options, head.like)


def _head_text(value: Any, options: ReadOptions) -> str:
    """Show a geometry as it would stand in a text file."""
    if isinstance(value, dict) and "".join(value) in ("xy", "xyz", "xym", "xyzm"):
        return f"POINT ({' '.join(str(value[axis]) for axis in AXES if axis in value)})"
    return cell_text(value) if options.categorical else value_text(value)


def _units(schema: Any) -> Units:
    described = (schema.metadata or {}).get(b"table_meta_yaml", b"").decode(errors="replace")
    own = ((field.name, (field.metadata or {}).get(b"unit", b"")) for field in schema)
    return (
        *described_units(described),
        *((k, unit.decode(errors="replace")) for k, unit in own if unit),
    )


def by_row_groups(layout: Layout, size: int, split_bytes: int) -> list[int]:
    starts, held = [], 0
    for group, group_bytes in enumerate(layout.group_bytes):
        if held and held + group_bytes > split_bytes:
            starts.append(group)
            held = 0
        held += group_bytes
    return starts


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    layout = context.layout
    items = layout.field_items()
    wanted: dict[int, list[tuple[int, int]]] = {}  # field -> (feature slot, item of the field)
    for slot, position in enumerate(layout.value_positions):
        field, item = items[position]
        wanted.setdefault(field, []).append((slot, item))
    fields = {*wanted, *(items[position][0] for position in layout.text_positions)}
    cells = sum(max(layout.field_lengths[field], 1) for field in fields)
    cells += 0 if layout.set_of else sum(layout.text_lengths)  # Sets are read by their bytes.
    names, line = [layout.fields[field] for field in sorted(fields)], 0
    rows, options = max(min(BATCH_CELLS // cells, 1 << 18), 1), context.options
    width = len(layout.fields if options.with_originals else fields)
    with _open(stream, width, options.with_originals) as file:
        times = _spark_times(file) if options.with_originals else []
        groups = list(range(file.num_row_groups))[split.start : split.stop]
        if options.surveyed is not None:
            own, words = enumerate(file.schema_arrow.names), (*options.surveyed, *names)
            read = [name for at, name in own if any(may_name(word, name, at) for word in words)]
            batches = some_columns(file, groups, rows, read)
        elif options.with_originals:
            batches = whole_batches(file, groups, rows)
        elif layout.set_of:
            batches = sized_batches(file, groups, rows, names)
        else:
            in_threads = layout.is_pairs and thread_count() > 1  # Its two ids take equally long.
            batches = file.iter_batches(rows, groups, names, use_threads=in_threads)
        for given in batches:
            batch = _with_members(given, names)
            batch = _with_bytes(batch.select(names) if options.with_originals else batch, options)
            batch = _with_nanoseconds(batch, times)
            builder = ColumnBuilder(context, line=line, rows=batch.num_rows)
            for field, pairs in wanted.items():
                _put_field(builder, batch, field, pairs)
            yield _build(builder, batch, items, given)
            line += batch.num_rows


def _put_field(
    builder: ColumnBuilder, batch: Any, field: int, pairs: list[tuple[int, int]]
) -> None:
    name, length = builder.layout.fields[field], builder.layout.field_lengths[field]
    array = batch.column(name)
    slots, items = map(list, zip(*pairs, strict=True))
    where: np.ndarray | None = None  # of each feature among the items, unless they are in order
    if length:
        lengths = list_lengths(array)
        for row in np.flatnonzero(lengths != length).tolist():
            cause = f"column {quote(name)} has {lengths[row]} items, expected {length}"
            builder.flaws.setdefault(row, cause)
        array = array.flatten()
        if len(array) == 0:
            return
        if items != list(range(length)) or (lengths != length).any():
            where = np.minimum((np.cumsum(lengths) - lengths)[:, None] + items, len(array) - 1)

    def as_table(flat: np.ndarray) -> np.ndarray:
        return flat.reshape(-1, length or 1) if where is None else flat[where]

    if types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if types.is_boolean(array.type):
        array = array.cast("uint8")
    if types.is_decimal(array.type) and array.type.bit_width < 128:  # Arrow can do little with it.
        array = array.cast(pa.decimal128(array.type.precision, array.type.scale))
    kind = array.type
    nulls = nulls_of(array)
    if types.is_integer(kind) or types.is_floating(kind):
        letter = "f" if types.is_floating(kind) else "i" if types.is_signed_integer(kind) else "u"
        numbers = numbers_of(array, f"{letter}{kind.bit_width // 8}")
        builder.put_numbers(slots, as_table(numbers), as_table(nulls) if array.null_count else None)
    elif types.is_nested(kind):
        raise DamagedFile(f"column {quote(name)} is nested; leave it out with --ignore-columns")
    else:
        if types.is_duration(kind) and not builder.categorical:
            builder.doubt(_time_span(name, kind.unit), 0)
        encoded = array.dictionary_encode()
        cells = [*map(value_text, python_values(encoded.dictionary)), ""]
        indices = np.where(nulls, len(cells) - 1, numbers_of(encoded.indices, np.int32))
        builder.put_cells(slots, cells, as_table(indices))


def _time_span(name: str, unit: str) -> str:
    prefix = {"s": "", "ms": "milli", "us": "micro", "ns": "nano"}[unit]
    return (
        f"column {quote(name)} holds time spans, which count in {prefix}seconds ({unit}); divide"
        " it by the unit that you mean"
    )


def _build(
    builder: ColumnBuilder, batch: Any, items: list[tuple[int, int]], given: Any
) -> ParsedRows:
    layout, texts = builder.layout, []
    for slot, (field, item) in enumerate(map(items.__getitem__, layout.text_positions)):
        array = batch.column(layout.fields[field])
        is_vector = layout.has_vectors and slot < layout.as_text
        convert = as_point_lists if layout.has_point and not slot else as_lists
        lists = convert(array, layout.text_lengths[slot]) if is_vector else None
        if layout.text_positions[slot] in layout.group_positions:
            lists = group_texts(array, layout.fields[field])
        elif layout.set_of and not slot:
            lists, flaws = of_column(array, layout)
            label = f"column {quote(layout.fields[field])}"
            builder.flaws |= {row: f"{label} {cause}" for row, cause in flaws.items()}
        elif lists is None:
            lists, altered = id_texts(array, item if layout.field_lengths[field] else None)
            for doubt, row in altered.items() if layout.ids_a_row or slot >= layout.as_text else ():
                builder.doubt(f"column {quote(layout.fields[field])} {doubt}", row)
        texts.append(lists)

    def text_of(row: int) -> str:
        cells = (c.slice(row, 1) for c in batch.columns)
        return ",".join(str(python_values(cell)[0]) for cell in cells)

    return builder.build(texts, text_of, lambda _: pa.Table.from_batches([given]))


FORMAT = Format(
    name="parquet",
    packed=True,
    recognises=recognises,
    inspect=inspect,
    split_starts=by_row_groups,
    read=read,
)
