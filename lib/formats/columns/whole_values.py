"""Notice hashes, strings and packed bits that are compared whole, for want of --unpack."""

import re
from statistics import fmean, median

from lib.formats.columns.hashes import HASH_NAME, sampled_cells, sampled_integers
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, quote

_PACKED = re.compile(
    r"(?:0[xb])?(?:[01]{8,}|(?=.*[a-f])[0-9a-f]{8,}|[acgtun-]{12,})", re.IGNORECASE
)
_FEWEST_LOCI = 7  # Of a typing scheme. So many columns of hashes are hashed alleles.


def unpacking_warnings(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> list[str]:
    if layout.unpacked or options.unpack or options.alleles:
        return []
    found = _as_strings(layout, first_rows) if options.categorical else None
    found = found or _as_integers(layout, first_rows, options.categorical)
    found = found or (_as_bytes(layout, first_rows) if options.categorical else None)
    return [f"{layout.name}: {found}"] if found else []


def _as_strings(layout: Layout, first_rows: FirstRows) -> str | None:
    packed = []
    for position in layout.positions[:100]:
        cells = sampled_cells(first_rows, (position,))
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


def _as_integers(layout: Layout, first_rows: FirstRows, is_hamming: bool) -> str | None:
    sizes = [*map(abs, sampled_integers(layout, first_rows, layout.positions))]
    is_named = layout.has_header and all(map(HASH_NAME.search, layout.columns))
    if not sizes or 2 * len(sizes) < len(sampled_cells(first_rows, layout.positions)):
        return None
    # Hashed alleles have 32 bits, and times in nanoseconds stay below 2^61.
    if is_named:
        are_hashes = median(sizes) > 255
    elif is_hamming:
        are_hashes = median(sizes) > (2**24 if len(layout.positions) < _FEWEST_LOCI else 2**40)
    else:
        are_hashes = max(sizes) > 2**62 and max(sizes) - min(sizes) > 2**58
    if not are_hashes:
        return None
    flags = "--unpack bytes" if is_hamming else "--metric hamming --unpack bytes"
    return f"the values look like hashes, but count whole; to compare their bits, give {flags}"


def _as_bytes(layout: Layout, first_rows: FirstRows) -> str | None:
    values = sampled_integers(layout, first_rows, layout.positions)
    cells = sampled_cells(first_rows, layout.positions)
    if len(layout.positions) % 8 or len(values) < max(1, len(cells)):
        return None
    values = [value + 128 for value in values] if min(values) < 0 else values
    is_varied = len(set(values)) > min(len(values), 256) // 2
    fills_a_byte = min(values) >= 0 and 224 < max(values) < 256 and 96 < fmean(values) < 160
    if not (is_varied and fills_a_byte):
        return None
    return "the values look like packed bits; to count the bits that differ, give --unpack bytes"
