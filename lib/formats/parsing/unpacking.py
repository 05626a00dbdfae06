"""--unpack: hex strings and bytes become 64-bit words, and characters become category codes."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from lib.arrow import string_bytes, string_offsets
from lib.formats.layout import Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, quote
from lib.formats.parsing.parsed import ParsedRows
from lib.rounding import ceil_div

HEX = re.compile(r"(?:0[xX])?([0-9a-fA-F]+)")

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
    if options.unpack == "bytes":
        return replace(parsed, values=_words(_bytes(parsed.values, layout, flaws)), flaws=flaws)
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
        values = _words(digits[:, ::2] << 4 | digits[:, 1::2])
    marks = map(str.upper, options.missing) if layout.format == "fasta" else options.missing
    for code in map(character_code, marks):
        values[values == code] = 0
    return replace(parsed, values=values, flaws=flaws)


def _words(table: np.ndarray) -> np.ndarray:
    words = np.zeros((len(table), ceil_div(table.shape[1], 8)), np.uint64)
    words.view(np.uint8)[:, : table.shape[1]] = table
    return words


def _bytes(numbers: np.ndarray, layout: Layout, flaws: dict[int, str]) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        table = numbers.astype(np.uint8)
    for row, column in np.argwhere(table != numbers).tolist():
        label = column_label(layout, layout.positions[0 if layout.has_vectors else column])
        found = f"{label} holds {numbers[row, column]:g}"
        flaws.setdefault(row, f"{found}, which is not a byte: a whole number from 0 to 255")
    return table


def _digits(strings: Any, length: int) -> tuple[np.ndarray, Faults]:
    data, starts, lengths = _items(strings)
    head = _windows(data, starts, 2)
    prefix = 2 * ((head[:, 0] == ord("0")) & (head[:, 1] | 32 == ord("x")) & (lengths > 2))
    digits = _DIGITS[_windows(data, starts + prefix, length)]
    return digits, [
        (lengths - prefix != length, f"but the other hashes have {length:,} hex digits"),
        (digits.max(axis=1) == _NO_DIGIT, "which is not hex"),
    ]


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
