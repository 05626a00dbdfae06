"""What a task does with the points of one cell. Vertices arrive in ascending order."""

import numpy as np

from lib.edges import rename_ends
from lib.geometry.space import Space
from lib.graph.contraction import FREE, PINNED, contract
from lib.graph.forest import drop_edge_cycles, kruskal
from lib.kernel.distinct import distinct, first_equal
from lib.kernel.duplicates import equal_points
from lib.kernel.rows import as_rows
from lib.partition.grid import Grid
from lib.records.rows import VISITS, RowBatch
from lib.solver import spanning_forest
from lib.threads import thread_count


def halo_unit_step(
    batch: RowBatch, space: Space, *, is_exact: bool, whole_merges: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the cell's tree as merges and links, and those of its own vertices that are left.

    Only edges between points that other cells also hold stay undecided.
    """
    # A repeated point has one tree edge, to its first copy. Its own cell settles that alone.
    is_first = first_equal(batch.values) == np.arange(batch.n)
    if batch.cores is not None:
        is_first |= batch.cores > 0  # see lib.kernel.duplicates.settled_copies
    is_pinned, is_own = is_first & (batch.flags != 0), batch.is_own
    left = batch.vertices[is_pinned & is_own]
    if not (wanted := is_first | is_own).all():
        batch, is_pinned = batch.take(np.flatnonzero(wanted)), is_pinned[wanted]
    edges = spanning_forest(batch.values, space, cores=batch.cores)
    u, v = edges["u"].astype(np.int32), edges["v"].astype(np.int32)
    if is_exact:  # a tree edge is also found where one of its ends is no visitor
        at = np.flatnonzero(batch.flags[u] & batch.flags[v] & VISITS == 0)
        edges, u, v = edges.take(at), u[at], v[at]
    edges, roles = rename_ends(edges, batch.vertices), np.where(is_pinned, PINNED, FREE)
    merges, links, _ = contract(edges, batch.vertices, u, v, roles, whole_merges=whole_merges)
    return merges, links, left


def pigeonhole_unit_step(batch: RowBatch, mask: np.ndarray, space: Space) -> np.ndarray:
    """Return the forest of the pairs that agree on one projection."""
    from lib.sieve.pigeonhole import bucket_edges  # slow to import, and the halo never needs it

    values, threads = batch.values, thread_count()
    rows = as_rows(values, space.up_to(np.inf))  # with all their bits
    zeros, kept = equal_points(rows, threads)
    found = bucket_edges(values, rows.take(kept), mask, space=space, threads=threads)
    edges = np.concatenate([zeros, *(rename_ends(edges, kept) for edges in found)])
    return rename_ends(drop_edge_cycles(edges, batch.n), batch.vertices)


def grid_unit_step(
    batch: RowBatch, grid: Grid, repetition: int, depth: int
) -> tuple[np.ndarray, np.ndarray]:
    """Run the paper's Algorithm 2 in each cell, and return new edges and merged components."""
    points, components = batch.values, batch.components
    max_weight = grid.join_length(depth)
    firsts, cells = distinct(grid.cells(points, repetition, depth))
    if len(firsts) > 1:
        # One more coordinate, equal within a cell, lets one kernel call solve all the task's cells.
        points = np.column_stack([points, cells * (2 * max_weight)])
    firsts, labels = distinct(components)
    space = Space.plain(grid.norm, points.shape[1], max_weight)
    edges = spanning_forest(points, space, components=labels)
    roots = kruskal(labels[edges["u"]], labels[edges["v"]], len(firsts))[1]
    return rename_ends(edges, batch.vertices), components[firsts[roots[labels]]]


def covering(points: np.ndarray, grid: Grid, repetition: int, depth: int) -> np.ndarray:
    """Return the first point of each box."""
    return distinct(grid.boxes(points, repetition, depth))[0]
