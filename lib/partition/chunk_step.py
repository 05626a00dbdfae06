"""What the sieve's tasks do with the rows that they hold."""

from typing import NamedTuple

import numpy as np

from lib.edges import EDGE, rename_ends, row_of
from lib.geometry.space import Space
from lib.graph.dendrogram import inverse
from lib.kernel.choice import is_small
from lib.kernel.duplicates import equal_points, settled_copies
from lib.kernel.floors import cores_at
from lib.kernel.rows import as_rows
from lib.kernel.weights import refuse_underflow
from lib.norms import BITWISE
from lib.sieve.leaf_order import LeafOrder
from lib.sieve.sweep import Wanted, sweep
from lib.sieve.tree import good_draft, sieve_forest
from lib.sieve.trial import Trials
from lib.solver import spanning_forest
from lib.threads import thread_count


class Held(NamedTuple):
    """One chunk or two, in the order of the draft."""

    values: np.ndarray
    vertices: np.ndarray
    gaps: np.ndarray  # EDGE: the ceiling between each row and the next
    split: int  # the rows of the first of two chunks; else 0
    is_new: np.ndarray | None = None  # for each row, if only the pairs with a new one are wanted
    cores: np.ndarray | None = None


def _suits_kdtree(n: int, space: Space) -> bool:
    """Tell whether a kd-tree is quicker than a look at all pairs, or is the only way."""
    is_quick = not space.is_wide or (space.norm not in BITWISE and is_small(n, space.d))
    return is_quick or space.box is not None


def part_draft(
    values: np.ndarray, space: Space, cores: np.ndarray | None, *, collapse: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return a draft of some rows and, with `collapse`, the edges to the copies that it omits."""
    rows = as_rows(values, space).with_cores(cores)
    zeros, kept = np.empty(0, EDGE), np.arange(len(values))
    if collapse:
        zeros, kept = settled_copies(equal_points(rows), cores)
    if _suits_kdtree(len(kept), space) or len(kept) < 2:
        tree = spanning_forest(values[kept], space.up_to(np.inf), cores=cores_at(cores, kept))
        return rename_ends(tree, kept), zeros
    edges = rename_ends(good_draft(rows.take(kept), thread_count(), space.max_weight), kept)
    refuse_underflow(values, space, edges)
    return edges, zeros


def passing_edges(held: Held, space: Space, eta: float, trials: Trials) -> np.ndarray:
    """Return, between vertices, every edge that the draft lacks and the tree may need."""
    by_row, threads = np.argsort(held.vertices), thread_count()
    vertices, max_weight = held.vertices[by_row], space.max_weight
    gaps = _among(held.gaps, vertices)
    leaves = LeafOrder.of_gaps(inverse(by_row), gaps).lowered(max_weight, eta)
    if _suits_kdtree(len(vertices), space):
        tree = spanning_forest(held.values[by_row], space, cores=cores_at(held.cores, by_row))
        return rename_ends(leaves.thin(tree), vertices)
    rows = as_rows(held.values, space).with_cores(held.cores).take(by_row)
    wanted = Wanted(held.split, None if held.is_new is None else held.is_new[by_row])
    edges, finished = sweep(rows, leaves, wanted, must_finish=False, threads=threads, trials=trials)
    if not finished:  # the draft is poor here, so these rows get one of their own
        edges = leaves.thin(sieve_forest(rows, max_weight=max_weight, threads=threads))
    refuse_underflow(held.values, space, rename_ends(edges.copy(), by_row))
    return rename_ends(edges, vertices)


def _among(gaps: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Return edges whose ends index `vertices`, and which the same pairs of those precede."""
    rows, local = row_of(vertices), gaps.copy()
    local["u"] = np.searchsorted(rows, row_of(gaps["u"]))
    is_held = rows[np.minimum(local["u"], len(rows) - 1)] == row_of(gaps["u"])
    local["v"] = np.where(is_held, np.searchsorted(rows, row_of(gaps["v"])), 0)
    return local
