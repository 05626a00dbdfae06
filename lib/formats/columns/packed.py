"""Features with many values in each cell: vectors such as "[0.1, 0.2]", and points.

Such a column stays one column of its file, so the others keep their numbers.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions, refuse_too_wide
from lib.formats.parsing.cells import is_geometry, is_no_value, is_vector
from lib.formats.parsing.geometry import AXES, points_in

_WIDE = 1000  # columns


def with_vectors(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    """Return the layout with a feature for each item of a vector, before the other features."""
    # Among other categories, "[0, 5]" is one too.
    if options.categorical and (options.unpack or len(layout.positions) > 1):
        return layout
    lengths = {at: n for at in layout.positions if (n := _vector_length(first_rows, at))}
    may_have_point = not (options.categorical or options.unpack) and len(layout.positions) < _WIDE
    points = {
        at: n for at in layout.positions if may_have_point and (n := _point_length(first_rows, at))
    }
    if has_point := len(points) == 1:
        if options.places:  # The other columns say something else of the place.
            layout, lengths = layout.with_columns([*points], layout.id_position), {}
        lengths = {at: 2 if options.places else n for at, n in points.items()} | lengths
    if not lengths:
        return layout
    others = [position for position in layout.positions if position not in lengths]
    refuse_too_wide(layout.name, sum(lengths.values()) + len(others))
    layout = layout.with_columns([*lengths, *others], layout.id_position)
    vectors = zip(layout.columns, lengths.values(), strict=False)
    items = [f"{name}[{item}]" for name, length in vectors for item in range(length)]
    for axis in range(next(iter(lengths.values()))) if has_point else ():
        items[axis] = f"{layout.columns[0]}.{AXES[axis]}"
    return replace(
        layout,
        has_point=has_point,
        columns=(*items, *layout.columns[len(lengths) :]),
        as_text=len(lengths),
        text_lengths=tuple(lengths.values()),
        unpacked=len(items) + len(others),
        has_vectors=True,
    )


def _vector_length(first_rows: FirstRows, position: int) -> int:
    """Return the usual length of a column's vectors, or 0 if it holds anything else."""
    cells = [row[position] for row in first_rows.rows[:30]]
    if not any(cell.startswith(("[", "(", "{")) for cell in cells):
        return 0
    cells = [cell for cell in cells if not is_no_value(cell)]
    lengths = Counter(len(c[1:-1].replace(",", " ").split()) for c in cells if is_vector(c))
    return lengths.most_common(1)[0][0] if 2 * lengths.total() >= len(cells) else 0


def _point_length(first_rows: FirstRows, position: int) -> int:
    """Return the coordinates of a column's points, or 0 if it holds no geometry."""
    cells = [row[position] for row in first_rows.rows[:30] if not is_no_value(row[position])]
    if 2 * sum(map(is_geometry, cells)) < max(1, len(cells)):
        return 0
    is_given = ~np.isnan(points_in(cells))
    return 3 if is_given[:, 2].any() and (is_given[:, 0] == is_given[:, 2]).all() else 2
