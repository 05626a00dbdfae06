"""Under --metric precomputed: is a table a square matrix, or a list of pairs?"""

import re
from dataclasses import replace

import numpy as np

from lib.errors import InputError
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, is_text, quote, to_number
from lib.formats.parsing.parsed import ParsedRows

PAIRS_ADVICE = "for a list of pairs, give --columns ID,ID,DISTANCE and no --id-column"
SIMILARITY_ADVICE = "a similarity must first be turned into a distance"

_SIMILARITY = re.compile(r"simil|score|prob|weight|identity|^(ani|sim|pident)$", re.IGNORECASE)


def with_distances(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    if layout.id_position is None and not options.columns and _starts_with_ids(layout, first_rows):
        layout = layout.with_columns(layout.positions[1:], layout.positions[0])
    may_be_pairs = layout.id_position is None and len(layout.positions) == 3
    if may_be_pairs and not _is_square(layout, first_rows):
        return _as_pairs(layout, first_rows)
    if options.skip_bad_rows:
        raise InputError(f"{layout.name}: --skip-bad-rows would leave a matrix that is not square")
    for position in layout.positions[:3]:
        if _holds_words(cells := first_rows.column(position)):
            raise InputError(
                f"{layout.name}: {column_label(layout, position)} holds text ({quote(cells[0])}),"
                f" so this is no matrix of distances; {PAIRS_ADVICE}"
            )
    return layout


def flag_negatives(parsed: ParsedRows, layout: Layout) -> ParsedRows:
    flaws, is_negative = dict(parsed.flaws), parsed.values < 0
    for row in np.flatnonzero(is_negative.any(axis=1)).tolist():
        column = int(is_negative[row].argmax())
        label = column_label(layout, layout.value_positions[column])
        value = parsed.values[row, column]
        flaws.setdefault(row, f"{label} holds {value:g}, but a distance cannot be negative")
    return replace(parsed, flaws=flaws)


def _holds_words(cells: list[str]) -> bool:
    return 2 * sum(map(is_text, cells)) > len(cells)


def _starts_with_ids(layout: Layout, first_rows: FirstRows) -> bool:
    """A matrix's first column may repeat the header, or be the only one with words."""
    first, *others = layout.positions
    cells, names = first_rows.column(first), [layout.names[position] for position in others]
    if layout.has_header and cells and names[: len(cells)] == cells:
        return True
    has_names = len(others) > 2 and _holds_words(cells)
    return has_names and not _holds_words(first_rows.column(others[0]))


def _is_square(layout: Layout, first_rows: FirstRows) -> bool:
    """Three columns are pairs, unless they have three rows with zeros on the diagonal."""
    if layout.bare_array:
        return layout.rows == 3
    diagonal = (row[at] for row, at in zip(first_rows.rows, layout.positions, strict=False))
    zeros = (to_number(cell.replace(",", ".")) == 0 for cell in diagonal)
    return len(first_rows.rows) == 3 and all(zeros)


def _as_pairs(layout: Layout, first_rows: FirstRows) -> Layout:
    *ends, distance = layout.positions
    warnings = []
    for position in ends:
        numbers = [*map(to_number, first_rows.column(position))]
        if None not in numbers and any(number and number % 1 for number in numbers):
            label = column_label(layout, position)
            warnings.append(
                f"{layout.name}: {label} holds fractions, but is read as ids; {PAIRS_ADVICE}"
            )
    if layout.has_header and _SIMILARITY.search(layout.names[distance]):
        label = column_label(layout, distance)
        warnings.append(f"{layout.name}: {label} is read as a distance; {SIMILARITY_ADVICE}")
    layout = replace(layout, as_text=2, is_pairs=True, id_name=layout.columns[0])
    return layout.with_warnings(*warnings)
