"""The exact minimum spanning tree of points that fit in memory: the kernel of every unit step."""

from bisect import bisect_left
from collections.abc import Collection
from typing import Any

import numpy as np

from lib.edges import EDGE, rename_ends, sort_edges
from lib.errors import InputError
from lib.geometry.arrays import as_categories, as_coordinates
from lib.geometry.sphere import distance_to_chord, from_chord, to_sphere
from lib.graph.forest import kruskal
from lib.kernel.bitplanes import pack_categories
from lib.kernel.boruvka import boruvka
from lib.kernel.choice import coordinate_search
from lib.kernel.distinct import distinct
from lib.kernel.duplicates import zero_edges
from lib.kernel.kdtree import build_kdtree
from lib.kernel.pair_search import pair_search
from lib.metrics import HAMMING, KERNEL_CODES, L2, SMALLEST_L2_DISTANCE, SPHERICAL, metric_name
from lib.threads import thread_count

MAX_POINTS = 2**31 - 64  # positions within a task are 32-bit


def minimum_spanning_tree(
    points: Any,
    metric: str = "l2",
    *,
    components: Any = None,
    limit: float = np.inf,
    missing: Collection[Any] = (),
    threads: int | None = None,
) -> np.ndarray:
    """The tree of an (n, d) array, as records (u, v, weight) with u < v, in edge order.

    components: n labels. Points that share one count as already joined.
    limit: longer edges are left out, so the result may be a forest.
    missing: for Hamming, values that differ from nothing.
    """
    metric = metric_name(metric)
    if len(missing) and metric != "hamming":
        raise InputError(f"missing values are for the hamming metric, not {metric}")
    if not limit >= 0:
        raise InputError(f"limit must be 0 or more, found {limit}")
    table = (
        as_categories(points, missing) if metric == "hamming" else as_coordinates(points, metric)
    )
    if components is not None:
        if np.shape(components) != (len(table),):
            raise InputError(
                f"expected {len(table)} component labels, found {np.shape(components)}"
            )
        components = np.unique(components, return_inverse=True)[1]
    if metric not in SPHERICAL:
        code = KERNEL_CODES[metric]
        return spanning_forest(
            table,
            code,
            components=components,
            limit=limit,
            skip_zero=bool(len(missing)),
            threads=threads,
        )
    reach = distance_to_chord(metric, limit) * (1 + 1e-9)
    edges = spanning_forest(
        to_sphere(table, metric), L2, components=components, limit=reach, threads=threads
    )
    edges["weight"] = from_chord(metric, edges["weight"])
    return edges[edges["weight"] <= limit]


def spanning_forest(
    points: np.ndarray,
    metric: int,
    *,
    components: np.ndarray | None = None,
    limit: float = np.inf,
    skip_zero: bool = False,
    threads: int | None = None,
) -> np.ndarray:
    """As above for checked input: float64 coordinates or category codes, and integer labels."""
    if len(points) > MAX_POINTS:
        raise InputError(f"one task takes at most {MAX_POINTS:,} points, found {len(points):,}")
    if len(points) < 2:
        return np.empty(0, EDGE)
    threads, limit = threads or thread_count(), float(limit)
    if metric == HAMMING:
        edges = _hamming_forest(
            points, components, limit=limit, skip_zero=skip_zero, threads=threads
        )
        return sort_edges(edges)

    tree = build_kdtree(points, threads)
    if tree is not None:
        search = coordinate_search(points, tree, metric, limit, threads)
        edges = boruvka(search, tree.rows, _numbered(components, tree.rows), limit, threads)
        del search
    else:
        zeros, kept, components = _collapse(points + 0.0, components)  # -0.0 equals 0.0
        rest = spanning_forest(
            points[kept], metric, components=components, limit=limit, threads=threads
        )
        edges = np.concatenate([zeros, rename_ends(rest, kept)])
    del tree
    edges = sort_edges(edges)
    if metric == L2:
        _refuse_underflow(points, edges)
    return edges


def _hamming_forest(
    codes: np.ndarray, components: np.ndarray | None, *, limit: float, skip_zero: bool, threads: int
) -> np.ndarray:
    packed = pack_categories(codes, skip_zero)
    zeros, kept = np.empty(0, EDGE), np.arange(len(codes))
    # With missing values, unequal rows can be at distance 0 and come between two equal ones.
    if not skip_zero:
        zeros, kept, components = _collapse(packed.words, components)
    # Sorted rows tend to have their relatives near by, which makes later comparisons end early.
    kept_words = packed.words[kept]
    order = np.lexsort([kept, *kept_words[:, :32].view(np.uint64).T[::-1]])
    rows = kept[order].astype(np.int32)
    search = pair_search(packed._replace(words=kept_words[order]), rows, HAMMING, limit, threads)
    edges = boruvka(search, rows, _numbered(components, order), limit, threads)
    return np.concatenate([zeros, edges])


def _numbered(components: np.ndarray | None, order: np.ndarray) -> np.ndarray | None:
    return None if components is None else distinct(components[order])[1]


def _collapse(
    points: np.ndarray, components: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Zero edges to each point's first copy, the first copies, and their merged components."""
    zeros, kept = zero_edges(points)
    if components is None:
        return zeros, kept, None
    zeros, labels = sort_edges(zeros), distinct(components)[1]
    joins, roots = kruskal(labels[zeros["u"]], labels[zeros["v"]], len(points))
    return zeros[joins], kept, roots[labels[kept]]


def _refuse_underflow(points: np.ndarray, edges: np.ndarray) -> None:
    tiny = edges[: bisect_left(edges["weight"], SMALLEST_L2_DISTANCE)]
    unequal = np.flatnonzero((points[tiny["u"]] != points[tiny["v"]]).any(axis=1))
    if len(unequal):
        u, v = tiny[unequal[0]]["u"], tiny[unequal[0]]["v"]
        j = np.abs(points[u] - points[v]).argmax()
        raise InputError(
            f"two rows differ by less than {SMALLEST_L2_DISTANCE:g} ({points[u, j]} and "
            f"{points[v, j]}), so their squared distance underflows: rescale, or use l1 or linf"
        )
