"""Prefix filtering: two near sets share one of the first few tokens of each, in any one order.

A *posting* is such a token with an *entry*: its row's size, its row and its *reach*, which is the
largest set that could be near if this were the first token that the two share. A *list* holds the
entries of one token. Two of them *meet* if each one's size is within the other's reach.
"""

from typing import NamedTuple

import numpy as np

from lib.kernel.jit import bare_jit, helper, inline, jit
from lib.kernel.simd import fetch
from lib.sets.batch import Sets, span
from lib.threads import in_slices, in_threads

_MARGIN = 1e-9  # of the similarity, for the rounding of distances and of bounds
_RANKS = 32
_CODE_BITS, _ROW_BITS = 12, 39
_CODES_AN_OCTAVE = 128
_LEAST_SAMPLE, _MOST_SAMPLE = 1 << 10, 1 << 22
_SHORT = 48  # entries. numpy sorts a longer list faster
_AHEAD = 16


class Postings(NamedTuple):
    tokens: np.ndarray
    entries: np.ndarray  # int64, which sort by size and then by row


class Lists(NamedTuple):
    """List i is entries[bounds[i] : bounds[i + 1]]. It has two or more, and they ascend."""

    entries: np.ndarray
    bounds: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        return self.entries >> _CODE_BITS & (1 << _ROW_BITS) - 1

    def leaders(self) -> tuple[np.ndarray, np.ndarray]:
        """Return for each entry the lowest row of its list, and the next lowest."""

        def lowest(rows: np.ndarray) -> np.ndarray:
            return np.minimum.reduceat(rows, self.bounds[:-1]).repeat(np.diff(self.bounds))

        first = lowest(rows := self.rows)
        return first, lowest(np.where(rows == first, 1 << _ROW_BITS, rows))

    def lowest_rows(self, count: int, least_tokens: int) -> np.ndarray:
        """Return so many of each list whose sets have about `least_tokens` together, or more."""
        lengths, rows = np.diff(self.bounds), self.rows
        middles = self.entries[self.bounds[:-1] + lengths // 2] >> _CODE_BITS + _ROW_BITS
        is_long = (lengths >= count) & (lengths * 2 ** (middles / _CODES_AN_OCTAVE) >= least_tokens)
        own = (rows[self.bounds[at] : self.bounds[at + 1]] for at in np.flatnonzero(is_long))
        return np.array([np.sort(some)[:count] for some in own], np.int64).reshape(-1, count)


class TokenSample:
    """It keeps the first halves of tokens at even steps, which double whenever it is full."""

    def __init__(self, share: float = 1.0) -> None:
        """All samples together stay within a bound, given each one's share of the input."""
        self._most, self._step = max(_LEAST_SAMPLE, int(_MOST_SAMPLE * share)), 1
        self._held: list[np.ndarray] = []
        self._seen = 0

    def add(self, tokens: np.ndarray) -> None:
        while self._seen + len(tokens) > self._most * self._step:
            self._held, self._step = [self.tokens()[::2].copy()], 2 * self._step
        chosen = tokens[-self._seen % self._step :: self._step]
        self._held.append((chosen >> np.uint64(32)).astype(np.uint32))
        self._seen += len(tokens)

    def tokens(self) -> np.ndarray:
        return np.concatenate([np.empty(0, np.uint32), *self._held])


def least_similarity(max_distance: float) -> float:
    """Return a little less than the similarity of any two near sets."""
    return max(1 - max_distance - _MARGIN, _MARGIN / 1000)


def ranks_by(sample: np.ndarray) -> np.ndarray:
    """Return a table whose item for a token's first bits grows with its count in a TokenSample.

    Tokens are ordered by that rank and then by their value, so rare ones come first.
    """
    bits = int(np.clip((3 * len(sample)).bit_length(), 8, 26))
    cells, counts = np.unique(sample >> np.uint32(32 - bits), return_counts=True)
    ranks = np.zeros(1 << bits, np.uint8)
    ranks[cells] = np.minimum(1 + 2 * np.log2(counts), _RANKS - 1)
    return ranks


def postings_of(sets: Sets, rows: np.ndarray, ranks: np.ndarray, max_distance: float) -> Postings:
    """Return the postings of the sets' prefixes, under these row numbers."""
    least = least_similarity(max_distance)
    bounds = np.append(0, np.cumsum(sets.sizes - np.ceil(least * sets.sizes).astype(np.int64) + 1))
    found = Postings(np.empty(bounds[-1], np.uint64), np.empty(bounds[-1], np.int64))
    shift = np.uint64(65 - len(ranks).bit_length())
    in_slices(
        lambda a, b: _post(sets, rows, a, b, ranks, shift, least, bounds, found), sets.n, 4096
    )
    return found


def lists_of(postings: Postings) -> Lists:
    """Group the postings by token, and leave out most entries that meet no other."""
    count = len(postings.tokens)
    # numpy sorts plain words fastest. Tokens that differ only in the bits that this drops share a
    # list, which costs a few pairs more.
    bits = np.uint64(count.bit_length())
    words = np.empty(count, np.uint64)
    in_threads(np.ndarray.sort, np.split(words, [_deal_halves(postings.tokens, bits, words)]))
    bounds = np.zeros(count // 2 + 1, np.int64)
    bounds = bounds[: _gather_shared(words, bits, postings.entries, bounds) + 1]
    entries = words.view(np.int64)
    for at in np.flatnonzero(np.diff(bounds) > _SHORT).tolist():
        entries[bounds[at] : bounds[at + 1]].sort()
    cut = np.zeros(bounds[-1] // 2 + 1, np.int64)
    cut = cut[: _cut_at_gaps(entries, bounds, cut) + 1]
    return Lists(entries[: cut[-1]].copy(), cut.copy())


@inline
def size_of(entry: int) -> int:
    return entry >> _CODE_BITS + _ROW_BITS


@inline
def row_in(entry: int) -> int:
    return entry >> _CODE_BITS & (1 << _ROW_BITS) - 1


@inline
def reach_of(entry: int) -> int:
    return entry & (1 << _CODE_BITS) - 1


@inline
def _coded(size: float) -> np.int64:
    """Keep the 8 leading bits of a whole number. That keeps its order, so no meeting is lost."""
    return (np.float64(min(max(size, 1.0), 2.0**31)).view(np.int64) >> 45) - (1023 << 7)


@jit
def _post(
    sets: Sets,
    rows: np.ndarray,
    start: int,
    stop: int,
    ranks: np.ndarray,
    shift: np.uint64,
    least: float,
    bounds: np.ndarray,
    out: Postings,
) -> None:
    places = np.empty(_RANKS + 1, np.int64)
    for row in range(start, stop):
        first, last, size = bounds[row], bounds[row + 1], sets.sizes[row]
        _take_prefix(sets.tokens[span(sets, row)], ranks, shift, places, out.tokens[first:last])
        head = (_coded(float(size)) << _ROW_BITS | rows[row]) << _CODE_BITS
        for place in range(last - first):
            reach = np.floor((size - place) * (1 + 1 / least) - size)
            out.entries[np.uint64(first + place)] = head | _coded(reach)


@helper
def _take_prefix(
    tokens: np.ndarray, ranks: np.ndarray, shift: np.uint64, places: np.ndarray, prefix: np.ndarray
) -> None:
    taken = np.uint64(0)
    for i in range(len(tokens)):  # most rows have enough tokens that the sample lacks
        prefix[taken] = tokens[i]
        taken += np.uint64(ranks[tokens[i] >> shift] == 0)
        if taken == len(prefix):
            return
    for rank in range(len(places)):
        places[rank] = 0
    for i in range(len(tokens)):
        places[ranks[tokens[i] >> shift] + 1] += 1
    for rank in range(1, len(places)):
        places[rank] += places[rank - 1]
    for i in range(len(tokens)):
        rank = ranks[tokens[i] >> shift]
        if places[rank] < len(prefix):
            prefix[places[rank]] = tokens[i]
            places[rank] += 1


@bare_jit
def _deal_halves(tokens: np.ndarray, bits: np.uint64, words: np.ndarray) -> int:
    """Put each token above its index, with the words in two halves. Return where those meet."""
    low, high = np.uint64(0), np.uint64(len(words) - 1)
    for i in range(len(tokens)):
        word = words[low] = words[high] = tokens[i] << bits | np.uint64(i)
        is_high = word >> np.uint64(63)
        low, high = low + np.uint64(1) - is_high, high - is_high
    return int(np.int64(low))


@bare_jit
def _gather_shared(
    words: np.ndarray, bits: np.uint64, entries: np.ndarray, bounds: np.ndarray
) -> int:
    """Move the entries of repeated tokens to the front of the sorted words, and count the lists."""
    index, count, lists, start = (np.uint64(1) << bits) - np.uint64(1), 0, 0, 0
    for stop in range(1, len(words) + 1):
        if stop == len(words) or words[stop] >> bits != words[start] >> bits:
            if stop - start > 1:
                for at in range(start, stop):
                    words[count], count = words[at] & index, count + 1
                lists += 1
                bounds[lists] = count
            start = stop
    for at in range(count):
        fetch(entries, np.int64(words[min(at + _AHEAD, count - 1)]))
        words[at] = entries[words[at]]
    return lists


@bare_jit
def _cut_at_gaps(entries: np.ndarray, bounds: np.ndarray, cut: np.ndarray) -> int:
    """Sort each list, and cut it where no entry reaches the next. Return the new lists' number."""
    lists = 0
    for number in range(len(bounds) - 1):
        own, end, reach = entries[bounds[number] : bounds[number + 1]], cut[lists], -1
        _insertion_sort(own)
        for at in range(len(own)):
            entry = own[at]
            if size_of(entry) > reach:
                if end - cut[lists] > 1:
                    lists += 1
                    cut[lists] = end
                end = cut[lists]
            elif reach_of(entry) < size_of(entries[cut[lists]]):
                continue
            entries[end], end, reach = entry, end + 1, max(reach, reach_of(entry))
        if end - cut[lists] > 1:
            lists += 1
            cut[lists] = end
    return lists


@inline
def _insertion_sort(items: np.ndarray) -> None:
    for i in range(1, len(items)):
        item, at = items[i], i
        while at and items[at - 1] > item:
            items[at], at = items[at - 1], at - 1
        items[at] = item
