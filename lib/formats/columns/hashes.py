"""What the features stand for under --unpack: bits of integers, hex digits or characters."""

import re
from collections import Counter
from dataclasses import replace
from statistics import median

from lib.errors import InputError
from lib.formats.columns.names import is_id_name
from lib.formats.layout import FirstRows, Integers, Layout
from lib.formats.options import ReadOptions, refuse_too_wide
from lib.formats.parsing.cells import column_label, quote
from lib.formats.parsing.unpacking import HEX, INTEGER, length_of

HASH_NAME = re.compile(r"hash|fingerprint|signature|digest", re.IGNORECASE)
_FEW_COLUMNS = 4
_TELLING_DIGITS = 30  # So many hex digits have a letter among them, but for a chance of 1e-6.
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 100, 256


def with_unpacking(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    """Return the layout with the number of bits or characters that its features stand for."""
    if not (options.columns or layout.is_preset):
        _refuse_ids(layout, first_rows, options)
    numbers = sampled_integers(layout, first_rows, layout.positions)
    if options.unpack == "int64":
        return _with_integers(layout, Integers.of(64), numbers)
    if options.unpack == "bytes":
        return _with_integers(layout, _range_of(layout, numbers), numbers)
    if options.has_bits and _are_decimal(layout, first_rows):
        said = f"{layout.name}: the hashes are no hex, so they are read as decimal integers"
        if not _typed_bits(layout):
            layout = layout.with_warnings(f"{said}; --unpack bytes confirms that")
        return _with_integers(layout, _range_of(layout, numbers), numbers, as_text=True)
    lengths = tuple(_string_length(layout, first_rows, at, options) for at in layout.positions)
    refuse_too_wide(layout.name, sum(lengths))
    unpacked = sum(lengths) * (4 if options.has_bits else 1)
    layout = replace(layout, as_text=len(lengths), text_lengths=lengths, unpacked=unpacked)
    return layout.with_warnings(*_digit_warnings(layout, first_rows) if options.has_bits else ())


def sampled_cells(first_rows: FirstRows, positions: tuple[int, ...]) -> list[str]:
    rows, some = first_rows.rows[:_SAMPLED_ROWS], positions[:_SAMPLED_COLUMNS]
    return [row[at] for row in rows for at in some if row[at]]


def sampled_integers(
    layout: Layout, first_rows: FirstRows, positions: tuple[int, ...]
) -> list[int]:
    cells = sampled_cells(first_rows, positions)
    if layout.has_vectors:
        cells = [item for cell in cells for item in re.split(r"[^\w.+-]+", cell)[:_SAMPLED_COLUMNS]]
    return [int(cell) for cell in cells if INTEGER.fullmatch(cell)]


def _typed_bits(layout: Layout) -> int:
    """Return the width of the first feature, if the file gives it an integer type."""
    field = layout.fields[layout.field_items()[layout.positions[0]][0]] if layout.fields else ""
    return int(dict(layout.integer_types).get(field, "0").removeprefix("u").removeprefix("int"))


def _range_of(layout: Layout, numbers: list[int]) -> Integers:
    """Return the narrowest integers that fit the first rows.

    The width matters, since a negative number would differ from a positive one in all added bits.
    """
    count, low, high = len(layout.columns), min(numbers, default=0), max(numbers, default=0)
    usual = median(map(abs, numbers)) if numbers else 0
    if count == 1 and not 0 <= low <= high < 256:  # a whole hash
        is_half = usual >= 2**24 and Integers.of(32).holds(low, high)
        narrow = 8 if layout.item_bytes == 1 else _typed_bits(layout)
        return Integers.of(32 if is_half else narrow or 64)
    if usual < 256 and (count > _FEW_COLUMNS or max(-low, high) < 2**16):
        # -1 among unsigned bytes is a mark, and no 255.
        signs = Counter(number < 0 for number in numbers if not 0 <= number < 128)
        is_signed = signs[True] > signs[False]
        return Integers(8, 0 if signs and not is_signed else -128, 127 if is_signed else 255)
    fitting = (bits for bits in (16, 32) if Integers.of(bits).holds(low, high))
    return Integers.of(next(fitting, 64))


def _with_integers(
    layout: Layout, integers: Integers, numbers: list[int], as_text: bool = False
) -> Layout:
    if integers.bits == 64 and layout.has_vectors:
        raise InputError(f"{layout.name}: give each 64-bit integer a column, or a list's item")
    large = [abs(number) for number in numbers if abs(number) >= 2**56 and number.bit_count() > 8]
    if len(large) > 2 and all(float(number) == number for number in large):
        layout = layout.with_warnings(
            f"{layout.name}: the hashes seem to have been floats, which lose their last 11 bits;"
            " write them again as integers"
        )
    if as_text or integers.bits == 64:  # float64 cannot hold those
        layout = replace(layout, as_text=len(layout.positions))
    return replace(layout, integers=integers, unpacked=integers.bits * len(layout.columns))


def _are_decimal(layout: Layout, first_rows: FirstRows) -> bool:
    """Hex has one length, which is seldom above 16 but under 21, and no sign."""
    cells = sampled_cells(first_rows, layout.positions)
    numerals = [cell for cell in cells if re.fullmatch(r"0|-?[1-9][0-9]{0,19}", cell)]
    if _typed_bits(layout) or not numerals or 10 * len(numerals) < 9 * len(cells):
        return bool(_typed_bits(layout))
    lengths = Counter(map(len, numerals))
    if any(cell[0] == "-" for cell in numerals) or max(lengths) in (17, 19):
        return True
    is_telling = sum(map(len, numerals)) >= _TELLING_DIGITS and set("".join(numerals)) > {"0", "1"}
    return is_telling and (len(lengths) > 1 or max(lengths) in (18, 20))


def _digit_warnings(layout: Layout, first_rows: FirstRows) -> list[str]:
    for position in layout.positions[:_SAMPLED_COLUMNS]:
        digits = "".join(sampled_cells(first_rows, (position,)))
        if digits.isdecimal() and len(digits) >= _TELLING_DIGITS and len(set(digits)) > 6:
            label = column_label(layout, position)
            return [
                f"{layout.name}: {label} is read as hex, but has no letter; if it is decimal, give"
                " --unpack int64"
            ]
    return []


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


def _refuse_ids(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> None:
    """An id is a first or last column of distinct numbers that is unlike the others."""
    for position in (layout.positions[0], layout.positions[-1]):
        others = tuple(at for at in layout.positions if at != position)
        own, theirs = first_rows.column(position), sampled_cells(first_rows, others)
        if not theirs or len(set(own)) < max(len(own), 2) or not all(map(str.isdecimal, own)):
            continue
        if _is_named_apart(layout, position, others) or _is_unlike(own, theirs, options.has_bits):
            raise InputError(
                f"{layout.name}: {column_label(layout, position)} looks like an id, which would be"
                f" unpacked with the hash; give --id-column {position + 1} or --ignore-columns"
                f" {position + 1}, or list it in --columns"
            )


def _is_named_apart(layout: Layout, position: int, others: tuple[int, ...]) -> bool:
    if not layout.has_header:
        return False
    name, stems = layout.names[position], {re.sub(r"\d+", "", layout.names[at]) for at in others}
    if HASH_NAME.search(name) or re.sub(r"\d+", "", name) in stems:
        return False
    return is_id_name(name) or all(map(HASH_NAME.search, stems)) or len(stems) == 1 < len(others)


def _is_unlike(numerals: list[str], others: list[str], has_bits: bool) -> bool:
    own, theirs = (max(len(cell.lstrip("-")) for cell in cells) for cells in (numerals, others))
    if all(map(INTEGER.fullmatch, others)):
        return own < theirs - 2 or (theirs <= 3 and min(map(int, numerals)) > 255)
    if not (all(map(HEX.fullmatch, others)) if has_bits else own < theirs):
        return False
    # A few short strings of hex may have no letter by chance.
    return {*map(len, numerals)} != {theirs} or sum(map(len, numerals)) >= _TELLING_DIGITS
