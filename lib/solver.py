"""The kernel of every unit step: the tree of points that fit in memory, by kd-tree or sieve."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from lib import meter
from lib.cores import CoreSearch
from lib.edges import EDGE, edges_among, rename_ends, sort_edges
from lib.errors import InputError
from lib.geometry.space import Space
from lib.graph.dendrogram import inverse
from lib.graph.forest import kruskal
from lib.kernel import choice
from lib.kernel.boruvka import boruvka
from lib.kernel.distinct import distinct
from lib.kernel.duplicates import (
    Copies,
    equal_points,
    settled_copies,
    spare_blanks,
    to_first_row,
    zero_edges,
)
from lib.kernel.floors import cores_at
from lib.kernel.kdtree import KdTree, build_kdtree, kdtree_with_copies
from lib.kernel.rows import Rows, as_rows
from lib.kernel.weights import refuse_underflow
from lib.norms import HAMMING
from lib.threads import thread_count

if TYPE_CHECKING:
    from lib.sieve.known import Known

MAX_POINTS = 2**31 - 64  # positions within a task are 32-bit


def spanning_forest(
    values: np.ndarray,
    space: Space,
    *,
    min_samples: int = 1,
    cores: np.ndarray | None = None,
    components: np.ndarray | None = None,
    eta: float = 0.0,
    low_memory: bool = False,
    known: "Known | None" = None,
    threads: int | None = None,
) -> np.ndarray:
    """Return the forest's edges in order, with their weights. `components` are integer labels.

    If it is `low_memory`, this makes no copy of wide rows. What is `known` spares the sieve work.
    No edge is lighter than the core distance of either end. Give `min_samples` to have those found
    among these rows, or else `cores`.
    """
    if len(values) > MAX_POINTS:
        raise InputError(f"one task takes at most {MAX_POINTS:,} points, found {len(values):,}")
    if len(values) < 2:
        return np.empty(0, EDGE)
    threads = threads or thread_count()
    solver = _Solver(
        max_weight=space.max_weight,
        eta=eta,
        threads=threads,
        known=known,
        min_samples=min_samples,
        cores=cores,
    )
    if space.skip_zero and components is None and (cores is None or cores[0] == 0):
        solver = replace(solver, blanks=spare_blanks(values, min_samples))
    is_forest = space.max_weight < np.inf and components is None
    with meter.part(0.9):
        if choice.tries_tree(values, space, low_memory):
            points = values if space.is_plain else space.points(values)  # the tree makes a copy
            edges = solver.by_kdtree(points, space.of_points(), components)
        elif space.norm == HAMMING and is_forest and not solver.is_robust:
            edges = solver.by_pigeonhole(values, space)
        else:
            solver = solver.with_cores(values, space)
            edges = solver.by_sieve(as_rows(values, space, solver.threads), components)
    edges = sort_edges(edges)
    refuse_underflow(values, space, edges)
    return edges


@dataclass(frozen=True, kw_only=True)
class _Solver:
    max_weight: float
    eta: float
    threads: int
    known: "Known | None"
    min_samples: int
    cores: np.ndarray | None
    near: np.ndarray | None = None  # pairs that the search for `cores` met, as a draft
    blanks: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def is_robust(self) -> bool:
        return self.min_samples > 1 or self.cores is not None

    def with_cores(self, values: np.ndarray, space: Space, tree: KdTree | None = None) -> "_Solver":
        if self.cores is not None or self.min_samples == 1:
            return self
        search = CoreSearch(space=space, k=self.min_samples, threads=self.threads)
        with meter.part(0.5):
            cores, near = search.in_one_task(values, tree)
        return replace(self, cores=cores, near=near)

    def by_kdtree(
        self, points: np.ndarray, space: Space, components: np.ndarray | None, again: bool = False
    ) -> np.ndarray:
        """Run Boruvka's rounds for as long as the tree prunes, and then the sieve."""
        with meter.part(0.5 / points.shape[1]):
            build = kdtree_with_copies if self.is_robust else build_kdtree
            tree = build(points, self.threads, space.box)
        solver = self.with_cores(points, space, tree)
        if tree is None or not (again or solver.cores is None or solver.cores.all()):
            del tree
            copies = settled_copies(zero_edges(points + 0.0), solver.cores)  # -0.0 equals 0.0
            zeros, kept, components = _collapse(copies, components)
            rest = solver._among(kept).by_kdtree(points[kept], space, components, again=True)
            return np.concatenate([zeros, rename_ends(rest, kept)])
        order, cores = tree.rows, cores_at(solver.cores, tree.rows)
        search = choice.coordinate_search(tree, space.norm, self.threads, cores)
        numbered = None if components is None else distinct(components[order])[1]
        edges, left = boruvka(search, order, numbered, self.max_weight, self.threads, cores)
        del search, tree
        if left is None:
            return edges
        rest = solver.by_sieve(as_rows(points, space), left[inverse(order)])
        return np.concatenate([edges, rest])

    def by_sieve(self, rows: Rows, components: np.ndarray | None) -> np.ndarray:
        from lib.sieve.tree import sieve_forest  # slow to import, and narrow rows never need it

        zeros, kept, components = _collapse(self._copies(rows), components)
        among = self._among(kept)
        edges = sieve_forest(
            rows.with_cores(self.cores).take(kept),
            components=components,
            max_weight=self.max_weight,
            eta=self.eta,
            known=among.known,
            near=among.near,
            threads=self.threads,
        )
        return np.concatenate([zeros, rename_ends(edges, kept)])

    def by_pigeonhole(self, values: np.ndarray, space: Space) -> np.ndarray:
        from lib.sieve.pigeonhole import pigeonhole_forest

        rows = as_rows(values, space, self.threads)
        zeros, kept = self._copies(rows)
        known = self._among(kept).known
        edges = pigeonhole_forest(values, rows.take(kept), space, self.threads, known)
        return np.concatenate([zeros, rename_ends(edges, kept)])

    def _among(self, kept: np.ndarray) -> "_Solver":
        known = self.known and self.known.among(kept)
        near = self.near
        if near is not None and self.cores is not None and len(kept) < len(self.cores):
            near = edges_among(near, kept, len(self.cores))
        return replace(self, known=known, near=near, cores=cores_at(self.cores, kept))

    def _copies(self, rows: Rows) -> Copies:
        # With missing values, unequal rows can be at distance 0 and come between two equal ones.
        if rows.masked:
            return to_first_row(self.blanks, rows.n)
        return settled_copies(equal_points(rows, self.threads), self.cores)


def _collapse(
    copies: Copies, components: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return the zero edges that join components, the first copies, and their merged components."""
    zeros, kept = copies
    if components is None:
        return zeros, kept, None
    zeros, labels = sort_edges(zeros), distinct(components)[1]
    joins, roots = kruskal(labels[zeros["u"]], labels[zeros["v"]], len(labels))
    return zeros[joins], kept, roots[labels[kept]]
