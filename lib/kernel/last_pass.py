"""With few components left, one pass over all pairs finds the lightest edge between each two.

Those edges decide every remaining round, where neighbour lists could need a pass for each.
"""

from collections.abc import Callable

import numpy as np

from lib.edges import EDGE, sort_edges
from lib.kernel import simd
from lib.kernel.bitplanes import Packed
from lib.kernel.boruvka import Round
from lib.kernel.distance import to_distance, to_sum
from lib.kernel.jit import jit
from lib.kernel.simd import LANES
from lib.kernel.tiles import ROWS, cached_rows, tile_hits, to_panels
from lib.metrics import KERNEL_CODES
from lib.threads import in_threads

MOST_COMPONENTS = 400


def lightest_between(
    packed: Packed, rows: np.ndarray, component: np.ndarray, metric: int, limit: float, threads: int
) -> np.ndarray:
    """In edge order, but with u and v as positions in `rows`."""
    order = np.argsort(component, kind="stable")
    padded = np.pad(order, (0, -len(order) % LANES), mode="edge")
    panels, count = to_panels(packed.words, order), int(component.max()) + 1
    shared = (panels, packed.bands, packed.masked, component[padded], rows[padded])

    def scan(thread: int) -> np.ndarray:
        best = np.full((count, count), np.array((-1, -1, limit), EDGE))
        _SCANS[metric](*shared, best, cached_rows(packed.words), thread, threads)
        return best[best["u"] >= 0]

    edges = sort_edges(np.concatenate(in_threads(scan, range(threads), threads)))
    by_row = np.argsort(rows)
    for end in ("u", "v"):
        edges[end] = by_row[np.searchsorted(rows, edges[end], sorter=by_row)]
    return edges


def pick_from(edges: np.ndarray, state: Round) -> None:
    """Leave each component's lightest edge as the only one that it knows."""
    ends = np.stack([edges["u"], edges["v"]], axis=1)
    crossing = state.component[edges["u"]] != state.component[edges["v"]]
    ends, weights = ends[crossing].reshape(-1), edges["weight"][crossing]
    own, at = np.unique(state.component[ends], return_index=True)
    state.near[:] = -1
    state.near[ends[at]] = ends[at ^ 1]
    state.weight[ends[at]] = state.bound[own] = weights[at // 2]


def _for_metric(metric: int) -> Callable[..., None]:
    @jit
    def scan(
        panels: np.ndarray,
        bands: np.ndarray,
        masked: bool,
        component: np.ndarray,
        rows: np.ndarray,
        best: np.ndarray,
        span: int,
        thread: int,
        threads: int,
    ) -> None:
        n, sums = len(rows), np.empty(ROWS * LANES)
        for base in range(thread * span, n, threads * span):
            for q in range(base, n, LANES):
                for p in range(base, min(base + span, q + LANES), ROWS):
                    # Points are sorted by component, so a tile's first and last bound them all.
                    reach = -1.0
                    for a in range(component[p], component[p + ROWS - 1] + 1):
                        for b in range(max(a + 1, component[q]), component[q + LANES - 1] + 1):
                            reach = max(reach, best[a, b].weight)
                    if reach < 0:
                        continue
                    wanted = simd.splat(to_sum(metric, reach))
                    hits = tile_hits(metric, panels, bands, masked, p, q, wanted, sums)
                    while hits:
                        i = simd.lowest_bit(hits)
                        hits &= hits - 1
                        x, y = p + i // LANES, q + i % LANES
                        edge, weight = (
                            best[component[x], component[y]],
                            to_distance(metric, sums[i]),
                        )
                        u, v = min(rows[x], rows[y]), max(rows[x], rows[y])
                        earlier = edge.u < 0 or u < edge.u or (u == edge.u and v < edge.v)
                        if component[x] < component[y] and (
                            weight < edge.weight or (weight == edge.weight and earlier)
                        ):
                            edge.u, edge.v, edge.weight = u, v, weight

    return scan


_SCANS = {metric: _for_metric(metric) for metric in KERNEL_CODES.values()}
