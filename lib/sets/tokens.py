"""Turn texts and lists into sets. A *token* is the 64-bit hash of a shingle or of an item.

Results store sums of tokens as their rows' hashes, so these hashes cannot change.
"""

from typing import Any, NamedTuple

import numpy as np

from lib.arrow import list_lengths
from lib.formats.options import Shingles
from lib.hashing import mix
from lib.kernel import simd
from lib.kernel.jit import bare_jit, helper, inline
from lib.kernel.texts import hash_texts, text_buffers
from lib.sets.batch import Sets, scrambled
from lib.sets.text import after_ascii, character_at, folded, lowered
from lib.sets.unicode import SEPARATOR, UNSPACED, character_classes

_NOTHING = np.uint64(0x2545F4914F6CDD1D)  # the one token of an empty list
_WORD, _CHARACTER = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)  # seeds
_STRIP = 1024  # shingles that are hashed together, within the cache
_LONG = 1 << 14  # tokens. numpy sorts a longer row faster


class Tokenized(NamedTuple):
    sets: Sets
    unspaced: int = 0  # the texts that are mostly in a script without spaces, under words:N


def tokenize(rows: Any, shingles: Shingles | None, salts: np.ndarray | None = None) -> Tokenized:
    """Take an Arrow array of texts, or of lists of texts. Rows of unequal salts share no token."""
    tokens, counts, unspaced = _shingles(rows, shingles) if shingles else _items(rows)
    if salts is not None:
        tokens = mix(tokens ^ salts.repeat(counts))
    ends = np.cumsum(counts)
    for row in np.flatnonzero(counts > _LONG).tolist():
        tokens[ends[row] - counts[row] : ends[row]].sort()
    table = np.zeros(3 * min(_LONG, counts.max(initial=0)) + 1, np.uint64)
    total = _keep_distinct(tokens, counts, table)
    is_sparse = 2 * total < len(tokens)
    return Tokenized(
        Sets.of(tokens[:total].copy() if is_sparse else tokens[:total], counts), unspaced
    )


def _items(lists: Any) -> tuple[np.ndarray, np.ndarray, int]:
    """An empty list gets a token of its own, so it is at 0 from its like and at 1 from others."""
    counts, tokens = list_lengths(lists), mix(hash_texts(lists.flatten()))
    return np.insert(tokens, np.cumsum(counts)[counts == 0], _NOTHING), np.maximum(counts, 1), 0


def _shingles(texts: Any, shingles: Shingles) -> tuple[np.ndarray, np.ndarray, int]:
    offsets, data, is_ascii = folded(*text_buffers(texts))
    lengths, by_words = np.diff(offsets), shingles.unit == "words"
    classes = character_classes() if by_words and not is_ascii.all() else np.empty(0, np.uint8)
    tokens = np.empty(lengths.sum() // (1 + by_words) + len(lengths) + 1, np.uint64)
    scratch = np.empty(lengths.max(initial=0) + 128, np.uint8), np.empty(_STRIP, np.uint64)
    counts = np.empty(len(lengths), np.int64)
    unspaced = _shingle_all(
        offsets, data, is_ascii, classes, by_words, shingles.length, *scratch, tokens, counts
    )
    return tokens[: counts.sum()], counts, unspaced


@bare_jit
def _shingle_all(
    offsets: np.ndarray,
    data: np.ndarray,
    is_ascii: np.ndarray,
    classes: np.ndarray,
    by_words: bool,
    length: int,
    letters: np.ndarray,
    strip: np.ndarray,
    out: np.ndarray,
    counts: np.ndarray,
) -> int:
    unspaced = 0
    for row in range(len(counts)):
        text = data[offsets[row] : offsets[row + 1]]
        if by_words:
            _keep_letters(text, letters)
            if not is_ascii[row]:
                unspaced += 2 * _blank_separators(text, classes, letters) > len(text)
            units = _hash_words(letters, len(text), out)
        else:
            units = _hash_characters(text, out)
        if units:
            counts[row] = _join_units(out, units, min(units, length), strip)
        else:
            counts[row], out[0] = 1, _hash_whole(text)
        out = out[counts[row] :]
    return unspaced


@helper
def _keep_letters(text: np.ndarray, letters: np.ndarray) -> None:
    """Copy the text in lower case, with a zero for each ASCII separator and zeros after its end."""
    for i in range(len(text)):
        byte = lowered(text[i])
        is_kept = (np.uint8(byte - 97) < 26) | (np.uint8(byte - 48) < 10) | (byte == 95)
        letters[i] = byte if is_kept | (byte > 127) else np.uint8(0)
    padding = letters[len(text) :]
    for i in range(64):
        padding[i] = 0


@helper
def _blank_separators(text: np.ndarray, classes: np.ndarray, letters: np.ndarray) -> int:
    """Zero the separators beyond ASCII too. Return the bytes in scripts without spaces."""
    at = unspaced = 0
    while at < len(text):
        if text[at] < 128:
            at = after_ascii(text, at)
            continue
        point, width = character_at(text, at)
        unspaced += width * (classes[point] == UNSPACED)
        for i in range(width if classes[point] == SEPARATOR else 0):
            letters[at + i] = 0
        at += width
    return unspaced


@helper
def _hash_words(letters: np.ndarray, size: int, out: np.ndarray) -> int:
    """Hash each run of bytes that are not zero, and return how many there are."""
    count, start, before = 0, -1, 0
    for base in range(0, size + 1, 64):
        inside = simd.nonzero_bytes(letters, base)
        borders, before = inside ^ (inside << 1 | before), inside >> 63 & 1
        while borders:
            at, borders = base + simd.lowest_bit(borders), borders & borders - 1
            if start < 0:
                start = at
                continue
            code = _WORD
            while at - start > 8:
                code, start = scrambled(code ^ simd.load_word(letters, start)), start + 8
            last = simd.load_word(letters, start) << np.uint64(64 - 8 * (at - start))
            out[np.uint64(count)], count, start = scrambled(code ^ last), count + 1, -1
    return count


@helper
def _hash_characters(text: np.ndarray, out: np.ndarray) -> int:
    at = count = 0
    while at < len(text):
        point, width = character_at(text, at)
        out[count] = scrambled(_CHARACTER ^ np.uint64(point))
        at, count = at + width, count + 1
    return count


@helper
def _hash_whole(text: np.ndarray) -> np.uint64:
    code = _CHARACTER
    for i in range(len(text)):
        code = scrambled(code + _WORD + np.uint64(text[i]))
    return code


@helper
def _join_units(hashes: np.ndarray, units: int, length: int, strip: np.ndarray) -> int:
    """Replace the hashes of words or characters by those of their shingles, and count these."""
    count = units - length + 1
    for start in range(0, count, len(strip)):
        own, size = hashes[start:], min(len(strip), count - start)
        for i in range(size):
            strip[i] = own[i]
        for step in range(1, length):
            later = own[step:]
            for i in range(size):
                code = strip[i] * _WORD
                strip[i] = (code ^ code >> np.uint64(29)) + later[i]
        for i in range(size):
            own[i] = scrambled(strip[i])
    return count


@bare_jit
def _keep_distinct(tokens: np.ndarray, counts: np.ndarray, table: np.ndarray) -> int:
    """Sort each row and drop its repeats, in place, and return the tokens that are left."""
    start = total = 0
    for row in range(len(counts)):
        given, kept = tokens[start : start + counts[row]], 1
        start, out = start + len(given), tokens[total:]
        if len(given) > _LONG:  # it is sorted already
            out[0] = given[0]
            for i in range(1, len(given)):
                out[kept] = given[i]
                kept += out[kept] != out[kept - 1]
        else:
            kept = int(_sort_by_table(given, table, out))
        counts[row], total = kept, total + kept
    return total


@inline
def _sort_by_table(given: np.ndarray, table: np.ndarray, out: np.ndarray) -> np.int64:
    """Tokens are spread evenly, so each one's value nearly tells its place. 0 is no token."""
    one, half = np.uint64(1), np.uint64(32)
    slots, last = np.uint64(2 * len(given)), np.uint64(0)
    for i in range(len(given)):
        token = max(given[i], one)
        slot = (token >> half) * slots >> half
        while table[slot] and table[slot] != token:
            table[slot], token = min(table[slot], token), max(table[slot], token)
            slot += one
        table[slot], last = token, max(last, slot)
    kept = np.uint64(0)
    for slot in range(last + one):
        out[kept] = table[slot]
        kept += np.uint64(table[slot] != 0)
        table[slot] = 0
    return np.int64(kept)
