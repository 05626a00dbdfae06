"""The K least distances from some wide rows to others, by the sieve's screens.

A row's K-th distance so far is the ceiling of all its pairs. The others come in random order, in
ever larger slices, so that each slice has only about K times `_GROWTH` rows below that ceiling.
"""

import threading

import numpy as np

from lib import meter
from lib.kernel.heaps import offer_all
from lib.kernel.rows import Rows
from lib.sieve.blocks import cut_into_blocks, phases
from lib.sieve.leaf_order import LeafOrder
from lib.sieve.sweep import BlockScanner, sharing
from lib.threads import streamed

_GROWTH = 3  # the rows of a slice, over all before it
_FIRST_SLICE = 32


def sieve_nearest(
    asking: Rows, others: np.ndarray, heaps: np.ndarray, *, seen: int, threads: int
) -> None:
    """Offer the rows `asking.data[others]` to heaps of distances, which have `seen` rows before."""
    others, done = np.random.default_rng(0).permutation(others), 0
    while done < len(others):
        size = max(_FIRST_SLICE, heaps.shape[1], _GROWTH * (seen + done))
        rows = asking._replace(at=np.concatenate([asking.at, others[done : done + size]]))
        with meter.part(size / (len(others) - done)):
            _offer_slice(rows, heaps, threads)
        done += size


def _offer_slice(rows: Rows, heaps: np.ndarray, threads: int) -> None:
    """The first rows have the heaps, and the rest are offered to them."""
    leaves = LeafOrder.of_radii(heaps[:, 0], rows.n)
    offered = rows.n - len(heaps)
    if not (split := len(leaves.order) - offered):
        return
    pairs, blocks, lock = split * offered, cut_into_blocks(leaves, split), threading.Lock()
    threads, batch = sharing(pairs, rows.width, threads)
    scan = BlockScanner(rows, leaves, blocks, pairs=pairs, split=split, threads=threads)

    def work(some: np.ndarray) -> int:
        for edges in scan.passing(some):
            with lock:
                offer_all(heaps, edges["u"].copy(), edges["weight"].copy())
        return scan.count(some)

    visits, advance, done = (b for phase in phases(blocks, batch) for b in phase), meter.gauge(), 0
    for count in streamed(work, visits, threads):
        done += count
        advance(done / pairs)
