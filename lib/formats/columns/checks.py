"""Check the chosen features for what nobody means to cluster on.

`check_columns` finds text, row numbers and ids. `table_warnings` finds tables that can be read as
they stand, but most likely hold distances.
"""

import re
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lib.errors import InputError
from lib.formats.columns.hashes import HASH_NAME
from lib.formats.columns.names import is_id_name, is_index_name, key
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import (
    column_label,
    is_digits,
    is_text,
    looks_numeric,
    quote,
    to_number,
)
from lib.geometry.axes import axis_of

_COORDINATES = ("x", "y", "z")
_FEW_ROWS, _MANY_ROWS = 5, 20
_CORNER = 40  # So many rows and columns tell a matrix.
_DISTANCE = re.compile(r"(?:.*[ _.-])?(?:dist|distances?|snps?)", re.IGNORECASE)


def check_columns(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> list[str]:
    """Refuse a column that plainly is no feature, and return warnings for doubtful ones."""
    if options.columns or layout.is_preset:
        return []
    warnings = []
    for position in layout.value_positions:
        column = f"{layout.name}: {column_label(layout, position)}"
        advice = _advice(layout, position)
        name = layout.names[position] if layout.has_header else None
        if name is not None and is_index_name(name):
            fault = f"{column} is an unnamed index column; {advice}"
            if not options.every_column:
                raise InputError(fault)
            warnings.append(fault)
        if not options.categorical:
            _refuse_text(layout, first_rows, position)
        if len(layout.positions) == 1:
            continue
        first = position == 0
        verdict = _id_verdict(name, first_rows.column(position), options.categorical, first)
        is_chosen = layout.bare_array or options.every_column
        if verdict == "plain" and first and layout.id_position is None and not is_chosen:
            raise InputError(
                f"{column} looks like an id; {advice}, or list it in --columns to cluster on it"
            )
        if verdict:
            warnings.append(f"{column} is used as a feature but may be an id; if so, {advice}")
    return warnings[:3]


@lru_cache(4096)
def is_plain_name(name: str) -> bool:
    """Tell whether no reader doubts a column of numbers, or changes it, for having this name."""
    is_telling = axis_of(name) or _DISTANCE.fullmatch(name) or HASH_NAME.search(name)
    may_be_id = is_id_name(name) or is_index_name(name) or key(name).endswith("id")
    return not (is_telling or may_be_id)


def _advice(layout: Layout, position: int) -> str:
    name = layout.names[position]
    word = name if re.fullmatch(r"[^\W\d][\w.-]*", name) else str(position + 1)
    if layout.id_position is None:
        return f"give --id-column {word} or --ignore-columns {word}"
    return f"give --ignore-columns {word}"


def _refuse_text(layout: Layout, first_rows: FirstRows, position: int) -> None:
    cells = first_rows.column(position)
    words = [i for i, cell in enumerate(cells) if is_text(cell)]
    if 2 * len(words) <= len(cells):
        return
    other = "--metric hamming to compare categories"
    if layout.fields and cells[words[0]].startswith("{"):
        other = f"--columns {layout.names[position]}.KEY for what is nested in it"
    elif _is_matrix(layout, first_rows):
        other = "--metric precomputed for a matrix of distances"
    raise InputError(
        f"{layout.name}, {layout.unit} {first_rows.lines[words[0]]}: "
        f"{column_label(layout, position)} holds text ({quote(cells[words[0]])}), not numbers; "
        f"{_advice(layout, position)}, or {other}"
    )


def _id_verdict(name: str | None, cells: list[str], categorical: bool, first: bool) -> str | None:
    """Return how surely the column is an id: "plain", "doubtful" or None."""
    named = name is not None and is_id_name(name)
    if not (named or first) or not cells:
        return None
    if len(set(cells)) < len(cells):
        return "doubtful" if named and first else None
    whole = all(is_digits(cell, 40) for cell in cells)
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


def table_warnings(layout: Layout, first_rows: FirstRows) -> list[str]:
    """Return warnings of the table as a whole, even if its columns were chosen by hand."""
    found = _as_distances(layout, first_rows)
    return [f"{layout.name}: {found}"] if found else []


def _is_matrix(layout: Layout, first_rows: FirstRows) -> bool:
    """Say whether the table is a matrix of distances or similarities, perhaps after ids."""
    positions = layout.value_positions
    return any(_forms_matrix(layout, first_rows, positions[ids:]) for ids in (0, 1))


def _forms_matrix(layout: Layout, first_rows: FirstRows, positions: tuple[int, ...]) -> bool:
    side = min(len(first_rows.rows), _CORNER)
    if side < 2 or len(first_rows.rows) > len(positions) or layout.rows not in (0, len(positions)):
        return False
    rows, columns = first_rows.rows[:side], positions[:side]
    names = [layout.names[position] for position in columns]
    # pandas numbers both the rows and the columns of any table.
    if positions[0] > 0 and names == [row[0] for row in rows] and not names[0].isdigit():
        return True
    cells = [[to_number(row[at].replace(",", ".")) for at in columns] for row in rows]
    corner = np.array(cells, float)
    diagonal, upper = np.diag(corner), np.triu_indices(side, 1)
    above, below = corner[upper], corner.T[upper]
    if side < 3 or not np.isfinite(corner).all():
        return False
    is_mirrored = np.allclose(above, below, rtol=0.05, atol=0)
    if np.abs(diagonal).max() <= 1e-6 * corner.max() and corner.min() >= -1e-6 * corner.max():
        is_triangle = side > 3 and not (above.any() and below.any())
        is_filled = 3 * np.count_nonzero(above + below) > len(above)
        return bool(is_filled and (is_mirrored or is_triangle))
    is_highest = np.allclose(diagonal, corner.max()) and len(set(above)) > 2
    return bool(is_mirrored and is_highest)


def _as_distances(layout: Layout, first_rows: FirstRows) -> str | None:
    if _is_matrix(layout, first_rows):
        return (
            "this looks like a matrix of distances or similarities, but its rows are clustered as"
            " points; give --metric precomputed, and for scores --similarity too"
        )
    if len(layout.positions) == 3 and _DISTANCE.fullmatch(layout.columns[-1]):
        ends = (cell for at in layout.positions[:2] for cell in first_rows.column(at))
        if not any((to_number(cell) or 0) % 1 for cell in ends):
            return "if each row is two ids and their distance, give --metric precomputed"
    return None
