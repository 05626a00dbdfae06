"""HDBSCAN's clusters: of those with `min_size` rows, the most stable by excess of mass.

Edges stream by in edge order, so the density 1 / distance falls. All edges of one length count as
one event, as Campello, Moulavi and Sander define it. So the labels depend on neither the order of
the rows nor which of several tied trees was built.

A *cluster* begins at the height where a component reaches `min_size` rows or several clusters meet,
and ends where it meets another. Its *stability* is its size, summed over the densities between. It
is chosen over the clusters within it unless the best choice among those is more stable. The last
one of a tree, which has all of its rows, is never chosen.
"""

from typing import NamedTuple

import numpy as np

from lib.graph.components import NOISE
from lib.kernel.boruvka import find
from lib.kernel.jit import inline, jit

_CLUSTER = np.dtype(
    [
        ("density", "f8"),  # down to which its stability is summed
        ("stability", "f8"),
        ("within", "f8"),  # the stability of the best choice among the clusters within it
        ("size", "i4"),
        ("next", "i4"),  # the cluster that begins where it ends, or -1
    ]
)
_PROGRESS = np.dtype(
    [
        ("height", "f8"),  # the length of the latest edges
        ("clusters", "i8"),
        ("older", "i8"),  # the clusters that began below that height
        ("waiting", "i8"),
    ]
)
# Three clusters meet as two and then one. The first meeting makes no cluster, and has this mark.
_NO_CLUSTER = -1.0
# Stabilities that are equal but for the order of a sum must compare as equal.
_NEARLY = 1 - 1e-10


class _State(NamedTuple):
    # A component is joined to others only while it is small. Its root holds its size until then,
    # and afterwards ~c, for the first cluster c that has it.
    parent: np.ndarray
    held: np.ndarray
    waiting: np.ndarray  # roots whose cluster is known only after the last edge of this height
    clusters: np.ndarray
    latest: np.ndarray  # leads from a cluster to the one that has its rows now
    progress: np.ndarray  # one record
    min_size: int


class Choice(NamedTuple):
    labels: np.ndarray
    sizes: np.ndarray
    infinite: int  # clusters of equal rows whose infinite stability ruled out a cluster around them


class Hierarchy:
    """This holds 12 bytes a row and 36 a cluster, and `choose` 12 more a cluster."""

    def __init__(self, n: int, min_size: int) -> None:
        most = 2 * (n // min_size)
        self._state = _State(
            parent=np.arange(n, dtype=np.int32),
            held=np.ones(n, np.int32),
            waiting=np.empty(n, np.int32),
            clusters=np.empty(most, _CLUSTER),
            latest=np.empty(most, np.int32),
            progress=np.zeros(1, _PROGRESS),
            min_size=min_size,
        )

    def join(self, u: np.ndarray, v: np.ndarray, distances: np.ndarray) -> None:
        ends = (u.astype(np.int32), v.astype(np.int32))
        _join(*ends, np.array(distances, np.float64), self._state, False)

    def choose(self) -> Choice:
        """Return the labels, numbered by first row, once all edges are joined."""
        state, none = self._state, np.empty(0, np.int32)
        _join(none, none, np.empty(0), state, True)
        clusters, labels = state.clusters[: state.progress["clusters"][0]], state.waiting
        labels[:] = NOISE
        if not len(clusters):
            return Choice(labels, labels[:0], 0)
        chosen, infinite = _choose(clusters)
        return Choice(labels, _number(state.parent, state.held, chosen, labels), infinite)


@inline
def _age(clusters: np.ndarray, c: int, density: float) -> None:
    if clusters[c].density > density:  # both are infinite among rows at distance 0
        clusters[c].stability += clusters[c]["size"] * (clusters[c].density - density)
        clusters[c].density = density


@inline
def _begin(state: _State, size: int, within: float) -> int:
    now = state.progress[0]
    c, new = now.clusters, state.clusters[now.clusters]
    new.density, new.stability, new.within, new["size"] = 1 / now.height, 0.0, within, size
    new["next"] = -1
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
            held[root] = ~_begin(state, held[root], 0.0)
    now.waiting, now.older = 0, now.clusters


@jit
def _join(u: np.ndarray, v: np.ndarray, distances: np.ndarray, state: _State, ends: bool) -> None:
    now, held, clusters, latest = state.progress[0], state.held, state.clusters, state.latest
    for i in range(len(u)):
        if distances[i] != now.height:
            _end_height(state)
            now.height = distances[i]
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
            _age(clusters, c, 1 / now.height)
            clusters[c]["size"] += held[y]
            held[y] = ~c
        else:
            size, within = 0, 0.0
            for c in (find(latest, ~held[x]), find(latest, ~held[y])):
                _age(clusters, c, 1 / now.height)
                size += clusters[c]["size"]
                within += max(clusters[c].stability, clusters[c].within)
                latest[c] = clusters[c].next = now.clusters
                if c >= now.older:
                    clusters[c].stability = _NO_CLUSTER
            _begin(state, size, within)
    if ends:
        _end_height(state)


@jit
def _choose(clusters: np.ndarray) -> tuple[np.ndarray, int]:
    """Return for each cluster the chosen one that holds it, or -1; and `Choice.infinite`."""
    chosen, infinite = np.full(len(clusters), NOISE, np.int32), 0
    has_rival = np.zeros(len(clusters), np.bool_)  # a cluster around it could have been chosen
    for c in range(len(clusters) - 2, -1, -1):
        around = clusters[c].next
        if around < 0:
            continue
        is_rival = clusters[around].next >= 0 and clusters[around].stability != _NO_CLUSTER
        chosen[c], has_rival[c] = chosen[around], has_rival[around] or is_rival
        if chosen[c] == NOISE and clusters[c].stability >= clusters[c].within * _NEARLY:
            chosen[c] = c
            infinite += has_rival[c] and clusters[c].stability == np.inf
    return chosen, infinite


@jit
def _number(
    parent: np.ndarray, held: np.ndarray, chosen: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Label the rows, and return the size of each label's cluster."""
    numbers, sizes, count = np.full(len(chosen), NOISE, np.int32), np.zeros_like(chosen), 0
    for row in range(len(labels)):
        first = ~held[find(parent, row)]  # below 0 in a tree of too few rows
        c = chosen[first] if first >= 0 else NOISE
        if c != NOISE:
            if numbers[c] == NOISE:
                numbers[c], count = count, count + 1
            labels[row] = numbers[c]
            sizes[numbers[c]] += 1
    return sizes[:count]
