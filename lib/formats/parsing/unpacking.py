"""--unpack: hex strings and integers become 64-bit words, and characters become category codes."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from lib.arrow import (
    booleans_of,
    compute,
    keep_rows,
    numbers_of,
    string_array,
    string_bytes,
    string_offsets,
)
from lib.formats.layout import Integers, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, quote
from lib.formats.parsing.parsed import ParsedRows
from lib.rounding import ceil_div

HEX = re.compile(r"(?:0[xX])?([0-9a-fA-F]+)")
INTEGER = re.compile(r"[+-]?[0-9]{1,20}")

_NO_DIGIT = 16
_DIGITS = np.array(
    [int(chr(byte), 16) if HEX.fullmatch(chr(byte)) else _NO_DIGIT for byte in range(256)], np.uint8
)

Faults = list[tuple[np.ndarray, str]]  # Which rows are bad, and why.


def length_of(cell: str, is_hex: bool) -> int:
    return len(match[1] if is_hex and (match := HEX.fullmatch(cell)) else cell)


def character_code(character: str) -> int:
    return ord(character) + 1


def unpack(parsed: ParsedRows, layout: Layout, options: ReadOptions) -> ParsedRows:
    """Return the rows with the values that they stand for. Those of a flawed row are arbitrary."""
    flaws = dict(parsed.flaws)
    if layout.integers:
        table = _integer_bytes(parsed, layout, layout.integers, flaws)
        return replace(parsed, values=as_words(table), flaws=flaws)
    parts = []
    for position, length, strings in zip(
        layout.positions, layout.text_lengths, parsed.texts, strict=False
    ):
        part, faults = (_digits if options.has_bits else _characters)(strings, length)
        parts.append(part)
        for is_bad, cause in faults:
            cause += "; align the sequences first" * (layout.format == "fasta")
            for row in np.flatnonzero(is_bad).tolist():
                found = f"{column_label(layout, position)} holds {quote(strings[row].as_py())}"
                flaws.setdefault(row, f"{found}, {cause}")
    values = np.hstack(parts)
    if options.has_bits:
        digits = np.pad(values, ((0, 0), (0, values.shape[1] % 2)))
        values = as_words(digits[:, ::2] << 4 | digits[:, 1::2])
    marks = map(str.upper, options.missing) if layout.format == "fasta" else options.missing
    for code in map(character_code, marks):
        values[values == code] = 0
    return replace(parsed, values=values, flaws=flaws)


def as_bits(parsed: ParsedRows, layout: Layout) -> ParsedRows:
    """Pack numbers or characters that are 0 or 1 into words."""
    values, flaws = parsed.values, dict(parsed.flaws)
    zero = character_code("0") if layout.has_strings else 0
    is_one = values == zero + 1
    is_other = ~is_one & (values != zero)
    for row in np.flatnonzero(is_other.any(axis=1)).tolist() if is_other.any() else ():
        column = int(is_other[row].argmax())
        found = (
            quote(chr(max(1, values[row, column]) - 1)) if zero else f"{values[row, column]:.15g}"
        )
        label = column_label(layout, layout.positions[0 if layout.unpacked else column])
        flaws.setdefault(row, f"{label} holds {found}, but jaccard's bits are 0 or 1")
    return replace(parsed, values=as_words(np.packbits(is_one, axis=1)), flaws=flaws)


def as_words(table: np.ndarray) -> np.ndarray:
    """Return rows of bytes as rows of 64-bit words."""
    words = np.zeros((len(table), ceil_div(table.shape[1], 8)), np.uint64)
    words.view(np.uint8)[:, : table.shape[1]] = table
    return words


def _integer_bytes(
    parsed: ParsedRows, layout: Layout, integers: Integers, flaws: dict[int, str]
) -> np.ndarray:
    """Return each row's integers end to end, with the highest byte first, as hex has them."""
    texts = [] if layout.has_vectors else parsed.texts[: layout.as_text]
    if texts:
        columns = [_from_decimal(strings, integers) for strings in texts]
        numbers, is_good = (np.column_stack(found) for found in zip(*columns, strict=True))
    else:
        with np.errstate(invalid="ignore"):
            numbers = parsed.values.astype(np.int16 if integers.bits == 8 else np.int64)
        is_good = (
            (numbers == parsed.values) & (numbers >= integers.low) & (numbers <= integers.high)
        )
    what = "a byte" if integers.bits == 8 else f"an integer of {integers.bits} bits"
    wider = "; for wider ones, give --unpack int64" if integers.bits < 64 else ""
    for row, column in np.argwhere(~is_good).tolist():
        label = column_label(layout, layout.positions[0 if layout.has_vectors else column])
        found = quote(texts[column][row].as_py()) if texts else f"{parsed.values[row, column]:.15g}"
        span = f"a whole number from {integers.low} to {integers.high}"
        flaws.setdefault(row, f"{label} holds {found}, which is not {what}: {span}{wider}")
    return numbers.astype(f">u{integers.bits // 8}", order="C").view(np.uint8)


def _from_decimal(strings: Any, integers: Integers) -> tuple[np.ndarray, np.ndarray]:
    """Return the numerals as uint64, and which of them are in range."""
    data, starts, _ = _items(strings)
    is_negative = _windows(data, starts, 1)[:, 0] == ord("-")
    digits = compute.ascii_ltrim(strings, characters="+-")
    fits = compute.less_equal(
        compute.ascii_lpad(digits, 20, "0"), string_array([str(2**64 - 1)])[0]
    )
    is_good = booleans_of(compute.match_substring_regex(strings, f"^{INTEGER.pattern}$"))
    is_good, sizes = is_good & booleans_of(fits), np.zeros(len(strings), np.uint64)
    sizes[is_good] = numbers_of(keep_rows(digits, is_good).cast("uint64"), np.uint64)
    is_good &= sizes <= np.where(is_negative, np.uint64(-integers.low), np.uint64(integers.high))
    return np.where(is_negative, -sizes, sizes), is_good


def _digits(strings: Any, length: int) -> tuple[np.ndarray, Faults]:
    data, starts, lengths = _items(strings)
    prefix = _prefixes(data, starts, lengths)
    digits = _DIGITS[_windows(data, starts + prefix, length)]
    return digits, [
        (lengths - prefix != length, f"but the other hashes have {length:,} hex digits"),
        (digits.max(axis=1) == _NO_DIGIT, "which is not hex"),
    ]


def _prefixes(data: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return 2 for each string that starts with 0x, and else 0."""
    head = _windows(data, starts, 2)
    return 2 * ((head[:, 0] == ord("0")) & (head[:, 1] | 32 == ord("x")) & (lengths > 2))


def byte_windows(values: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `count` bytes from the start of each binary value, and each one's own length."""
    data, starts, lengths = _items(values)
    return _windows(data, starts, count), lengths


def hex_windows(strings: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Do the same for the bytes that hex strings spell. One that is no hex has the length 0."""
    data, starts, lengths = _items(strings)
    prefix = _prefixes(data, starts, lengths)
    digits = _DIGITS[_windows(data, starts + prefix, 2 * count)]
    is_hex = booleans_of(compute.match_substring_regex(strings, "^(?:0[xX])?(?:[0-9a-fA-F]{2})+$"))
    return digits[:, ::2] << 4 | digits[:, 1::2], (lengths - prefix) // 2 * is_hex


def _characters(strings: Any, length: int) -> tuple[np.ndarray, Faults]:
    data, starts, lengths = _items(strings)
    if data.max(initial=0) > 127:
        begun = np.append(0, np.cumsum(data >> 6 != 2))  # The other bytes continue a character.
        starts, lengths = begun[starts], begun[starts + lengths] - begun[starts]
        data = np.frombuffer(data.tobytes().decode().encode("utf-32-le"), "<u4")
    cause = f"but the other rows have {length:,} characters there"
    return _windows(data, starts, length) + 1, [(lengths != length, cause)]


def _items(strings: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bytes end to end, and each string's start and length."""
    offsets = string_offsets(strings)
    return (
        np.frombuffer(string_bytes(strings), np.uint8),
        offsets[:-1] - offsets[0],
        np.diff(offsets),
    )


def _windows(data: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(np.pad(data, (0, length)), length)[starts]
