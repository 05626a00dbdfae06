"""The draft: a cheap spanning tree. The nearer it is to the real one, the fewer pairs pass."""

import numpy as np

from lib.edges import EDGE, rename_ends
from lib.graph.forest import drop_edge_cycles
from lib.kernel.jit import jit
from lib.kernel.rows import Rows
from lib.kernel.weights import weigh
from lib.records.blocks import by_group
from lib.rounding import ceil_div
from lib.sieve.groups import Groups
from lib.sieve.leaf_order import LeafOrder
from lib.sieve.quantizer import MOST_COLUMNS
from lib.sieve.screens import Screen, plain_screen, tight_runs
from lib.threads import in_threads

ROUNDS = 3
_BUCKET = 200  # rows, on average
_INDEX_BITS = 9
MOST_BUCKET = (1 << _INDEX_BITS) - 1
_TABLE_CELLS = 1 << 20  # distances that are asked for at a time
_BUCKETS_A_CALL = 12


def draft_tree(rows: Rows, threads: int, width: int = MOST_COLUMNS) -> np.ndarray:
    """Return a draft in edge order. It is the same for any threads, and on any processor.

    Of coordinates, it looks at the `width` that vary most.
    """
    n, screen, random = rows.n, plain_screen(rows, threads, width=width), np.random.default_rng(0)
    zeros, unlike = screen.alike()
    found = [zeros]
    if len(unlike) <= MOST_BUCKET:
        found += trees_in(screen, [unlike], threads)
    else:
        for _ in range(ROUNDS):
            centres = random.choice(unlike, len(unlike) // _BUCKET, replace=False)
            homes = nearest(screen.rough(), unlike[1:], centres, threads)
            found += _bucket_trees(screen, unlike[1:], homes, threads)
    del screen
    tree = drop_edge_cycles(np.concatenate(found), n)
    tree = drop_edge_cycles(weigh(rows, tree["u"], tree["v"], threads), n)

    leaves = LeafOrder.of_tree(tree, np.empty(0, EDGE))
    tied = (np.sort(leaves.order[start:stop]) for start, stop in tight_runs(rows, leaves))
    finer = [rename_ends(draft_tree(rows.take(run), threads), run) for run in tied]
    return drop_edge_cycles(np.concatenate([tree, *finer]), n) if finer else tree


def like_rows_together(rows: Rows, threads: int) -> np.ndarray:
    """Return an order of the rows: by their nearest of some centres, with like centres together."""
    if rows.n <= MOST_BUCKET:
        return np.arange(rows.n)
    centres = np.sort(np.random.default_rng(0).choice(rows.n, rows.n // _BUCKET, replace=False))
    leaves = LeafOrder.of_tree(draft_tree(rows.take(centres), threads), np.empty(0, EDGE))
    screen = plain_screen(rows, threads).rough()
    homes = nearest(screen, np.arange(rows.n), centres[leaves.order], threads)
    return np.argsort(homes, kind="stable")


def nearest(screen: Screen, rows: np.ndarray, centres: np.ndarray, threads: int) -> np.ndarray:
    """Return for each row the index of the first of the centres with the nearest code."""

    def work(part: np.ndarray) -> np.ndarray:
        return screen.distances(Groups.across(part, centres))[: len(part)].argmin(axis=1)

    step = max(256, _TABLE_CELLS // max(len(centres), 128))
    return np.concatenate(in_threads(work, np.split(rows, range(step, len(rows), step)), threads))


def _bucket_trees(
    screen: Screen, rows: np.ndarray, homes: np.ndarray, threads: int
) -> list[np.ndarray]:
    """Row 0 joins every bucket. So the trees hang together, and ties end as in the real tree."""
    buckets = [
        np.append(0, rows[part]) for _, members in by_group(homes) for part in _even_parts(members)
    ]
    return trees_in(screen, buckets, threads)


def trees_in(screen: Screen, buckets: list[np.ndarray], threads: int) -> list[np.ndarray]:
    """Return trees of buckets of up to MOST_BUCKET ascending rows, weighed by their codes."""
    calls = (buckets[at : at + _BUCKETS_A_CALL] for at in range(0, len(buckets), _BUCKETS_A_CALL))
    return in_threads(lambda some: _some_trees(screen, some), calls, threads)


def _even_parts(members: np.ndarray) -> list[np.ndarray]:
    count = ceil_div(len(members), MOST_BUCKET)
    return [members[first::count] for first in range(count)]


def _some_trees(screen: Screen, buckets: list[np.ndarray]) -> np.ndarray:
    groups = Groups.within(buckets)
    edges = np.empty(len(groups.rows) - len(buckets), EDGE)
    _prim(screen.distances(groups), groups, edges)
    return edges


@jit
def _prim(distances: np.ndarray, groups: Groups, edges: np.ndarray) -> None:
    """An edge is one integer, which sorts in the edge order: its weight, then its two ends."""
    count, joined = 0, np.uint64(1) << np.uint64(63)
    for top, bottom, _, _ in groups.spans:
        n, p = bottom - top, 0
        best, taken = np.full(n, joined), np.zeros(n, np.uint64)
        for _ in range(n - 1):
            taken[p], lightest, weights = joined, joined, distances[top + p]
            for q in range(n):
                ends = min(p, q) << _INDEX_BITS | max(p, q)
                best[q] = min(best[q], np.uint64(np.int64(weights[q]) << 2 * _INDEX_BITS | ends))
                lightest = min(lightest, best[q] | taken[q])
            key, edge = int(np.int64(lightest)), edges[count]
            u, v = key >> _INDEX_BITS & MOST_BUCKET, key & MOST_BUCKET
            edge.u, edge.v = groups.rows[top + u], groups.rows[top + v]
            edge.weight, count, p = key >> 2 * _INDEX_BITS, count + 1, v if taken[u] else u
