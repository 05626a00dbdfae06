"""The exact forest of the sets that one task holds."""

from collections.abc import Iterator

import numpy as np

from lib import meter
from lib.edges import rename_ends
from lib.graph.forest import drop_edge_cycles
from lib.kernel.duplicates import zero_edges
from lib.sets.batch import Sets
from lib.sets.bitmaps import bitmaps_of
from lib.sets.clumps import clumps_of
from lib.sets.pairs import near_pairs
from lib.sets.prefixes import TokenSample, lists_of, postings_of, ranks_by
from lib.sets.prim import clump_tree
from lib.threads import streamed, thread_count

_FULL_SAMPLE = 1 << 26  # tokens. Fewer get a smaller sample


def set_forest(sets: Sets, max_distance: float) -> np.ndarray:
    """Return the edges up to a distance below 1, in edge order."""
    zeros, kept = zero_edges(sets.signatures())
    held, count = [zeros], 0
    for edges in _near_edges(sets.take(kept), max_distance):
        held.append(rename_ends(edges[edges["weight"] <= max_distance], kept))
        if (count := count + len(edges)) > 2 * sets.n:
            held, count = [drop_edge_cycles(np.concatenate(held), sets.n)], 0
    return drop_edge_cycles(np.concatenate(held), sets.n)


def _near_edges(sets: Sets, max_distance: float) -> Iterator[np.ndarray]:
    """Yield edges that hold the forest of distinct sets."""
    with meter.part(0.4):
        (sample := TokenSample(min(1.0, len(sets.tokens) / _FULL_SAMPLE))).add(sets.tokens)
        ranks = ranks_by(sample.tokens())
        lists = lists_of(postings_of(sets, np.arange(sets.n), ranks, max_distance))
        bitmaps = bitmaps_of(sets, lists.rows)
        clumps = clumps_of(sets, lists, bitmaps, max_distance)
    with meter.part(0.5):
        yield from near_pairs(sets, lists, clumps.sparse, bitmaps, clumps.homes, max_distance)
    del lists, bitmaps

    def tree(rows: np.ndarray) -> np.ndarray:
        return rename_ends(clump_tree(sets.take(rows)), rows)

    threads = min(thread_count(), len(clumps.members))
    yield from meter.each(streamed(tree, clumps.members, threads), len(clumps.members))
