"""Find the ids and the value in a list of pairs, by the columns' names before their places."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lib.errors import InputError
from lib.formats.columns.names import is_index_name
from lib.formats.given.names import (
    find_sides,
    is_distance_name,
    is_record_name,
    is_similarity_name,
    is_source_name,
    is_value_name,
)
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, is_text, listed, to_number

PAIRS_ADVICE = "for a list of pairs, give --columns ID,ID,DISTANCE and no --id-column"
SIMILARITY_ADVICE = "if each value is a similarity, give --similarity S or --min-similarity S"
DISTANCE_ADVICE = "if each value is a distance, give --distance and no similarity"

_LEAST_TELLING = 3  # values


class _Choice(NamedTuple):
    ids: list[int]  # the left id's columns, and then the right one's
    value: int | None


def holds_words(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_text, cells)) > len(cells)


def numbers_in(cells: Sequence[str]) -> np.ndarray:
    """Return NaN for a cell that holds no number."""
    return np.array([to_number(cell.replace(",", ".")) for cell in cells], float)


def _holds_fractions(cells: Sequence[str]) -> bool:
    numbers = numbers_in(cells)
    return not np.isnan(numbers).any() and bool((numbers % 1).any())


def as_pairs(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout | None:
    """Return the layout of a list of pairs, or None if nothing says that the table is one."""
    positions, warnings = list(layout.positions), []
    if not options.columns and _starts_with_index(layout, first_rows):
        if len(positions) == 3:
            warnings.append(
                f"{layout.name}: column 1 is left out as an index, so each row links two ids at a"
                " distance of 0; if it holds ids, give --columns 1,2,3"
            )
        positions = positions[1:]
    if len(positions) <= 3 or (options.columns and _is_no_matrix(first_rows, positions)):
        choice = _from_all(layout, first_rows, positions)
    elif not (named := _by_names(layout, first_rows, positions, options)):
        return None
    else:
        choice = named
    for position in (at for at in choice.ids if _holds_fractions(first_rows.column(at))):
        doubt = f"{layout.name}: {column_label(layout, position)} holds fractions"
        if len(choice.ids) > 2 or choice.value is None:
            raise InputError(f"{doubt}, which are no ids; {PAIRS_ADVICE}")
        warnings.append(f"{doubt}, but is read as ids; {PAIRS_ADVICE}")
    if choice.value is None and options.scores:
        raise InputError(
            f"{layout.name}: the pairs have no column of scores; --distance 0 joins them all"
        )
    values = [] if choice.value is None else [choice.value]
    layout = layout.with_columns([*choice.ids, *values], None).with_warnings(*warnings)
    return replace(layout, as_text=len(choice.ids), ids_a_row=2, id_name=layout.columns[0])


def _starts_with_index(layout: Layout, first_rows: FirstRows) -> bool:
    """pandas and R write one. Before an id and a value, it is the other id."""
    first, *others = layout.positions
    if len(others) < 2 or not (layout.has_header and is_index_name(layout.names[first])):
        return False
    has_value = (
        is_value_name(layout.names[at]) or _holds_fractions(first_rows.column(at)) for at in others
    )
    return len(others) > 2 or not any(has_value)


def _is_no_matrix(first_rows: FirstRows, positions: list[int]) -> bool:
    has_words = any(holds_words(first_rows.column(at)) for at in positions)
    return has_words or len(first_rows.rows) != len(positions)


def _from_all(layout: Layout, first_rows: FirstRows, positions: list[int]) -> _Choice:
    """Use every column. An odd one out is the value, and is the last unless something tells."""
    numeric = [at for at in positions if not holds_words(first_rows.column(at))]
    named = [at for at in numeric if is_value_name(layout.names[at])]
    if len(positions) % 2:
        sided = {at for side in _sides(layout, positions).values() for at in side}
        unsided = [at for at in numeric if at not in sided]
        telling = (found for found in (named, numeric, unsided) if len(found) == 1)
        value = next(telling, positions)[-1]
    elif named:
        raise InputError(
            f"{layout.name}: {column_label(layout, named[0])} is named like a value, but the other"
            f" columns do not make two ids; {PAIRS_ADVICE}"
        )
    else:
        value = None
    ids = [at for at in positions if at != value]
    sides = list(_sides(layout, ids).values())
    is_paired = len(ids) > 2 and sorted(at for side in sides for at in side) == sorted(ids)
    return _Choice(_left_then_right(sides) if is_paired else ids, value)


def _by_names(
    layout: Layout, first_rows: FirstRows, positions: list[int], options: ReadOptions
) -> _Choice | None:
    """Pick the columns of a wider table, if their names leave no doubt."""
    sides = _sides(layout, positions)
    sided = {at for side in sides.values() for at in side}
    others = [at for at in positions if at not in sided and not holds_words(first_rows.column(at))]
    values = [at for at in others if is_value_name(layout.names[at])]
    is_wanted = is_similarity_name if options.scores else is_distance_name
    values = [at for at in values if is_wanted(layout.names[at])] or values
    if len(sides) > 1:  # The others are the records' fields.
        records = [stem for stem in sides if not stem or is_record_name(stem)]
        records = [stem for stem in records if stem != "name"] or records
        stems = [
            *(stem for stem in sides if is_source_name(stem) and stem not in records),
            *records,
        ]
        sides = {stem: sides[stem] for stem in stems if len(records) == 1}
    if not sides or not (values or 2 * len(sides) == len(positions)):
        return None
    if len(values) > 1:
        names = listed([layout.names[at] for at in values])
        raise InputError(f"{layout.name}: any of {names} may hold the values; {PAIRS_ADVICE}")
    return _Choice(_left_then_right(list(sides.values())), values[0] if values else None)


def _sides(layout: Layout, positions: list[int]) -> dict[str, tuple[int, int]]:
    found = find_sides([layout.names[at] for at in positions]) if layout.has_header else {}
    return {stem: (positions[left], positions[right]) for stem, (left, right) in found.items()}


def _left_then_right(sides: list[tuple[int, int]]) -> list[int]:
    if len(sides) == 1:
        return sorted(sides[0])
    return [side[end] for end in (0, 1) for side in sides]


def score_warnings(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> list[str]:
    """Warn where the name or the first values say that scores are read as distances, or back."""
    positions = layout.value_positions[-1 if layout.is_entries else 0 :]
    if len(positions) == 1 and layout.has_header:
        name, label = layout.names[positions[0]], column_label(layout, positions[0])
        if is_distance_name(name):
            said = f"{layout.name}: {label} is read as a similarity; {DISTANCE_ADVICE}"
            return [said] if options.scores else []
        if is_similarity_name(name) and not options.scores:
            return [f"{layout.name}: {label} is read as a distance; {SIMILARITY_ADVICE}"]
    values = numbers_in([row[at] for row in first_rows.rows for at in positions[:100]])
    values = values[~np.isnan(values)]
    if options.scores or len(values) < _LEAST_TELLING or not (values % 1).any():
        return []
    # Tools that search leave out the pairs that are far apart, so their scores crowd at the top.
    for top in (100, 1) if layout.is_pairs else (100,):
        if 0.7 * top <= values.min() and 0.9 * top <= values.max() <= top:
            found = f"the first values lie between {0.7 * top:g} and {top}, as identities do"
            return [f"{layout.name}: {found}, but are read as distances; {SIMILARITY_ADVICE}"]
    return []
