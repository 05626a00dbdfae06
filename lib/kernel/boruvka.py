"""Boruvka's rounds within one task. How a point finds its nearest foreign point is left open."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lib import meter
from lib.edges import EDGE
from lib.kernel.jit import inline, jit
from lib.kernel.simd import LANES
from lib.threads import in_slices


class Round(NamedTuple):
    """What is known of each point's nearest point in another component, by the edge order.

    If near[p] >= 0, it is that point and weight[p] is its distance. Otherwise weight[p] is a lower
    bound on the distance. Both stay true when components merge, unless near[p] joins p's own.
    """

    component: np.ndarray  # (n + LANES,) numbered from 0; the padding is for vector loads
    near: np.ndarray  # (n,)
    weight: np.ndarray  # (n,)
    bound: np.ndarray  # for each component, no edge above this matters; threads race to lower it


def first_round(n: int) -> Round:
    """Return the state in which each point is on its own, and nothing is known."""
    component = np.arange(n + LANES, dtype=np.int32)
    return Round(component, np.full(n, -1, np.int32), np.zeros(n), np.full(n, np.inf))


# A search must settle near[p] for each p that could hold its component's lightest edge. Or it
# gives up, and returns False.
Search = Callable[[Round], bool]


def boruvka(
    search: Search,
    rows: np.ndarray,
    components: np.ndarray | None,
    max_weight: float,
    threads: int,
    least: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the forest's edges, in no order; and the points' components, if the search gave up.

    `rows` names the points, and `components` is numbered from 0. No edge of a point is
    lighter than its `least`.
    """
    n = len(rows)
    component = np.zeros(n + LANES, np.int32)
    component[:n] = np.arange(n, dtype=np.int32) if components is None else components
    count = int(component.max()) + 1
    sizes = np.ones(n, np.int32)
    if components is not None:
        sizes = np.bincount(components).astype(np.int32)
    near, weight = np.full(n, -1, np.int32), np.zeros(n) if least is None else least.copy()
    edges, found = np.empty(count - 1, EDGE), 0

    while count > 1:
        state = Round(component, near, weight, np.full(count, max_weight))
        # One component need not pick: if an edge reaches it, the other end picks something.
        state.bound[sizes.argmax()] = -1.0 if sizes.max() > 1 else max_weight
        in_slices(lambda a, b: _reuse_neighbours(*state, a, b), n, 1 << 16, threads)  # noqa: B023
        with meter.part(0.25):  # later rounds are quicker, and their number is not known
            if not search(state):
                return edges[:found], component[:n]
        picks = np.full(count, -1, np.int32)
        _pick(*state, rows, picks)
        renamed, merged = np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
        added = _merge(*state[:3], rows, picks, renamed, edges[found:])
        if not added:
            break
        _renumber(renamed, sizes, merged, picks)
        found, count = found + added, count - added
        sizes = merged[:count]
        in_slices(lambda a, b: _rename(component[a:b], picks), n, 1 << 16, threads)  # noqa: B023
    return edges[:found], None


@inline
def find(parent: np.ndarray, item: int) -> np.int64:
    """Return the root of a disjoint set, halving the path to it."""
    at = np.int64(item)
    while parent[at] != at:
        parent[at] = parent[parent[at]]
        at = np.int64(parent[at])
    return at


@jit
def _reuse_neighbours(
    component: np.ndarray,
    near: np.ndarray,
    weight: np.ndarray,
    bound: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for p in range(start, stop):
        if near[p] >= 0:
            own = component[p]
            if component[near[p]] == own:
                near[p] = -1
            elif weight[p] < bound[own]:
                bound[own] = weight[p]


@jit
def _pick(
    component: np.ndarray,
    near: np.ndarray,
    weight: np.ndarray,
    bound: np.ndarray,
    rows: np.ndarray,
    picks: np.ndarray,
) -> None:
    """Return the point with each component's lightest edge."""
    for p in range(len(near)):
        own = component[p]
        if (weight[p] <= bound[own]) & (near[p] >= 0):
            rival = picks[own]
            if rival >= 0 and weight[p] == weight[rival]:
                a, b, x, y = rows[p], rows[near[p]], rows[rival], rows[near[rival]]
                low, rival_low = min(a, b), min(x, y)
                if low > rival_low or (low == rival_low and max(a, b) > max(x, y)):
                    continue
            picks[own], bound[own] = p, weight[p]


@jit
def _merge(
    component: np.ndarray,
    near: np.ndarray,
    weight: np.ndarray,
    rows: np.ndarray,
    picks: np.ndarray,
    parent: np.ndarray,
    edges: np.ndarray,
) -> int:
    added = 0
    for own in range(len(picks)):
        p = picks[own]
        if p >= 0:
            a, b = find(parent, own), find(parent, component[near[p]])
            if a != b:
                parent[max(a, b)] = min(a, b)
                edge = edges[added]
                edge.u, edge.v = min(rows[p], rows[near[p]]), max(rows[p], rows[near[p]])
                edge.weight = weight[p]
                added += 1
    return added


@jit
def _renumber(
    parent: np.ndarray, sizes: np.ndarray, merged: np.ndarray, numbers: np.ndarray
) -> None:
    count = 0
    for own in range(len(parent)):
        # A parent is never above its child, so it already has its number.
        numbers[own] = count if parent[own] == own else numbers[parent[own]]
        count += parent[own] == own
        merged[numbers[own]] += sizes[own]


@jit
def _rename(component: np.ndarray, numbers: np.ndarray) -> None:
    for p in range(len(component)):
        component[p] = numbers[np.uint32(component[p])]
