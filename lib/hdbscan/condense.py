"""The condensed tree: the components that have `min_size` rows, at every height.

Edges stream by in edge order. All edges of one length count as one event, as Campello, Moulavi and
Sander define it. So the tree depends on neither the order of the rows nor which of several tied
spanning trees was built.

A *cluster* reaches from its *bottom*, the height where a component gets `min_size` rows or several
clusters meet, to its *top*, where it meets another. Its *stability* is its size, summed over the
densities (1 / height) between the two. A row's *home* is the lowest cluster that holds it, and its
*exit* is the height below which that no longer does.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lib.kernel.boruvka import find
from lib.kernel.jit import bare_jit, inline

NO_CLUSTER = -1

Edges = tuple[np.ndarray, np.ndarray, np.ndarray]  # their two rows, and their lengths

_CLUSTER = np.dtype(
    [("bottom", "f8"), ("top", "f8"), ("stability", "f8"), ("size", "i4"), ("parent", "i4")]
)
_PROGRESS = np.dtype([("height", "f8"), ("clusters", "i8"), ("waiting", "i8")])


class CondensedTree(NamedTuple):
    clusters: np.ndarray  # records. Each precedes its parent. A root has none, and an infinite top
    homes: np.ndarray
    exits: np.ndarray  # empty, unless they were asked for


class _State(NamedTuple):
    # A component is joined to others only while it is small. Its root holds its size until then,
    # and afterwards ~c, for its home c.
    parent: np.ndarray
    held: np.ndarray
    exits: np.ndarray
    waiting: np.ndarray  # roots whose home is known only after the last edge of this height
    clusters: np.ndarray  # the top of one that goes on is as far as its stability is summed
    latest: np.ndarray  # leads from a cluster to the one that has its rows now
    progress: np.ndarray  # one record
    min_size: int


def condense(
    n: int, batches: Iterable[Edges], min_size: int, *, exits: bool = True, in_groups: bool = False
) -> CondensedTree:
    """Return the condensed tree. The trees of a forest meet at an infinite height.

    If they are `in_groups`, each has a root of its own instead.
    """
    most, none = 2 * (n // min_size), np.empty(0, np.int32)
    state = _State(
        parent=np.arange(n, dtype=np.int32),
        held=np.ones(n, np.int32),
        exits=np.full(n * exits, np.inf),
        waiting=np.empty(n, np.int32),
        clusters=np.empty(most, _CLUSTER),
        latest=np.empty(most, np.int32),
        progress=np.zeros(1, _PROGRESS),
        min_size=int(min_size),
    )
    for u, v, heights in batches:
        _join(u.astype(np.int32), v.astype(np.int32), np.array(heights, np.float64), state, False)
    _join(none, none, np.empty(0), state, True)
    return CondensedTree(state.clusters[: _finish(state, in_groups)], state.held, state.exits)


@inline
def _age(clusters: np.ndarray, c: int, height: float) -> None:
    if height > clusters[c].top:
        clusters[c].stability += clusters[c]["size"] * (1 / clusters[c].top - 1 / height)
        clusters[c].top = height


@inline
def _begin(state: _State, size: int) -> int:
    now = state.progress[0]
    c, new = now.clusters, state.clusters[now.clusters]
    new.bottom, new.top, new.stability = now.height, now.height, 0.0
    new["size"], new.parent = size, NO_CLUSTER
    state.latest[c], now.clusters = c, c + 1
    return c


@inline
def _end_height(state: _State) -> None:
    """Give the rows that joined at this height to the cluster that has them above it."""
    now, held = state.progress[0], state.held
    for i in range(now.waiting):
        root = find(state.parent, state.waiting[i])
        if held[root] < 0:
            held[root] = ~find(state.latest, ~held[root])
        elif held[root] >= state.min_size:
            held[root] = ~_begin(state, held[root])
        if held[root] < 0 and len(state.exits):
            state.exits[root] = now.height
    now.waiting = 0


@bare_jit
def _join(u: np.ndarray, v: np.ndarray, heights: np.ndarray, state: _State, ends: bool) -> None:
    now, held, clusters, latest = state.progress[0], state.held, state.clusters, state.latest
    for i in range(len(u)):
        if heights[i] != now.height:
            _end_height(state)
            now.height = heights[i]
        x, y = find(state.parent, u[i]), find(state.parent, v[i])
        if held[x] > held[y]:
            x, y = y, x
        if held[y] > 0:
            state.waiting[now.waiting] = y
            now.waiting += 1
        if held[x] > 0:  # neither is in a cluster
            state.parent[x] = y
            held[y] += held[x]
        elif held[y] > 0:
            c = find(latest, ~held[x])
            _age(clusters, c, now.height)
            clusters[c]["size"] += held[y]
            held[y] = ~c
        else:
            size = 0
            for c in (find(latest, ~held[x]), find(latest, ~held[y])):
                _age(clusters, c, now.height)
                size += clusters[c]["size"]
                latest[c] = clusters[c].parent = now.clusters
            _begin(state, size)
    if ends:
        _end_height(state)


@inline
def _end_roots(state: _State, in_groups: bool) -> int:
    """Return the one root that the clusters have in the end, if there is one."""
    now, clusters = state.progress[0], state.clusters
    now.height, count, roots = np.inf, now.clusters, 0
    for c in range(count):
        if clusters[c].parent == NO_CLUSTER:
            _age(clusters, c, np.inf)
            roots += 1
    if in_groups or not roots:
        return NO_CLUSTER
    if roots > 1:
        for c in range(count):
            clusters[c].parent = count if clusters[c].parent == NO_CLUSTER else clusters[c].parent
        _begin(state, 0)
    return now.clusters - 1


@inline
def _drop_fleeting(clusters: np.ndarray, places: np.ndarray) -> int:
    """Drop the clusters that live for no span of heights. Return how many others there are.

    Three clusters meet as two and then one. The place of such a first meeting is that of the last.
    """
    kept = 0
    for c in range(len(clusters)):
        is_kept = clusters[c].bottom < clusters[c].top or clusters[c].parent == NO_CLUSTER
        places[c], kept = kept if is_kept else NO_CLUSTER, kept + is_kept
    for c in range(len(clusters) - 1, -1, -1):
        if clusters[c].parent != NO_CLUSTER:
            clusters[c].parent = places[clusters[c].parent]
        if places[c] == NO_CLUSTER:
            places[c], clusters[c]["size"] = clusters[c].parent, -1
    for c in range(len(clusters)):
        if clusters[c]["size"] >= 0:
            clusters[places[c]] = clusters[c]
    return kept


@bare_jit
def _finish(state: _State, in_groups: bool) -> int:
    """Leave each row's home in `held`, and return the count of clusters."""
    held, clusters, places = state.held, state.clusters, state.latest
    root = _end_roots(state, in_groups)
    count = _drop_fleeting(clusters[: state.progress[0].clusters], places)
    for row in range(len(held)):
        first = find(state.parent, row)
        held[row] = held[first]
        if len(state.exits):
            state.exits[row] = state.exits[first]
    # Sizes are counted anew: a row that joined at a cluster's top is its parent's alone.
    for c in range(count):
        clusters[c]["size"] = 0
    for row in range(len(held)):
        home = ~held[row] if held[row] < 0 else root
        held[row] = NO_CLUSTER if home == NO_CLUSTER else places[home]
        if home != NO_CLUSTER:
            clusters[held[row]]["size"] += 1
    for c in range(count):
        if clusters[c].parent != NO_CLUSTER:
            clusters[clusters[c].parent]["size"] += clusters[c]["size"]
    return count
