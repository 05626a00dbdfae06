"""Is a table a square matrix, a condensed one, or a list of pairs?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lib.errors import InputError
from lib.formats.columns.names import key
from lib.formats.given.names import find_sides, is_value_name
from lib.formats.given.pairs import PAIRS_ADVICE, as_pairs
from lib.formats.given.records import as_records
from lib.formats.given.scores import score_warnings
from lib.formats.layout import FirstRows, Layout, MatrixCells
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, holds_words, numbers_in, quote
from lib.rounding import ROUNDING

_MOST_PAIR_COLUMNS = 200  # a wider table can only be a matrix


def with_distances(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    if options.id_stems:
        return as_records(layout, first_rows, options)
    if layout.cells is None:  # else the format says what it is
        layout = _as_table(layout, first_rows, options)
    if not layout.is_pairs and options.skip_bad_rows:
        raise InputError(f"{layout.name}: --skip-bad-rows would leave a matrix that is not square")
    return layout.with_warnings(*score_warnings(layout, first_rows, options))


def _as_table(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    if layout.id_position is None:
        may_have_ids, (first, *others) = not options.columns, layout.positions
        if not others and first_rows.column(first) not in (["0"], ["0.0"]):
            layout = replace(layout, cells=MatrixCells(order="upper", has_diagonal=False))
        elif may_have_ids and _starts_with_ids(layout, first_rows):
            layout = layout.with_columns(others, first)
        elif not _is_matrix(layout, first_rows) and (
            pairs := as_pairs(layout, first_rows, options)
        ):
            return pairs
        elif may_have_ids and len(others) > 2 and _has_words_only_first(layout, first_rows):
            layout = layout.with_columns(others, first)
    for position in layout.positions[:3]:
        if holds_words(cells := first_rows.column(position)):
            raise InputError(
                f"{layout.name}: {column_label(layout, position)} holds text ({quote(cells[0])}),"
                f" so this is no matrix of distances; {PAIRS_ADVICE}"
            )
    return layout


def _is_matrix(layout: Layout, first_rows: FirstRows) -> bool:
    """Tell whether a table without ids can be no list of pairs."""
    width, positions = len(layout.positions), layout.positions
    if not 1 < width <= _MOST_PAIR_COLUMNS or (layout.bare_array and layout.rows == width):
        return True
    names = [name for name in layout.columns if len(name) > 1]  # A row may be named d.
    if width <= 3:
        words = [name for name in names if not name[-1].isdigit()]  # Rows may be s1 and s2.
        is_named = any(map(is_value_name, names)) or find_sides(words)
        below = first_rows._replace(rows=first_rows.rows[1:])  # Numbers may have been a header.
        may_be_headed = not (layout.has_header or layout.bare_array)
        is_headed = may_be_headed and _is_square(below, positions, strict=True)
        return is_headed or (not is_named and _is_square(first_rows, positions))
    if any(holds_words(first_rows.column(at)) for at in positions):
        return False
    diagonal = numbers_in([row[at] for row, at in zip(first_rows.rows, positions, strict=False)])
    has_zeros = len(diagonal) > 2 and not diagonal.any()
    return has_zeros or (len(first_rows.rows) == width and not any(map(is_value_name, names)))


def _has_words_only_first(layout: Layout, first_rows: FirstRows) -> bool:
    first, second = (holds_words(first_rows.column(at)) for at in layout.positions[:2])
    return first and not second


def _starts_with_ids(layout: Layout, first_rows: FirstRows) -> bool:
    """A matrix's first column may repeat the header, in any order, or stand before a square."""
    first, *others = layout.positions
    cells, names = [*map(key, first_rows.column(first))], [key(layout.names[at]) for at in others]
    if not (cells and others):
        return False
    if layout.has_header:
        are_distinct = len(set(cells)) == len(cells) > 1
        return names[: len(cells)] == cells or (are_distinct and set(cells) <= set(names))
    is_counted = layout.stated_rows == len(others)  # as in PHYLIP
    if len(others) == 2:  # as wide as a list of pairs
        return (is_counted or holds_words(cells)) and _is_square(first_rows, others)
    return is_counted


def _is_square(first_rows: FirstRows, positions: Sequence[int], strict: bool = False) -> bool:
    """Tell whether the rows are as many as the columns, with a diagonal that a matrix may have.

    To be `strict`, they must be symmetric, with zeros there.
    """
    if len(first_rows.rows) != len(positions):
        return False
    if any(holds_words(first_rows.column(at)) for at in positions):
        return False
    table = np.array([numbers_in(first_rows.column(at)) for at in positions])
    diagonal, is_mirrored = table.diagonal(), np.allclose(table, table.T, 0.05, equal_nan=True)
    if (has_zeros := not (np.abs(diagonal) > ROUNDING).any()) or strict:
        return has_zeros and (is_mirrored or not strict)
    # Two pairs that close a loop look like this too, so scores must have their best there.
    is_best = np.allclose(diagonal, np.nanmax(table)) and (len(table) > 2 or (table % 1).any())
    return bool(is_best and (is_mirrored or (table % 1).any(axis=1)[:2].any()))
