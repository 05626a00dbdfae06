"""Catch columns that nobody means to cluster on: text, row numbers and ids."""

import re
from itertools import pairwise

from lib.errors import InputError
from lib.formats.columns.disguises import is_matrix
from lib.formats.columns.names import is_id_name, key
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import is_no_value, looks_numeric, quote
from lib.formats.parsing.parsed import column_label

_INDEX_NAME = re.compile(r"|unnamed: \d+|__index_level_\d+__")
_WHOLE = re.compile(r"[0-9]{1,40}")
_COORDINATES = ("x", "y", "z")
_FEW_ROWS, _MANY_ROWS = 5, 20


def check_columns(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> list[str]:
    """Raise for a column that plainly is no feature; return warnings for doubtful ones."""
    if options.columns or layout.is_preset:
        return []
    warnings = []
    for position in layout.value_positions:
        label, cells = column_label(layout, position), first_rows.column(position)
        name = layout.names[position] if layout.has_header else None
        if name is not None and _INDEX_NAME.fullmatch(key(name)):
            fault = (
                f"{layout.name}: {label} is an unnamed index column; {_advice(layout, position)}"
            )
            if not options.every_column:
                raise InputError(fault)
            warnings.append(fault)
        if not options.categorical:
            _refuse_text(layout, first_rows, position)
        if len(layout.positions) == 1:
            continue
        first = position == 0
        verdict = _id_verdict(name, cells, options.categorical, first)
        is_chosen = layout.bare_array or options.every_column
        if verdict == "plain" and first and layout.id_position is None and not is_chosen:
            raise InputError(
                f"{layout.name}: {label} looks like an id; {_advice(layout, position)}, "
                "or list it in --columns to cluster on it"
            )
        if verdict:
            warnings.append(
                f"{layout.name}: {label} is used as a feature but may be an id; "
                f"if so, {_advice(layout, position)}"
            )
    return warnings[:3]


def _advice(layout: Layout, position: int) -> str:
    name = layout.names[position]
    word = name if re.fullmatch(r"[^\W\d][\w.-]*", name) else str(position + 1)
    if layout.id_position is None:
        return f"give --id-column {word} or --ignore-columns {word}"
    return f"give --ignore-columns {word}"


def _refuse_text(layout: Layout, first_rows: FirstRows, position: int) -> None:
    cells = first_rows.column(position)
    words = [i for i, cell in enumerate(cells) if not (looks_numeric(cell) or is_no_value(cell))]
    if 2 * len(words) <= len(cells):
        return
    other = "--metric hamming to compare categories"
    if layout.fields and cells[words[0]].startswith("{"):
        other = f"--columns {layout.names[position]}.KEY for what is nested in it"
    elif is_matrix(layout, first_rows):
        other = "--metric precomputed for a matrix of distances"
    raise InputError(
        f"{layout.name}, {layout.unit} {first_rows.lines[words[0]]}: "
        f"{column_label(layout, position)} holds text ({quote(cells[words[0]])}), not numbers; "
        f"{_advice(layout, position)}, or {other}"
    )


def _id_verdict(name: str | None, cells: list[str], categorical: bool, first: bool) -> str | None:
    """Is the column an id: "plain", "doubtful" or None?"""
    named = name is not None and is_id_name(name)
    if not (named or first) or not cells:
        return None
    if len(set(cells)) < len(cells):
        return "doubtful" if named and first else None
    whole = all(map(_WHOLE.fullmatch, cells))
    if named:
        return "plain" if whole or categorical else "doubtful"
    if categorical:
        if len(cells) >= _MANY_ROWS and not any(map(looks_numeric, cells)):
            return "plain"
        return "doubtful" if len(cells) >= _FEW_ROWS else None
    if not whole or key(name or "") in _COORDINATES:
        return None
    steps = {after - before for before, after in pairwise(map(int, cells))}
    counts_up = steps == {1} and len(cells) >= _FEW_ROWS
    rises = len(cells) >= _MANY_ROWS and min(steps) > 0
    padded = any(len(cell) > 1 and cell[0] == "0" for cell in cells)
    return "doubtful" if counts_up or rises or padded or key(name or "").endswith("id") else None
