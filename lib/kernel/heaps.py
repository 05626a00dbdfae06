"""The K least numbers that each of some rows has been offered: a max-heap in each row of a table.

So `heaps[:, 0]` is the K-th least. Only numbers are kept, so ties and their order do not matter.
"""

import numpy as np

from lib.kernel import simd
from lib.kernel.jit import bare_jit, inline
from lib.kernel.simd import LANES

_MOST_SORTED = 256  # up to here, shifting a sorted row beats the branches of sifting a heap


@inline
def offer(heaps: np.ndarray, row: int, value: float) -> None:
    heap = heaps[np.uint64(row)]
    if len(heap) <= _MOST_SORTED:
        _shift_in(heap, value)
    elif value < heap[0]:
        _sift_in(heap, value)


@inline
def _shift_in(heap: np.ndarray, value: float) -> None:
    """Keep a descending row so. Each place keeps its number, or takes the value or the next one."""
    at, one, last = np.uint64(0), np.uint64(1), np.uint64(len(heap) - 1)
    while at + np.uint64(LANES) <= last:
        kept = simd.minimum(simd.load(heap, at), simd.splat(value))
        simd.store(heap, at, simd.maximum(kept, simd.load(heap, at + one)))
        at += np.uint64(LANES)
    own = heap[at]
    while at < last:
        after = heap[at + one]
        heap[at] = max(min(own, value), after)
        own, at = after, at + one
    heap[last] = min(own, value)


@inline
def _sift_in(heap: np.ndarray, value: float) -> None:
    at, one, last = np.uint64(0), np.uint64(1), np.uint64(len(heap) - 1)
    while at + at < last:
        child = at + at + one
        child += np.uint64(heap[min(child + one, last)] > heap[child])
        if heap[child] <= value:
            break
        heap[at], at = heap[child], child
    heap[at] = value


@bare_jit
def offer_all(heaps: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(rows)):
        offer(heaps, rows[i], values[i])


@bare_jit
def offer_to_both_ends(heaps: np.ndarray, edges: np.ndarray) -> int:
    """Move the edges that either heap took to the front, and count them."""
    count = 0
    for i in range(len(edges)):
        weight, is_taken = edges[i].weight, False
        for end in (edges[i].u, edges[i].v):
            if weight < heaps[end, 0]:
                offer(heaps, end, weight)
                is_taken = True
        edges[count] = edges[i]
        count += is_taken
    return count
