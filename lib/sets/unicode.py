"""What the kernels need to know of each code point, taken from Python's Unicode database."""

import unicodedata
from itertools import chain
from typing import NamedTuple

import numpy as np

from lib.threads import once

SEPARATOR, WORD, UNSPACED = range(3)  # The last makes words too, in a script that has no spaces.
IN_CONTEXT = 255  # Stands in for a combining class, where the characters around it decide.

_CODE_POINTS = 0x110000
_ASSIGNED = (range(0x34000), range(0xE0000, 0xE1000))  # The other planes are empty or private.
_FOLDING = (
    range(0x80, 0x3400),
    range(0xA000, 0xAC00),
    range(0xF900, 0x20000),
    range(0x2F800, 0x30000),
)
_HANGUL_VOWELS_AND_FINALS = range(0x1160, 0x1200)
_WITHOUT_SPACES = (
    (0x0E00, 0x109F),  # Thai, Lao, Tibetan, Myanmar
    (0x1780, 0x17FF),  # Khmer
    (0x3040, 0x30FF),  # Hiragana, Katakana
    (0x3400, 0x9FFF),  # Han
    (0x20000, 0x33FFF),
)


class Folding(NamedTuple):
    """What becomes of each code point beyond ASCII, by itself."""

    combining: np.ndarray  # its canonical combining class, or IN_CONTEXT
    starts: np.ndarray  # of its replacement among the bytes
    lengths: np.ndarray  # of that, or 0 if it stays
    replacements: np.ndarray


def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


@once
def character_classes() -> np.ndarray:
    classes, category = np.zeros(_CODE_POINTS, np.uint8), unicodedata.category
    classes[[point for point in chain(*_ASSIGNED) if category(chr(point))[0] in "LMN"]] = WORD
    for first, last in _WITHOUT_SPACES:
        classes[first : last + 1] *= UNSPACED
    return classes


@once
def folding() -> Folding:
    characters = [*map(chr, chain(*_FOLDING))]
    parts = {c: found.split() for c in characters if (found := unicodedata.decomposition(c))}
    # These can merge with the character before them.
    merging = {chr(int(own[1], 16)) for own in parts.values() if len(own) == 2 and own[0][0] != "<"}
    merging |= {*map(chr, _HANGUL_VOWELS_AND_FINALS)}
    combining, lengths = np.zeros((2, _CODE_POINTS), np.uint8)
    combining[[*map(ord, characters)]] = [*map(unicodedata.combining, characters)]
    for character in (*parts, *merging):
        first = unicodedata.normalize("NFKD", character)[0]
        if first in merging or unicodedata.combining(first):
            combining[ord(character)] = IN_CONTEXT
    changing = (c for c in characters if c in parts or c.casefold() != c)
    replaced = {ord(c): folded.encode() for c in changing if (folded := fold(c)) != c}
    lengths[[*replaced]] = [*map(len, replaced.values())]
    starts = np.cumsum(lengths, dtype=np.int32) - lengths
    return Folding(combining, starts, lengths, np.frombuffer(b"".join(replaced.values()), np.uint8))
