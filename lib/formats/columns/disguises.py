"""Warn of tables that can be read as they stand, but most likely mean something else."""

import re

import numpy as np

from lib.formats.columns.distances import SIMILARITY_ADVICE
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import quote, to_number
from lib.formats.parsing.parsed import column_label

_CORNER = 40  # So many rows and columns tell a matrix.
_DISTANCE = re.compile(r"(?:.*[ _.-])?(?:dist|distances?|snps?)", re.IGNORECASE)
_PACKED = re.compile(
    r"(?:0[xb])?(?:[01]{8,}|(?=.*[a-f])[0-9a-f]{8,}|[acgtun-]{12,})", re.IGNORECASE
)
_FEWEST_LOCI = 7  # Of a typing scheme. So many columns of hashes are hashed alleles.


def disguise_warnings(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> list[str]:
    """Whether or not the columns were chosen by hand."""
    found = [_as_distances(layout, first_rows)]
    if options.categorical and not (layout.unpacked or options.alleles):
        found += [_as_strings(layout, first_rows), _as_bytes(layout, first_rows)]
    return [f"{layout.name}: {warning}" for warning in found if warning]


def is_matrix(layout: Layout, first_rows: FirstRows) -> bool:
    """Of distances or similarities, perhaps after a column of ids."""
    positions = layout.value_positions
    return any(_is_matrix(layout, first_rows, positions[ids:]) for ids in (0, 1))


def _is_matrix(layout: Layout, first_rows: FirstRows, positions: tuple[int, ...]) -> bool:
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
    if is_matrix(layout, first_rows):
        return (
            "this looks like a matrix of distances or similarities, but its rows are clustered as"
            f" points; for distances give --metric precomputed ({SIMILARITY_ADVICE})"
        )
    if len(layout.positions) == 3 and _DISTANCE.fullmatch(layout.columns[-1]):
        ends = (cell for at in layout.positions[:2] for cell in first_rows.column(at))
        if not any((to_number(cell) or 0) % 1 for cell in ends):
            return "if each row is two ids and their distance, give --metric precomputed"
    return None


def _as_strings(layout: Layout, first_rows: FirstRows) -> str | None:
    packed = []
    for position in layout.positions[:100]:
        cells = [cell for cell in first_rows.column(position)[:100] if cell]
        # One column of categories gives only the distances 0 and 1, which nobody is after.
        is_long = (
            len(cell) > 3 if len(layout.positions) == 1 else _PACKED.fullmatch(cell)
            for cell in cells
        )
        if 2 * sum(map(bool, is_long)) > len(cells):
            packed.append((position, cells[0]))
    if not packed or (len(packed) >= _FEWEST_LOCI and set(packed[0][1]) - set("01")):
        return None
    position, cell = packed[0]
    return (
        f"{column_label(layout, position)} holds {quote(cell)}, and each such cell counts as one"
        " category; to count the bits or characters that differ, give --unpack hex, chars or bytes"
    )


def _as_bytes(layout: Layout, first_rows: FirstRows) -> str | None:
    cells = [row[at] for row in first_rows.rows[:_CORNER] for at in layout.positions[:256]]
    if len(layout.positions) % 8 or not all(
        c.isascii() and c.isdigit() and len(c) < 4 for c in cells
    ):
        return None
    values = [*map(int, cells)] or [0]
    is_spread = len(set(values)) > min(len(values), 256) // 2 and 96 < np.mean(values) < 160
    if 224 < max(values) < 256 and is_spread:
        return (
            "the values look like packed bits; to count the bits that differ, give --unpack bytes"
        )
    return None
