"""Hamming forests without a look at all pairs.

Deal the columns into T + 1 projections. Two rows within T differ in at most T of those, so they
share a *bucket*: the rows that agree on all of one projection. A missing value would spoil this.
"""

from collections.abc import Iterator

import numpy as np

from lib import meter
from lib.edges import EDGE, rename_ends
from lib.geometry.space import Space
from lib.graph.forest import drop_edge_cycles
from lib.hashing import spread
from lib.kernel.jit import bare_jit
from lib.kernel.rows import Rows
from lib.sieve.bit_screen import BitScreen
from lib.sieve.bucket_scan import scan_buckets
from lib.sieve.draft import MOST_BUCKET, trees_in
from lib.sieve.known import Known
from lib.sieve.tree import sieve_forest
from lib.threads import in_slices

_PROBED_CELLS = 1 << 22
_PROBED_ROWS = 4096
_ROW_COST = 300  # to put a row in its bucket, in pairs that are compared
_ALL_BITS = np.uint64(2**64 - 1)


def probed(values: np.ndarray, space: Space) -> np.ndarray:
    """Return as many of some rows, in random order, as a choice of projections needs."""
    return values[: min(_PROBED_ROWS, 2 + _PROBED_CELLS // space.columns)]


def deal_columns(sample: np.ndarray, space: Space) -> np.ndarray:
    """Return a mask on a row's values for each projection, with its share of varied columns."""
    columns = np.unpackbits(sample.view(np.uint8), axis=1) if space.bits else sample
    order = np.argsort(-(columns[1:] != columns[:-1]).sum(axis=0), kind="stable")
    count = int(min(space.max_weight, len(order))) + 1
    chosen = np.zeros((count, len(order)), bool)
    chosen[np.arange(len(order)) % count, order] = True
    return np.packbits(chosen, axis=1).view(np.uint64) if space.bits else chosen * _ALL_BITS


def paying_masks(sample: np.ndarray, space: Space, n: float) -> np.ndarray | None:
    """Return masks, or None if n distinct rows' buckets take half as long as all their pairs."""
    spare = 0.5 - (space.max_weight + 1) * _ROW_COST / (n / 2)
    if spare <= 0 or space.skip_zero or space.is_digested or space.max_weight >= space.columns:
        return None
    masks = deal_columns(sample, space)
    for mask in masks:
        sizes = np.unique(bucket_keys(sample, np.arange(len(sample)), mask), return_counts=True)[1]
        spare -= int(sizes @ (sizes - 1)) / max(1, len(sample) * (len(sample) - 1))
    return masks if spare > 0 else None


def bucket_keys(
    values: np.ndarray, at: np.ndarray, mask: np.ndarray, threads: int | None = None
) -> np.ndarray:
    """Return a hash of the projection of each of the rows `at`."""
    keys, columns = np.empty(len(at), np.uint64), np.flatnonzero(mask)
    in_slices(
        lambda a, b: _hash(values, at[a:b], columns, mask, keys[a:b]), len(at), 1 << 17, threads
    )
    return keys


def pigeonhole_forest(
    values: np.ndarray, rows: Rows, space: Space, threads: int, known: Known | None = None
) -> np.ndarray:
    """Return the forest of `rows`, which are some of `values`; by the sieve if that is quicker."""
    chosen = np.random.default_rng(0).choice(rows.n, min(rows.n, _PROBED_ROWS), replace=False)
    masks = paying_masks(values[rows.at[probed(chosen, space)]], space, rows.n)
    if masks is None:
        return sieve_forest(rows, max_weight=space.max_weight, known=known, threads=threads)
    held = [np.empty(0, EDGE)]
    for mask in meter.each(masks, len(masks)):
        held += bucket_edges(values, rows, mask, space=space, threads=threads)
        if sum(map(len, held)) > rows.n:
            held = [drop_edge_cycles(np.concatenate(held), rows.n)]
    return drop_edge_cycles(np.concatenate(held), rows.n)


def bucket_edges(
    values: np.ndarray, rows: Rows, mask: np.ndarray, *, space: Space, threads: int
) -> Iterator[np.ndarray]:
    """Yield a few edges a row, among them the forest of each bucket of one projection."""
    order, bounds = _sorted_buckets(bucket_keys(values, rows.at, mask, threads))
    edges, is_left = scan_buckets(rows, order, bounds, max_weight=space.max_weight, threads=threads)
    yield edges
    left = [order[start:stop].astype(np.int64) for start, stop in bounds[is_left].tolist()]
    small = [bucket for bucket in left if len(bucket) <= MOST_BUCKET]
    for tree in trees_in(BitScreen(rows), small, threads):
        yield tree[tree["weight"] <= space.max_weight]
    # A large bucket agrees on this projection, so its other columns are dealt anew.
    large = [bucket for bucket in left if len(bucket) > MOST_BUCKET]
    for bucket in meter.each(large, len(large)):
        yield rename_ends(pigeonhole_forest(values, rows.take(bucket), space, threads), bucket)


def _sorted_buckets(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows by bucket, ascending in each, and the bounds of those with several.

    Keys are spread over a slot a row. Buckets that merge by this do no harm.
    """
    order, starts = np.empty(len(keys), np.int32), np.zeros(len(keys) + 2, np.int32)
    _count_sort(spread(keys, len(keys)), starts, order)
    several = np.flatnonzero(np.diff(starts[:-1]) > 1)
    return order, np.column_stack([starts[several], starts[several + 1]]).astype(np.int64)


@bare_jit
def _count_sort(slots: np.ndarray, starts: np.ndarray, order: np.ndarray) -> None:
    for i in range(len(slots)):
        starts[slots[i] + 2] += 1
    for slot in range(1, len(starts)):
        starts[slot] += starts[slot - 1]
    for i in range(len(slots)):
        order[starts[slots[i] + 1]] = i
        starts[slots[i] + 1] += 1


@bare_jit
def _hash(
    values: np.ndarray, at: np.ndarray, columns: np.ndarray, mask: np.ndarray, keys: np.ndarray
) -> None:
    for i in range(len(at)):
        key = np.uint64(0)
        for j in columns:
            key = (key ^ np.uint64(values[at[i], j]) & mask[j]) * np.uint64(0x9E3779B97F4A7C15)
            key ^= key >> np.uint64(32)
        keys[i] = key * np.uint64(0xBF58476D1CE4E5B9)
