"""Features that hold a whole vector in each cell, as "[0.1, 0.2]" does.

Such a column stays one column of its file, so the others keep their numbers.
"""

from collections import Counter
from dataclasses import replace

from lib.formats.columns.choice import with_columns
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions, refuse_too_wide
from lib.formats.parsing.cells import is_no_value, is_vector


def with_vectors(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    """Vectors come before the other features."""
    # Among other categories, "[0, 5]" is one too.
    if options.categorical and (options.unpack or len(layout.positions) > 1):
        return layout
    lengths = {at: n for at in layout.positions if (n := _usual_length(first_rows, at))}
    if not lengths:
        return layout
    others = [position for position in layout.positions if position not in lengths]
    refuse_too_wide(layout.name, sum(lengths.values()) + len(others))
    layout = with_columns(layout, [*lengths, *others], layout.id_position)
    vectors = zip(layout.columns, lengths.values(), strict=False)
    items = [f"{name}[{item}]" for name, length in vectors for item in range(length)]
    return replace(
        layout,
        columns=(*items, *layout.columns[len(lengths) :]),
        as_text=len(lengths),
        text_lengths=tuple(lengths.values()),
        unpacked=len(items) + len(others),
        has_vectors=True,
    )


def _usual_length(first_rows: FirstRows, position: int) -> int:
    """0 for a column of anything else."""
    cells = [row[position] for row in first_rows.rows[:30]]
    if not any(cell.startswith(("[", "(", "{")) for cell in cells):
        return 0
    cells = [cell for cell in cells if not is_no_value(cell)]
    lengths = Counter(len(c[1:-1].replace(",", " ").split()) for c in cells if is_vector(c))
    return lengths.most_common(1)[0][0] if 2 * lengths.total() >= len(cells) else 0
