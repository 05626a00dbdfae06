"""The draft: a cheap spanning tree. The nearer it is to the real one, the fewer pairs pass."""

import numpy as np

from lib.edges import EDGE, make_edges, rename_ends
from lib.graph.forest import drop_edge_cycles
from lib.kernel.jit import jit
from lib.kernel.rows import Rows
from lib.kernel.weights import weigh
from lib.records.blocks import by_group
from lib.sieve.lineup import Lineup
from lib.sieve.screens import Screen, knots, plain_screen
from lib.threads import in_slices

ROUNDS = 3
_BUCKET = 200  # rows, on average
_INDEX_BITS = 9
MOST_BUCKET = (1 << _INDEX_BITS) - 1
_ASSIGNED = 256  # rows at a time


def draft_tree(rows: Rows, threads: int) -> np.ndarray:
    """In edge order. It is the same for any number of threads, and on any processor."""
    n, screen, random = rows.n, plain_screen(rows, threads), np.random.default_rng(0)
    zeros, unlike = screen.alike()
    found = [zeros]
    if len(unlike) <= MOST_BUCKET:
        found.append(_bucket_tree(screen, unlike))
    else:
        for _ in range(ROUNDS):
            centres = random.choice(unlike, len(unlike) // _BUCKET, replace=False)
            homes = nearest(screen, unlike[1:], centres, threads)
            found += _bucket_trees(screen, unlike[1:], homes, threads)
    del screen
    tree = drop_edge_cycles(np.concatenate(found), n)
    tree = drop_edge_cycles(weigh(rows, tree["u"], tree["v"], threads), n)

    lineup = Lineup.of_tree(tree, np.empty(0, EDGE))
    tied = (np.sort(lineup.order[start:stop]) for start, stop in knots(rows, lineup))
    finer = [rename_ends(draft_tree(rows.take(knot), threads), knot) for knot in tied]
    return drop_edge_cycles(np.concatenate([tree, *finer]), n) if finer else tree


def nearest(screen: Screen, rows: np.ndarray, centres: np.ndarray, threads: int) -> np.ndarray:
    """For each of some rows, the first centre with the nearest code, by its index in `centres`."""

    def work(start: int, stop: int) -> np.ndarray:
        parts = np.split(rows[start:stop], np.arange(_ASSIGNED, stop - start, _ASSIGNED))
        return np.concatenate([screen.distances(part, centres).argmin(axis=1) for part in parts])

    return np.concatenate(in_slices(work, len(rows), 2 * _ASSIGNED, threads))


def _bucket_trees(
    screen: Screen, rows: np.ndarray, homes: np.ndarray, threads: int
) -> list[np.ndarray]:
    """Row 0 joins every bucket. So the trees hang together, and ties end as in the real tree."""
    buckets = [
        np.append(0, rows[part])
        for _, members in by_group(homes)
        for part in np.array_split(members, -(-len(members) // MOST_BUCKET))
    ]

    def work(start: int, stop: int) -> np.ndarray:
        return np.concatenate([_bucket_tree(screen, bucket) for bucket in buckets[start:stop]])

    return in_slices(work, len(buckets), 2, threads)


def _bucket_tree(screen: Screen, members: np.ndarray) -> np.ndarray:
    """Its weights are the distances between codes."""
    keys = np.empty(len(members) - 1, np.int64)
    _prim(screen.distances(members, members), keys)
    u, v = keys >> _INDEX_BITS & MOST_BUCKET, keys & MOST_BUCKET
    return make_edges(members[u], members[v], keys >> 2 * _INDEX_BITS)


@jit
def _prim(distances: np.ndarray, keys: np.ndarray) -> None:
    """An edge is one integer, which sorts in the edge order: its weight, then its two ends."""
    n, joined = len(distances), np.uint64(1) << np.uint64(63)
    best, taken = np.full(n, joined), np.zeros(n, np.uint64)
    p = 0
    for i in range(n - 1):
        taken[p], lightest = joined, joined
        for q in range(n):
            key = (
                np.int64(distances[p, q]) << 2 * _INDEX_BITS | min(p, q) << _INDEX_BITS | max(p, q)
            )
            best[q] = min(best[q], np.uint64(key))
            lightest = min(lightest, best[q] | taken[q])
        keys[i] = lightest
        u, v = keys[i] >> _INDEX_BITS & MOST_BUCKET, keys[i] & MOST_BUCKET
        p = v if taken[u] else u
