"""The exact minimum spanning tree of points that fit in memory: the kernel of every unit step."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from lib import meter
from lib.cores import core_distances
from lib.edges import EDGE, rename_ends, sort_edges
from lib.errors import InputError
from lib.geometry.arrays import as_coordinates, as_table
from lib.geometry.axes import is_longitude_first
from lib.geometry.box import checked_lengths, periods, wrap
from lib.geometry.space import Space
from lib.geometry.sphere import Ruler, checked_unit, chord_eta
from lib.graph.dendrogram import inverse
from lib.graph.forest import kruskal
from lib.kernel import choice
from lib.kernel.boruvka import boruvka
from lib.kernel.distinct import distinct
from lib.kernel.duplicates import Copies, equal_points, settled_copies, zero_edges
from lib.kernel.floors import cores_at
from lib.kernel.kdtree import build_kdtree, kdtree_with_copies
from lib.kernel.rows import Rows, as_rows
from lib.kernel.weights import refuse_underflow
from lib.metrics import HAMMING, PRECOMPUTED, metric_name
from lib.threads import thread_count

if TYPE_CHECKING:
    from lib.sieve.known import Known

MAX_POINTS = 2**31 - 64  # positions within a task are 32-bit


def minimum_spanning_tree(
    points: Any,
    metric: str = "l2",
    *,
    components: Any = None,
    limit: float = np.inf,
    missing: Collection[Any] = (),
    threads: int | None = None,
    eta: float = 0.0,
    box: Any = None,
    unit: str | None = None,
    min_samples: int = 1,
) -> np.ndarray:
    """The tree of an (n, d) array, as records (u, v, weight) with u < v, in edge order.

    components: n labels. Points that share one count as already joined.
    limit: longer edges are left out, so the result may be a forest.
    missing: for Hamming, values that differ from nothing. So do masked cells.
    eta: each edge may be 1 + eta times too long, which saves time on wide rows.
    box: the length of a periodic box, or one for each column. It needs a limit below half of it.
    unit: of haversine's distances and limit, such as "m"; km by default.
    min_samples: above 1, edges weigh their mutual reachability, as in HDBSCAN. A row counts itself.
    """
    from lib.formats.arrays import as_categories, marks_of  # tasks never need the readers here

    metric = metric_name(metric)
    if metric == PRECOMPUTED:
        raise InputError(
            "the kernel takes points: give precomputed distances to runners.api.cluster"
        )
    ruler, marks = Ruler(metric, checked_unit(unit, metric)), marks_of(missing)
    if marks and metric != "hamming":
        raise InputError(f"missing values are for the hamming metric, not {metric}")
    if not limit >= 0:
        raise InputError(f"limit must be 0 or more, found {limit}")
    if not 0 <= eta < np.inf:
        raise InputError(f"eta must be 0 or more, found {eta}")
    if not (isinstance(min_samples, Integral) and min_samples >= 1):
        raise InputError(f"min_samples must be a whole number, at least 1, found {min_samples}")
    if eta and min_samples > 1:
        raise InputError("min_samples is exact, so it takes no eta")
    table = as_table(points)
    if min_samples > max(1, len(table)):
        raise InputError(f"min_samples {min_samples} is more than the {len(table):,} rows")
    if metric == "haversine" and len(names := getattr(points, "columns", ())) == 2:
        table = table[:, ::-1] if is_longitude_first(*map(str, names)) else table
    skip_zero = bool(marks) or np.ma.is_masked(table)
    table = as_categories(table, marks) if metric == "hamming" else as_coordinates(table, metric)
    if components is not None:
        if np.shape(components) != (len(table),):
            raise InputError(
                f"expected {len(table)} component labels, found {np.shape(components)}"
            )
        components = np.unique(components, return_inverse=True)[1]
    d = table.shape[1]
    space = Space(
        metric,
        d,
        np.zeros(1, np.int64),
        skip_zero,
        longest=ruler.longest_weight(limit),
        box=periods(checked_lengths(() if box is None else np.ravel(box), metric, limit), d),
    )
    values, eta = wrap(table, space.box), chord_eta(metric, eta)
    cores = core_distances(values, space, int(min_samples), threads=threads)
    edges = spanning_forest(
        values, space, cores=cores, components=components, eta=eta, threads=threads
    )
    edges["weight"] = ruler.distances(edges["weight"])
    return edges


def spanning_forest(
    values: np.ndarray,
    space: Space,
    *,
    cores: np.ndarray | None = None,
    components: np.ndarray | None = None,
    eta: float = 0.0,
    frugal: bool = False,
    known: "Known | None" = None,
    threads: int | None = None,
) -> np.ndarray:
    """As above for checked input, with integer labels, and chords on the sphere.

    If it is `frugal`, this makes no copy of wide rows. What is `known` spares the sieve work.
    With `cores`, no edge is lighter than the core distance of either end.
    """
    if len(values) > MAX_POINTS:
        raise InputError(f"one task takes at most {MAX_POINTS:,} points, found {len(values):,}")
    if len(values) < 2:
        return np.empty(0, EDGE)
    threads = threads or thread_count()
    solver = _Solver(limit=space.longest, eta=eta, threads=threads, known=known, cores=cores)
    with meter.part(0.9):
        if choice.tries_tree(values, space, frugal):
            points = values if space.is_plain else space.points(values)  # the tree makes a copy
            edges = solver.by_kdtree(points, space.of_points(), components)
        elif space.code == HAMMING and space.longest < np.inf and components is cores is None:
            edges = solver.by_pigeonhole(values, space)
        else:
            edges = solver.by_sieve(as_rows(values, space, solver.threads), components)
    edges = sort_edges(edges)
    refuse_underflow(values, space, edges)
    return edges


@dataclass(frozen=True, kw_only=True)
class _Solver:
    limit: float
    eta: float
    threads: int
    known: "Known | None"
    cores: np.ndarray | None

    def by_kdtree(
        self, points: np.ndarray, space: Space, components: np.ndarray | None, again: bool = False
    ) -> np.ndarray:
        """Boruvka's rounds for as long as the tree prunes, and then the sieve."""
        with meter.part(0.5 / points.shape[1]):
            tree = (kdtree_with_copies if again else build_kdtree)(points, self.threads, space.box)
        if tree is None:
            copies = settled_copies(zero_edges(points + 0.0), self.cores)  # -0.0 equals 0.0
            zeros, kept, components = _collapse(copies, components)
            rest = self._among(kept).by_kdtree(points[kept], space, components, again=True)
            return np.concatenate([zeros, rename_ends(rest, kept)])
        order, cores = tree.rows, cores_at(self.cores, tree.rows)
        search = choice.coordinate_search(tree, space.code, self.threads, cores)
        numbered = None if components is None else distinct(components[order])[1]
        edges, left = boruvka(search, order, numbered, self.limit, self.threads, cores)
        del search, tree
        if left is None:
            return edges
        rest = self.by_sieve(as_rows(points, space), left[inverse(order)])
        return np.concatenate([edges, rest])

    def by_sieve(self, rows: Rows, components: np.ndarray | None) -> np.ndarray:
        from lib.sieve.tree import sieve_forest  # slow to import, and narrow rows never need it

        zeros, kept, components = _collapse(self._copies(rows), components)
        edges = sieve_forest(
            rows.with_cores(self.cores).take(kept),
            components=components,
            limit=self.limit,
            eta=self.eta,
            known=self._among(kept).known,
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
        return replace(self, known=known, cores=cores_at(self.cores, kept))

    def _copies(self, rows: Rows) -> Copies:
        # With missing values, unequal rows can be at distance 0 and come between two equal ones.
        if rows.masked:
            return np.empty(0, EDGE), np.arange(rows.n)
        return settled_copies(equal_points(rows, self.threads), self.cores)


def _collapse(
    copies: Copies, components: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The zero edges that join components, the first copies, and their merged components."""
    zeros, kept = copies
    if components is None:
        return zeros, kept, None
    zeros, labels = sort_edges(zeros), distinct(components)[1]
    joins, roots = kruskal(labels[zeros["u"]], labels[zeros["v"]], len(labels))
    return zeros[joins], kept, roots[labels[kept]]
