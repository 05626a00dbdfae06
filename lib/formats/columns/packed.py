"""Features with many values in each cell: vectors such as "[0.1, 0.2]", and strings to --unpack.

Such a column stays one column of its file, so the others keep their numbers.
"""

from collections import Counter
from dataclasses import replace

from lib.errors import InputError
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions, refuse_too_wide
from lib.formats.parsing.cells import column_label, is_no_value, is_vector, quote
from lib.formats.parsing.unpacking import HEX, length_of


def with_vectors(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    """Return the layout with a feature for each item of a vector, before the other features."""
    # Among other categories, "[0, 5]" is one too.
    if options.categorical and (options.unpack or len(layout.positions) > 1):
        return layout
    lengths = {at: n for at in layout.positions if (n := _vector_length(first_rows, at))}
    if not lengths:
        return layout
    others = [position for position in layout.positions if position not in lengths]
    refuse_too_wide(layout.name, sum(lengths.values()) + len(others))
    layout = layout.with_columns([*lengths, *others], layout.id_position)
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


def _vector_length(first_rows: FirstRows, position: int) -> int:
    """Return the usual length of a column's vectors, or 0 if it holds anything else."""
    cells = [row[position] for row in first_rows.rows[:30]]
    if not any(cell.startswith(("[", "(", "{")) for cell in cells):
        return 0
    cells = [cell for cell in cells if not is_no_value(cell)]
    lengths = Counter(len(c[1:-1].replace(",", " ").split()) for c in cells if is_vector(c))
    return lengths.most_common(1)[0][0] if 2 * lengths.total() >= len(cells) else 0


def with_unpacking(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    """Return the layout with the number of bits or characters that its features stand for."""
    if options.unpack == "bytes":
        return replace(layout, unpacked=8 * len(layout.columns))
    lengths = tuple(_string_length(layout, first_rows, at, options) for at in layout.positions)
    refuse_too_wide(layout.name, sum(lengths))
    unpacked = sum(lengths) * (4 if options.has_bits else 1)
    return replace(layout, as_text=len(lengths), text_lengths=lengths, unpacked=unpacked)


def _string_length(
    layout: Layout, first_rows: FirstRows, position: int, options: ReadOptions
) -> int:
    cells, label = first_rows.column(position), column_label(layout, position)
    fitting = [cell for cell in cells if (HEX.fullmatch(cell) if options.has_bits else cell)]
    if options.has_bits and 2 * len(fitting) < sum(map(bool, cells)):
        at = next(i for i, cell in enumerate(cells) if cell and not HEX.fullmatch(cell))
        raise InputError(
            f"{layout.name}, {layout.unit} {first_rows.lines[at]}: {label} holds"
            f" {quote(cells[at])}, which is not hex; name the hash with --columns, or"
            " the ids with --id-column"
        )
    if not fitting:
        raise InputError(f"{layout.name}: {label} starts empty, so there is nothing to unpack")
    return Counter(length_of(cell, options.has_bits) for cell in fitting).most_common(1)[0][0]
