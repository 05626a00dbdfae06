"""A part of a table that repeats the input's rows, as CSV or as Parquet."""

from collections.abc import Iterator, Sequence
from typing import Any

from lib.arrow import decoded_bytes, is_text, one_array, pa, types
from lib.errors import InputError
from lib.formats.parsing.originals import is_json
from lib.output.originals import as_text, column_keys, json_values

Batches = Iterator[tuple[Any, list[Any]]]  # some rows, and the columns of labels that they get

_SLICE_BYTES = 2 << 20  # as text, a vector of floats takes many times its room


def as_csv(
    batches: Batches, schema: Any, added: list[str], *, has_header: bool
) -> Iterator[bytes | memoryview]:
    from lib.output.tables import csv_pieces

    def slices() -> Iterator[list[Any]]:
        for rows, labels in batches:
            step = 1 + _SLICE_BYTES * len(rows) // max(1, decoded_bytes(rows))
            for start in range(0, len(rows), step):
                own = _csv_columns(rows.slice(start, step), schema.names)
                yield [*own, *(column.slice(start, step) for column in labels)]

    return csv_pieces([*schema.names, *added] * has_header, slices())


def as_parquet(batches: Batches, schema: Any, added: dict[str, str]) -> Iterator[bytes]:
    """`added` has the names and the types of the columns that follow the input's."""
    from lib.output.parquet import wide_pieces

    def table(rows: Any, labels: list[Any]) -> Any:
        try:
            return pa.table([*_typed_columns(rows, schema.names, own.types), *labels], schema=whole)
        except pa.ArrowException as error:
            raise InputError(
                f"the input's rows share no Parquet types ({error}): write CSV"
            ) from None

    own = _for_parquet(schema)
    whole = pa.schema([*own, *pa.schema(added.items())], own.metadata)
    return wide_pieces((table(*batch) for batch in batches), whole)


def _for_parquet(schema: Any) -> Any:
    """Number the names that repeat, as pandas does, and give up the types that Parquet lacks."""
    keys = zip(column_keys(schema.names), schema, strict=True)
    fields = (field.with_name(f"{name}.{nth}") if nth else field for (name, nth), field in keys)
    fit = (f.with_type(pa.string()) if "struct<>" in str(f.type) else f for f in fields)
    return pa.schema(fit, schema.metadata)


def _typed_columns(table: Any, names: Sequence[str], kinds: Sequence[Any]) -> list[Any]:
    """Return the columns of these names, in these types. One that the rows lack holds nulls."""

    def column(at: int | None, kind: Any) -> Any:
        if at is None:
            return pa.nulls(len(table), kind)
        field, given = table.schema.field(at), table.column(at)
        if field.type == kind and not is_json(field):
            return given
        if is_text(kind):
            return as_text(given, field).cast(kind)
        return pa.array(json_values(given), kind) if is_json(field) else given.cast(kind)

    return [*map(column, _places(table, names), kinds)]


def _csv_columns(table: Any, names: Sequence[str]) -> list[Any]:
    """Return the columns of these names as text. Numbers stay, so that none is ever escaped."""

    def column(at: int | None) -> Any:
        if at is None:
            return pa.nulls(len(table), pa.int8())
        field, given = table.schema.field(at), one_array(table.column(at))
        is_number = types.is_integer(given.type) or given.type in (pa.float32(), pa.float64())
        return given if is_number else as_text(given, field)

    return [*map(column, _places(table, names))]


def _places(table: Any, names: Sequence[str]) -> list[int | None]:
    places = {key: at for at, key in enumerate(column_keys(table.schema.names))}
    return [*map(places.get, column_keys(names))]
