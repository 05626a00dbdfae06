"""HDBSCAN's clusters: of those with `least` rows, the most stable by excess of mass.

Edges stream by in edge order, so the density 1 / distance falls. A *cluster* begins where a
component reaches `least` rows or two clusters meet, and ends where it meets another. Its
*stability* is its size, summed over the densities between. It is chosen over the clusters within
it unless the best choice among those is more stable. The last one, of all rows, is never chosen.
"""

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
        ("next", "i4"),  # the cluster that begins where it ends
    ]
)


class Hierarchy:
    """This holds 8 bytes a row and 36 a cluster, and `labels` 4 and 12 more."""

    def __init__(self, n: int, least: int) -> None:
        self._least, self._count = least, 0
        # A component is joined to others only while it is small. Its root holds its size until
        # then, and afterwards ~c, for the first cluster c that has it.
        self._parent, self._held = np.arange(n, dtype=np.int32), np.ones(n, np.int32)
        most = 2 * (n // least)
        self._clusters, self._latest = np.empty(most, _CLUSTER), np.empty(most, np.int32)

    def join(self, u: np.ndarray, v: np.ndarray, distances: np.ndarray) -> None:
        with np.errstate(divide="ignore", over="ignore"):
            edges = (u.astype(np.int32), v.astype(np.int32), 1 / distances)
        rows, clusters = (self._parent, self._held), (self._latest, self._clusters)
        self._count = _join(edges, rows, clusters, self._count, self._least)

    def labels(self) -> tuple[np.ndarray, np.ndarray]:
        """After the whole tree: as `Components.labels`."""
        labels, clusters = (
            np.full(len(self._parent), NOISE, np.int32),
            self._clusters[: self._count],
        )
        if not self._count:
            return labels, labels[:0]
        chosen = _choose(clusters)
        return labels, clusters["size"][_number(self._parent, self._held, chosen, labels)]


@inline
def _age(clusters: np.ndarray, c: int, density: float) -> None:
    if clusters[c].density > density:  # both are infinite among rows at distance 0
        clusters[c].stability += clusters[c]["size"] * (clusters[c].density - density)
        clusters[c].density = density


@jit
def _join(
    edges: tuple[np.ndarray, ...],
    rows: tuple[np.ndarray, ...],
    found: tuple[np.ndarray, ...],
    count: int,
    least: int,
) -> int:
    (u, v, densities), (parent, held), (latest, clusters) = edges, rows, found
    for i in range(len(u)):
        x, y, density = find(parent, u[i]), find(parent, v[i]), densities[i]
        if held[x] > held[y]:
            x, y = y, x
        size, within = 0, 0.0
        if held[x] > 0:  # both are small
            parent[x], size = y, held[x] + held[y]
            held[y] = size if size < least else ~count
        elif held[y] > 0:
            c = find(latest, ~held[x])
            _age(clusters, c, density)
            clusters[c]["size"] += held[y]
            held[y] = ~c
        else:
            for c in (find(latest, ~held[x]), find(latest, ~held[y])):
                _age(clusters, c, density)
                size += clusters[c]["size"]
                within += max(clusters[c].stability, clusters[c].within)
                latest[c] = clusters[c].next = count
        if size >= least:
            new = clusters[count]
            new.density, new.stability, new.within, new["size"] = density, 0.0, within, size
            latest[count], count = count, count + 1
    return count


@jit
def _choose(clusters: np.ndarray) -> np.ndarray:
    """For each cluster, the chosen one that holds it, or -1."""
    chosen = np.full(len(clusters), NOISE, np.int32)
    for c in range(len(clusters) - 2, -1, -1):
        chosen[c] = chosen[clusters[c].next]
        if chosen[c] == NOISE and clusters[c].stability >= clusters[c].within:
            chosen[c] = c
    return chosen


@jit
def _number(
    parent: np.ndarray, held: np.ndarray, chosen: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Label the rows. Returns the chosen clusters, in the order of their first rows."""
    numbers, order, count = np.full(len(chosen), NOISE, np.int32), np.empty_like(chosen), 0
    for row in range(len(labels)):
        c = chosen[~held[find(parent, row)]]
        if c != NOISE:
            if numbers[c] == NOISE:
                numbers[c], order[count], count = count, c, count + 1
            labels[row] = numbers[c]
    return order[:count]
