"""Put text in NFKC and fold its case, and tell which characters make words."""

import unicodedata
from functools import cache
from itertools import chain

import numpy as np

from lib.kernel.jit import bare_jit

SEPARATOR, WORD, UNSPACED = range(3)  # The last makes words too, in a script that has no spaces.

_ASSIGNED = (range(0x34000), range(0xE0000, 0xE1000))  # The other planes are empty or private.
_WITHOUT_SPACES = (
    (0x0E00, 0x109F),  # Thai, Lao, Tibetan, Myanmar
    (0x1780, 0x17FF),  # Khmer
    (0x3040, 0x30FF),  # Hiragana, Katakana
    (0x3400, 0x9FFF),  # Han
    (0x20000, 0x33FFF),
)


@cache
def character_classes() -> np.ndarray:
    """Return the class of each code point."""
    classes = np.zeros(0x110000, np.uint8)
    category = unicodedata.category
    classes[[point for point in chain(*_ASSIGNED) if category(chr(point))[0] in "LMN"]] = WORD
    for first, last in _WITHOUT_SPACES:
        classes[first : last + 1] *= UNSPACED
    return classes


def folded(offsets: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the offsets and bytes of the folded texts, and which of them were plain ASCII.

    Those are left as they are, since the kernels lower their case far faster.
    """
    _find_ascii(offsets, data, is_ascii := np.empty(len(offsets) - 1, bool))
    if is_ascii.all():
        return offsets, data, is_ascii
    lengths, pieces, done = np.diff(offsets), list[bytes | memoryview](), int(offsets[0])
    others, given = np.flatnonzero(~is_ascii), data.data
    for row, start, stop in np.stack([others, offsets[others], offsets[others + 1]], 1).tolist():
        text = unicodedata.normalize("NFKC", str(given[start:stop], "utf-8")).casefold().encode()
        pieces += given[done:start], text
        lengths[row], done = len(text), stop
    data = np.frombuffer(b"".join([*pieces, given[done : offsets[-1]]]), np.uint8)
    offsets = np.append(0, np.cumsum(lengths))
    offsets.flags.writeable = False  # as Arrow's are, or numba would compile again
    return offsets, data, is_ascii


@bare_jit
def _find_ascii(offsets: np.ndarray, data: np.ndarray, is_ascii: np.ndarray) -> None:
    for row in range(len(is_ascii)):
        text, seen = data[offsets[row] : offsets[row + 1]], np.uint8(0)
        for i in range(len(text)):
            seen = np.uint8(seen | text[i])
        is_ascii[row] = seen < 128
