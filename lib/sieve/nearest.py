"""The K least distances from wide rows to others, by the sieve's screens.

A row's *radius* is its K-th distance so far. A pair passes if it is nearer than the radius of a row
that asks. Pairs come in ever larger lots, and the radii fall after each, so few pairs pass.
"""

import threading
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lib import meter
from lib.edges import EDGE, make_edges
from lib.kernel.heaps import offer_all, offer_to_both_ends
from lib.kernel.jit import jit
from lib.kernel.rows import Rows
from lib.sieve.blocks import BLOCK, Blocks, cut_into_blocks, phases
from lib.sieve.draft import like_rows_together
from lib.sieve.leaf_order import SETTLED, LeafOrder
from lib.sieve.screens import best_screen
from lib.sieve.sweep import BlockScanner, sharing
from lib.threads import streamed

_GROWTH = 3  # the rows of a slice, over all before it
_FIRST_SLICE = 32
_PHASE_GROWTH = 0.5  # the pairs of blocks in a phase, over all before it
_SETTLING = 24  # once one in so many pairs is seen, the radii tell how short the codes can be

Take = Callable[[np.ndarray], None]  # is given the edges that pass, by one thread at a time


def sieve_among(rows: Rows, heaps: np.ndarray, threads: int, *, keeps: bool) -> np.ndarray:
    """Offer each row to the heaps of all, its own too. A pair is looked at once, for both rows.

    If it `keeps` them, return the pairs that are nearer than the radius of either row.
    """

    def take(edges: np.ndarray) -> None:
        taken = edges[: offer_to_both_ends(heaps, edges)]
        if keeps:
            kept.append(_within(heaps[:, 0], taken))

    kept = [np.empty(0, EDGE)]
    n, order = rows.n, like_rows_together(rows, threads)
    offer_all(heaps, np.arange(n), np.zeros(n))
    # At first the radii are all one, and that is the ceiling within a block.
    radius = make_edges(first := np.zeros(n - 1, np.int64), first, heaps[0, 0])
    blocks = cut_into_blocks(leaves := LeafOrder.of_gaps(order, radius), 0)
    count, threads = len(blocks.sizes), sharing(n * n / 2, rows.width, threads)[0]
    screen, near = best_screen(rows, leaves, blocks, split=0, pairs=0, threads=threads), 0
    while near < count and heaps[:, 0].any():
        far = min(count, near + max(1, int(near * _PHASE_GROWTH)))
        left = (count - near) ** 2 * BLOCK**2 / 2
        with meter.part(share := 1 - ((count - far) / (count - near)) ** 2):
            batch = sharing((far - near) * count * BLOCK**2, rows.width, threads)[1]
            visits = _blocks_apart(count, near, far, batch)
            _scan(BlockScanner(rows, blocks, screen), visits, take, threads, share * left)
        leaves = LeafOrder.of_radii(radii := heaps[:, 0].copy(), n)
        if near <= count // _SETTLING < far < count and len(leaves.order) > BLOCK:
            del screen
            screen = best_screen(rows, leaves, blocks, split=0, pairs=left, threads=threads)
        blocks, near = _with_radii(blocks, leaves, n), far
        for at, edges in enumerate(kept):
            kept[at] = _within(radii, edges)
    return np.concatenate(kept)


@jit
def _within(radii: np.ndarray, edges: np.ndarray) -> np.ndarray:
    count = 0
    for i in range(len(edges)):
        edges[count] = edges[i]
        count += edges[i].weight < max(radii[edges[i].u], radii[edges[i].v])
    return edges[:count].copy()


def _with_radii(blocks: Blocks, leaves: LeafOrder, n: int) -> Blocks:
    """Give a pair of two blocks the larger of its rows' radii as its ceiling."""
    ranks = np.full(n, SETTLED, np.int32)
    ranks[leaves.order] = np.arange(len(leaves.order), 0, -1)
    own = ranks[blocks.rows]
    return blocks._replace(after=own, before=own, ceilings=leaves.ceilings)


def _blocks_apart(count: int, near: int, far: int, batch: int) -> Iterator[np.ndarray]:
    """Yield batches of the pairs of blocks that lie from `near` to below `far` places apart."""
    width = far - near
    for start in range(near * width, count * width, batch):
        later, apart = np.divmod(np.arange(start, min(start + batch, count * width)), width)
        pairs = np.column_stack([later - near - apart, later, np.full(len(later), SETTLED)])
        yield pairs[pairs[:, 0] >= 0]


def sieve_nearest(
    asking: Rows, others: np.ndarray, heaps: np.ndarray, *, seen: int, threads: int
) -> None:
    """Offer the rows `asking.data[others]` to heaps of distances, which have `seen` rows before."""

    def take(edges: np.ndarray) -> None:
        offer_all(heaps, edges["u"].copy(), edges["weight"].copy())

    for some in _slices(others, seen, heaps.shape[1]):
        _offer_slice(asking, some, heaps[:, 0], take, threads)


def sieve_first(asking: Rows, others: np.ndarray, threads: int) -> np.ndarray:
    """Return for each asking row its lightest edge, whose `v` is the first such of `others`."""
    best = make_edges(np.arange(asking.n), np.full(asking.n, others[0]), np.inf)

    def take(edges: np.ndarray) -> None:
        edges["v"] = some[edges["v"] - asking.n]
        edges = np.concatenate([edges, best[np.unique(edges["u"])]])
        edges = edges[np.lexsort((edges["v"], edges["weight"], edges["u"]))]
        rows, firsts = np.unique(edges["u"], return_index=True)
        best[rows] = edges[firsts]

    for some in _slices(others, 0, 1):
        _offer_slice(asking, some, np.nextafter(best["weight"], np.inf), take, threads)
    return best


def _slices(others: np.ndarray, seen: int, k: int) -> Iterator[np.ndarray]:
    """They are in random order, so each has only about k times `_GROWTH` rows within a radius."""
    others, done = np.random.default_rng(0).permutation(others), 0
    while done < len(others):
        size = max(_FIRST_SLICE, k, _GROWTH * (seen + done))
        with meter.part(size / (len(others) - done)):
            yield others[done : done + size]
        done += size


def _offer_slice(
    asking: Rows, others: np.ndarray, radii: np.ndarray, take: Take, threads: int
) -> None:
    rows = asking._replace(at=np.concatenate([asking.at, others]))
    leaves = LeafOrder.of_radii(radii, rows.n)
    if not (split := len(leaves.order) - len(others)):
        return
    pairs, blocks = split * len(others), cut_into_blocks(leaves, split)
    threads, batch = sharing(pairs, rows.width, threads)
    screen = best_screen(rows, leaves, blocks, split=split, pairs=pairs, threads=threads)
    visits = (some for phase in phases(blocks, batch) for some in phase)
    _scan(BlockScanner(rows, blocks, screen), visits, take, threads, pairs)


def _scan(
    scan: BlockScanner, visits: Iterable[np.ndarray], take: Take, threads: int, pairs: float
) -> None:
    def work(some: np.ndarray) -> int:
        for edges in scan.passing(some):
            with lock:
                take(edges)
        return scan.count(some)

    lock, advance, done = threading.Lock(), meter.gauge(), 0
    for count in streamed(work, visits, threads):
        done += count
        advance(min(1.0, done / pairs))
