"""Search one bucket of an outer key: compare the sketches that also share an inner key.

A pair that passes both screens is *listed*, to be weighed. A row with many such pairs is instead
united with its partners in a *clump*, whose forest is built exactly. Rows of a clump are *kin*.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lib import meter
from lib.kernel import simd
from lib.kernel.boruvka import find
from lib.kernel.jit import bare_jit, helper, inline
from lib.kernel.simd import COUNT_BIAS, LANES
from lib.kernel.tiles import empty_panels
from lib.sketch.bound import FIRST_BITS
from lib.sketch.design import Design, most_bucket_rows, most_listed
from lib.sketch.keys import Keys, each_key
from lib.sketch.projection import WORDS

_FIRST_WORDS = FIRST_BITS // 64
_AHEAD, _QUEUE = 24, 32  # the sketches, and the pairs of them, that are on their way to the cache


class Found(NamedTuple):
    pairs: np.ndarray  # (m, 2) int32
    are_kin: bool  # or else listed


class _Bucket(NamedTuple):
    sketches: np.ndarray
    is_new: np.ndarray
    are_all_new: bool
    masks: np.ndarray
    first: int  # of its repetitions
    first_limit: int
    second_limit: int
    most_listed: int
    partners: np.ndarray  # that each row has met here
    parents: np.ndarray  # of the clumps
    queue: np.ndarray  # of pairs that passed the first screen
    pairs: np.ndarray  # room for those that are listed


class _Lines(NamedTuple):
    """The rows by their inner key, and new ones first within a key."""

    ends: np.ndarray  # of the rows with each key
    order: np.ndarray
    words: np.ndarray  # (_FIRST_WORDS, n + LANES): those of the first screen, as floats


def parts_of(rows: int, design: Design) -> list[tuple[slice, ...]]:
    """Return the runs of a bucket's rows that are searched together. Most buckets have one."""
    if rows <= (most := most_bucket_rows(design.n)):
        return [(np.s_[0:rows],)] * (rows > 1)
    return [*combinations((np.s_[at : at + most // 2] for at in range(0, rows, most // 2)), 2)]


def search_bucket(
    sketches: np.ndarray, is_new: np.ndarray, number: int, keys: Keys, design: Design
) -> Iterator[Found]:
    """Yield the pairs with a new row that no earlier repetition has. The rows must ascend."""
    schedule, n, outer = design.schedule, len(sketches), number >> design.outer_width
    parents, most = np.arange(n, dtype=np.int32), most_listed(design.n)
    room = np.empty((n + most + 2 * _QUEUE, 2), np.int32)
    bucket = _Bucket(
        sketches=sketches,
        is_new=is_new,
        are_all_new=bool(is_new.all()),
        masks=keys.masks,
        first=outer * schedule.inner,
        first_limit=schedule.first_limit,
        second_limit=schedule.second_limit,
        most_listed=most,
        partners=np.zeros_like(parents),
        parents=parents,
        queue=np.empty((_QUEUE, 2), np.int32),
        pairs=room,
    )
    width = min(schedule.inner_bits, n.bit_length())
    words = np.zeros((_FIRST_WORDS, n + LANES))
    lines = _Lines(np.empty(1 << width, np.int32), np.empty_like(parents), words)
    heads = empty_panels(1, n, _FIRST_WORDS)[0]
    heads[:] = sketches[:, :_FIRST_WORDS].view(np.float64)
    new, old = (np.flatnonzero(flags).astype(np.int32) for flags in (is_new, ~is_new))
    count = 0
    inner_keys = meter.each(each_key(sketches, keys.inner[outer], width), schedule.inner)
    for repetition, values in enumerate(inner_keys, bucket.first):
        _line_up(values, new, old, heads, lines)
        at = np.zeros(4, np.int64)
        while (count := _scan(bucket, lines, repetition, at, count)) > n:
            yield Found(room[:count].copy(), are_kin=False)
            count = 0
    yield Found(room[:count].copy(), are_kin=False)
    joined = np.flatnonzero(parents != np.arange(n)).astype(np.int32)
    yield Found(np.column_stack([parents[joined], joined]), are_kin=True)


@bare_jit
def _line_up(
    values: np.ndarray, new: np.ndarray, old: np.ndarray, heads: np.ndarray, lines: _Lines
) -> None:
    """Sort by counting. Old rows are left out where no new row has their key."""
    ends, order, words = lines
    for key in range(len(ends)):
        ends[key] = 0
    for row in new:
        ends[values[np.uint32(row)]] += 1
    for row in old:
        key = values[np.uint32(row)]
        ends[key] += ends[key] > 0
    total = 0
    for key in range(len(ends)):
        size, ends[key] = ends[key], total if ends[key] > 1 else -1
        total += size if size > 1 else 0
    for rows in (new, old):
        for row in rows:  # with no branch: one that is left out lands after all others
            key = values[np.uint32(row)]
            at = ends[key]
            order[np.uint32(total if at < 0 else at)], ends[key] = row, at + (at >= 0)
    for at in range(total):
        simd.fetch(heads, _FIRST_WORDS * order[np.uint64(min(at + _AHEAD, total - 1))])
        row = np.uint32(order[np.uint64(at)])
        for j in range(_FIRST_WORDS):
            words[j, np.uint64(at)] = heads[row, j]


@bare_jit
def _scan(bucket: _Bucket, lines: _Lines, repetition: int, at: np.ndarray, count: int) -> int:
    """Go on from the state `at` until the end, or until more pairs are listed than there are rows.

    The new row a meets those from `run` to `last`. The other later rows with its key are its kin,
    so a clump takes linear time.
    """
    (ends, order, words), step, queued = lines, lines.words.shape[1], 0
    limit, bias = simd.splat(COUNT_BIAS + bucket.first_limit), simd.splat(COUNT_BIAS)
    start, a, run, last = at[0], at[1], at[2], at[3]
    for key in range(start, len(ends)):
        stop = int(ends[key])
        while a < stop - 1 and (bucket.are_all_new or bucket.is_new[order[a]]):
            if count > len(order):
                at[0], at[1], at[2], at[3] = key, a, run, last
                return _settle(bucket, repetition, queued, count)[0]
            w, x = simd.load_one(words, a), simd.load_one(words, step + a)
            y, z = simd.load_one(words, 2 * step + a), simd.load_one(words, 3 * step + a)
            if run <= a:
                run, last = a + 1, stop
            met_kin = False
            for b in range(run, last, LANES):
                total = simd.add_bit_count(bias, simd.bit_xor(w, simd.load(words, b)))
                total = simd.add_bit_count(total, simd.bit_xor(x, simd.load(words, step + b)))
                total = simd.add_bit_count(total, simd.bit_xor(y, simd.load(words, 2 * step + b)))
                total = simd.add_bit_count(total, simd.bit_xor(z, simd.load(words, 3 * step + b)))
                near = simd.at_most(total, limit) & (1 << min(last - b, LANES)) - 1
                while near:
                    _enqueue(bucket, queued, order[a], order[b + simd.lowest_bit(near)])
                    queued, near = queued + 1, near & near - 1
                    if queued == _QUEUE:
                        (count, has_kin), queued = _settle(bucket, repetition, queued, count), 0
                        met_kin |= has_kin
            if met_kin:
                run, last = _set_kin_aside(bucket, lines, a, run, last)
            a += 1
        a = max(a, stop)
    at[0] = len(ends)
    return _settle(bucket, repetition, queued, count)[0]


@inline
def _enqueue(bucket: _Bucket, place: int, p: int, q: int) -> None:
    bucket.queue[place, 0], bucket.queue[place, 1] = p, q
    for offset in (0, LANES):
        simd.fetch(bucket.sketches, p * WORDS + offset)
        simd.fetch(bucket.sketches, q * WORDS + offset)


@helper
def _settle(bucket: _Bucket, repetition: int, queued: int, count: int) -> tuple[int, bool]:
    """Return the count of listed pairs after those in the queue, and whether any of them is kin."""
    has_kin = False
    for place in range(queued):
        p, q = bucket.queue[place, 0], bucket.queue[place, 1]
        is_listed, is_kin = _meet(bucket, p, q, repetition)
        bucket.pairs[count, 0], bucket.pairs[count, 1] = p, q
        count, has_kin = count + is_listed, has_kin | is_kin
    return count, has_kin


@inline
def _meet(bucket: _Bucket, p: int, q: int, repetition: int) -> tuple[bool, bool]:
    """Return whether a pair that passed the first screen is listed, and whether it is kin."""
    words, partners, parents = bucket.sketches, bucket.partners, bucket.parents
    low = simd.bit_xor(simd.load(words, p * WORDS), simd.load(words, q * WORDS))
    high = simd.bit_xor(simd.load(words, p * WORDS + LANES), simd.load(words, q * WORDS + LANES))
    bias = simd.splat(COUNT_BIAS)
    unlike = simd.subtract(simd.add_bit_count(simd.add_bit_count(bias, low), high), bias)
    if simd.total(unlike) > bucket.second_limit:
        return False, False
    first, x, y = bucket.first, find(parents, p), find(parents, q)
    if x == y:
        return False, True
    if _first_shared(bucket.masks, low, high, first, repetition + 1) != repetition:
        return False, False
    if max(partners[p], partners[q]) >= bucket.most_listed:
        parents[max(x, y)] = min(x, y)
        return False, True
    partners[p] += 1
    partners[q] += 1
    return _first_shared(bucket.masks, low, high, 0, first) < 0, False


@inline
def _first_shared(masks: np.ndarray, low: object, high: object, start: int, stop: int) -> int:
    """Return the first of some repetitions whose key has none of the unlike bits, or -1."""
    for repetition in range(start, stop):
        one = simd.bit_and(low, simd.load(masks, repetition * WORDS))
        other = simd.bit_and(high, simd.load(masks, repetition * WORDS + LANES))
        if simd.has_no_bit(simd.bit_or(one, other)):
            return repetition
    return -1


@helper
def _set_kin_aside(bucket: _Bucket, lines: _Lines, a: int, run: int, last: int) -> tuple[int, int]:
    """Move row a's new kin to before `run` and its old kin to `last`. New rows so stay first."""
    order, root, b = lines.order, find(bucket.parents, lines.order[a]), run
    while b < last:
        if find(bucket.parents, order[b]) != root:
            b += 1
        elif bucket.is_new[order[b]]:
            _swap(lines, b, run)
            b, run = b + 1, run + 1
        else:
            last -= 1
            _swap(lines, b, last)
    return run, last


@inline
def _swap(lines: _Lines, a: int, b: int) -> None:
    order, words = lines.order, lines.words
    order[a], order[b] = order[b], order[a]
    for j in range(_FIRST_WORDS):
        words[j, a], words[j, b] = words[j, b], words[j, a]
