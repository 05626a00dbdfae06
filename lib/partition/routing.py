"""Apply the halo rule: find each point's nearest sample, and the cells that it visits."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lib.kernel.jit import jit
from lib.kernel.kdtree import LEAF, kdtree_with_copies
from lib.partition.landmarks import (
    Landmarks,
    Rule,
    nearest_samples,
    node_ranges,
    radius_of,
)
from lib.partition.visits import Asking, visits_for
from lib.threads import in_slices, thread_count


class Routes(NamedTuple):
    nearest: np.ndarray  # each point's sample, whose cell is its own
    visitor: np.ndarray  # a point, once for each visit
    visited: np.ndarray  # the cell of that visit


class CodeSamples(NamedTuple):
    """As in lib.partition.halo.Halo."""

    codes: np.ndarray
    gaps: np.ndarray
    cell: np.ndarray


@jit
def _route_codes(
    transposed: CodeSamples,
    rule: Rule,
    codes: np.ndarray,
    least: np.ndarray,
    nearest: np.ndarray,
    start: int,
    stop: int,
    cells: int,
    visits: np.ndarray,
) -> tuple[int, int]:
    columns, gaps, cell = transposed
    distances, seen, count = np.empty(len(cell), np.int32), np.full(cells, -1), 0
    for row in range(start, stop):
        if count + cells > len(visits):
            return row, count
        distances[:] = 0
        for j in range(len(columns)):
            code = codes[row, j]
            for t in range(len(distances)):
                distances[t] += columns[j, t] != code
        sample = distances.argmin()
        a, nearest[row] = max(float(distances[sample]), least[row]), sample
        seen[cell[sample]] = row
        for step in (-1, 1):
            longest, radius = 0.0, radius_of(a, 0.0, rule)
            for t in range(sample + step, len(cell) if step > 0 else -1, step):
                if gaps[t - (step > 0)] > longest:
                    longest = gaps[t - (step > 0)]
                    radius = radius_of(a, longest, rule)
                if distances[t] <= radius and seen[cell[t]] != row:
                    seen[cell[t]] = row
                    visits[count, 0], visits[count, 1] = row, cell[t]
                    count += 1
    return stop, count


def route_points(marks: Landmarks, rule: Rule, points: np.ndarray, least: np.ndarray) -> Routes:
    """Each point's a counts as its `least` or more."""
    tree = kdtree_with_copies(points, thread_count())
    nearest, a = nearest_samples(rule.norm, tree, marks.tree)
    if least.any():
        np.maximum(a, least[tree.rows], out=a)
    columns = (a + rule.slack, marks.tree.rows[nearest], marks.cell[nearest])
    asking = Asking(tree, *columns, *(node_ranges(tree.nodes, column) for column in columns))
    search = partial(visits_for(rule.norm), marks, rule, asking)
    visitor, visited = _visits(search, len(points), marks.cell)
    nearest[tree.rows] = asking.place
    return Routes(nearest, tree.rows[visitor], visited)


def route_codes(samples: CodeSamples, rule: Rule, codes: np.ndarray, least: np.ndarray) -> Routes:
    """Categories have no boxes, so each row is compared with every sample."""
    dtype, nearest = (
        np.promote_types(samples.codes.dtype, codes.dtype),
        np.empty(len(codes), np.int32),
    )
    transposed = samples._replace(codes=np.ascontiguousarray(samples.codes.T, dtype))
    search = partial(_route_codes, transposed, rule, codes.astype(dtype), least, nearest)
    return Routes(nearest, *_visits(search, len(codes), samples.cell))


def _visits(search: Callable[..., tuple[int, int]], n: int, cell: np.ndarray) -> np.ndarray:
    """A search stops when its room for visits may run out, and says how far it got."""
    cells = int(cell.max()) + 1

    def some(start: int, stop: int) -> np.ndarray:
        found = []
        while start < stop:
            visits = np.empty((stop - start + LEAF * cells, 2), np.int32)
            start, count = search(start, stop, cells, visits)
            found.append(visits[:count])
        return np.concatenate(found)

    return np.concatenate(in_slices(some, n, 2000)).T
