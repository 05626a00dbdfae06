"""Under --unpack: how many bits or characters the features stand for."""

from collections import Counter
from dataclasses import replace

from lib.errors import InputError
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions, refuse_too_wide
from lib.formats.parsing.cells import quote
from lib.formats.parsing.parsed import column_label
from lib.formats.parsing.unpacking import HEX, length_of


def with_unpacking(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    if options.unpack == "bytes":
        return replace(layout, unpacked=8 * len(layout.columns))
    lengths = tuple(_usual_length(layout, first_rows, at, options) for at in layout.positions)
    refuse_too_wide(layout.name, sum(lengths))
    unpacked = sum(lengths) * (4 if options.has_bits else 1)
    return replace(layout, as_text=len(lengths), text_lengths=lengths, unpacked=unpacked)


def _usual_length(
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
