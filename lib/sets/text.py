"""Put texts in NFKC and fold their case.

Most characters fold alike wherever they stand, so a table does for them. Python, which is some
twenty times slower, takes only the texts in which characters may merge or change places.
"""

from typing import Any

import numpy as np

from lib.kernel import simd
from lib.kernel.jit import bare_jit, helper, inline
from lib.sets.unicode import IN_CONTEXT, Folding, fold, folding

_HIGH_BITS = np.uint64(0x8080808080808080)
_BY_PYTHON = -1


def folded(offsets: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the offsets and bytes of the folded texts, and which of them were plain ASCII.

    Letters of ASCII may keep their case, which `lowered` takes from them as they are hashed.
    """
    _find_ascii(offsets, data, is_ascii := np.empty(len(offsets) - 1, bool))
    if is_ascii.all():
        return offsets, data, is_ascii
    _measure(offsets, data, folding(), lengths := np.empty(len(is_ascii), np.int64))
    is_left = lengths == _BY_PYTHON
    rows = np.flatnonzero(is_left).tolist()
    texts = [
        fold(str(data[offsets[row] : offsets[row + 1]].data, "utf-8")).encode() for row in rows
    ]
    lengths[is_left] = [*map(len, texts)]
    bounds, out = np.append(0, np.cumsum(lengths)), np.empty(lengths.sum(), np.uint8)
    _replace(offsets, data, folding(), is_left, bounds, out)
    for row, text in zip(rows, texts, strict=True):
        out.data[bounds[row] : bounds[row + 1]] = text
    bounds.flags.writeable = out.flags.writeable = False  # as Arrow's, or numba compiles again
    return bounds, out, is_ascii


@inline
def lowered(byte: np.uint8) -> np.uint8:
    return np.uint8(byte | 32) if np.uint8(byte - 65) < 26 else byte


@inline
def character_at(text: np.ndarray, at: int) -> tuple[Any, Any]:
    """Return the code point that starts there in valid UTF-8, and its bytes."""
    lead = np.int64(text[np.uint64(at)])
    if lead < 0x80:
        return np.int64(lowered(np.uint8(lead))), 1
    second = np.int64(text[np.uint64(at + 1)]) & 63
    if lead < 0xE0:
        return (lead & 31) << 6 | second, 2
    two = second << 6 | np.int64(text[np.uint64(at + 2)]) & 63
    if lead < 0xF0:
        return (lead & 15) << 12 | two, 3
    return (lead & 7) << 18 | two << 6 | np.int64(text[np.uint64(at + 3)]) & 63, 4


@inline
def after_ascii(text: np.ndarray, at: int) -> int:
    """Return where the next character beyond ASCII starts, or else the text ends."""
    while at + 8 <= len(text):
        high = simd.load_word(text, at) & _HIGH_BITS
        if high:
            return at + (simd.lowest_bit(np.int64(high)) >> 3)
        at += 8
    while at < len(text) and text[at] < 128:
        at += 1
    return at


@bare_jit
def _find_ascii(offsets: np.ndarray, data: np.ndarray, is_ascii: np.ndarray) -> None:
    for row in range(len(is_ascii)):
        text = data[offsets[row] : offsets[row + 1]]
        is_ascii[row] = after_ascii(text, 0) == len(text)


@bare_jit
def _measure(offsets: np.ndarray, data: np.ndarray, table: Folding, lengths: np.ndarray) -> None:
    for row in range(len(lengths)):
        lengths[row] = _folded_length(data[offsets[row] : offsets[row + 1]], table)


@helper
def _folded_length(text: np.ndarray, table: Folding) -> int:
    """A mark may stay if it follows those of no higher class, on a character that stays too."""
    at, length, least = 0, len(text), 0
    while at < len(text):
        if text[at] < 128:
            at, least = after_ascii(text, at), 0
            continue
        point, width = character_at(text, at)
        own, replaced = np.int64(table.combining[point]), np.int64(table.lengths[point])
        if own == IN_CONTEXT or 0 < own < least:
            return _BY_PYTHON
        length += replaced - width if replaced else 0
        at, least = at + width, IN_CONTEXT if replaced else int(own)
    return length


@bare_jit
def _replace(
    offsets: np.ndarray,
    data: np.ndarray,
    table: Folding,
    is_left: np.ndarray,
    bounds: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in range(len(is_left)):
        text, at, copied, end = data[offsets[row] : offsets[row + 1]], 0, 0, bounds[row]
        while at < len(text) and not is_left[row]:
            if text[at] < 128:
                at = after_ascii(text, at)
                continue
            point, width = character_at(text, at)
            if table.lengths[point]:
                end = _copy(text, copied, at - copied, out, end)
                end = _copy(table.replacements, table.starts[point], table.lengths[point], out, end)
                copied = at + width
            at += width
        _copy(text, copied, at - copied, out, end)


@inline
def _copy(source: np.ndarray, start: int, count: int, target: np.ndarray, at: int) -> int:
    for i in range(count):
        target[np.uint64(at + i)] = source[np.uint64(start + i)]
    return at + count
