"""The forest of rows that fit in memory, with a tree for each of their groups."""

import math

import numpy as np

from lib import meter
from lib.edges import EDGE, rename_ends, sort_edges
from lib.geometry.space import Space
from lib.kernel.groups import in_group_order
from lib.kernel.prim import tiny_forests
from lib.kernel.weights import refuse_underflow
from lib.norms import MOST_TREE_DIMENSIONS
from lib.solver import spanning_forest
from lib.threads import streamed, thread_count

# Up to here, all pairs of a group cost less than one call of the solver: rows, and pairs by values.
_TINY_ROWS, _TINY_PRODUCTS = 800, 8_000_000
_BATCH_VALUES = 1 << 18  # of the groups that one thread takes at once


def tiny_rows(d: int) -> int:
    """Return the most rows for which Prim's algorithm is quicker than the solver."""
    return min(_TINY_ROWS, math.isqrt(2 * _TINY_PRODUCTS // d))


def lone_forest(values: np.ndarray, space: Space, min_samples: int) -> np.ndarray:
    """Return the edges of rows that are all one group, in order."""
    if len(values) > tiny_rows(space.d):
        return spanning_forest(values, space, min_samples=min_samples)
    edges = tiny_forests(values, np.array([0, len(values)]), space, min_samples)
    edges = sort_edges(edges[edges["weight"] <= space.max_weight])
    refuse_underflow(values, space, edges)
    return edges


def grouped_forest(
    values: np.ndarray, keys: np.ndarray, space: Space, min_samples: int = 1
) -> np.ndarray:
    """Return the edges in order. A group of fewer than `min_samples` rows has none."""

    def solve(group: int, threads: int) -> np.ndarray:
        at, is_wide = order[bounds[group] : bounds[group + 1]], space.d > MOST_TREE_DIMENSIONS
        own = spanning_forest(
            values[at], space, min_samples=min_samples, low_memory=is_wide, threads=threads
        )
        return rename_ends(own, at)

    def solve_batch(groups: np.ndarray) -> np.ndarray:
        tiny, others = groups[sizes[groups] <= most_tiny], groups[sizes[groups] > most_tiny]
        found = [solve(group, 1) for group in others]
        if len(tiny):
            ends = np.append(0, np.cumsum(sizes[tiny]))
            at = order[np.arange(ends[-1]) + np.repeat(bounds[tiny] - ends[:-1], sizes[tiny])]
            edges = tiny_forests(values.take(at, 0), ends, space, min_samples)
            found.append(rename_ends(edges[edges["weight"] <= space.max_weight], at))
        return np.concatenate(found)

    (order, bounds), threads = in_group_order(keys), thread_count()
    sizes, batch_rows = np.diff(bounds), max(_TINY_ROWS, _BATCH_VALUES // space.d)
    most_tiny = tiny_rows(space.d)
    wanted = np.flatnonzero(sizes >= max(2, min_samples))
    small, large = wanted[sizes[wanted] <= batch_rows], wanted[sizes[wanted] > batch_rows]
    starts = np.flatnonzero(np.diff(np.cumsum(sizes[small]) // batch_rows)) + 1
    batches, found = np.split(small, starts) if len(small) else [], [np.empty(0, EDGE)]
    with meter.part(sizes[small].sum() / len(values)):
        found += meter.each(streamed(solve_batch, batches, threads), len(batches))
    found += (solve(group, threads) for group in meter.each(large, len(large)))
    edges = np.concatenate(found)
    del found
    edges = sort_edges(edges)
    refuse_underflow(values, space, edges)
    return edges
