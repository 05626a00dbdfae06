"""Find a column of the input's own rows, for --keep and --show."""

from typing import Any

from lib.arrow import one_array, pa, types
from lib.formats.columns.names import key, steps_of
from lib.formats.parsing.cells import is_digits
from lib.formats.parsing.json_cells import members_of
from lib.formats.parsing.originals import is_json
from lib.output.originals import as_text


def column_named(table: Any, word: str) -> Any:
    """Find a column as --columns does, by its name, its number or its path. None if it has none."""
    names = table.schema.names
    for name, *members in ([word], steps_of(word)):
        places = [at for at, own in enumerate(names) if own == name]
        places += [at for at, own in enumerate(names) if key(own) == key(name)]
        places += [int(name) - 1] if is_digits(name, 9) and 0 < int(name) <= len(names) else []
        if places:
            return _member(
                one_array(table.column(places[0])), table.schema.field(places[0]), members
            )
    return None


def column_texts(table: Any, word: str, most: int) -> list[str]:
    """Return the first characters of each cell, on one line. A null is empty."""
    if (found := column_named(table, word)) is None:
        return [""] * len(table)
    cells = as_text(found, pa.field(word, found.type)).to_pylist()
    return [" ".join((cell or "")[: 4 * most].split())[:most] for cell in cells]


def _member(array: Any, field: Any, members: list[str]) -> Any:
    for member in members:
        if is_json(field):
            cells = [cell and members_of(cell).get(member) for cell in array.to_pylist()]
            array = pa.array(cells, pa.string())
        elif types.is_struct(array.type) and (at := array.type.get_field_index(member)) >= 0:
            array = one_array(array.flatten()[at])
        else:
            return None
        if is_json(field) and array.null_count == len(array):
            return None
    return as_text(array, field) if is_json(field) else array
