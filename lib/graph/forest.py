"""Spanning forests of edge lists."""

from collections.abc import Iterable, Iterator

import numpy as np

from lib.edges import sort_edges
from lib.graph.components import Components
from lib.kernel.distinct import distinct


def kruskal(a: np.ndarray, b: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return which edges, taken in turn, join two components; and each vertex's lowest kin."""
    components = Components(count)
    return components.join(a, b), components.firsts()


def number_ends(links: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distinct ends of some links, and each link's a and b as an index into them."""
    ends = np.concatenate([links["a"], links["b"]])
    firsts, index = distinct(ends)
    return ends[firsts], index[: len(links)], index[len(links) :]


def drop_cycles(links: np.ndarray) -> np.ndarray:
    """Return the links' minimum spanning forest in edge order. The tree has no other of them."""
    links = sort_edges(links)
    vertices, a, b = number_ends(links)
    return links[kruskal(a, b, len(vertices))[0]]


def drop_edge_cycles(edges: np.ndarray, n: int, joins: np.ndarray | None = None) -> np.ndarray:
    """Return the forest of edges between rows below n. `joins` are edges that cost nothing."""
    edges = sort_edges(edges)
    every = edges if joins is None else np.concatenate([joins, edges])
    return edges.compress(Components(n).join(every["u"], every["v"])[len(every) - len(edges) :])


def thin(batches: Iterable[np.ndarray], capacity: int) -> Iterator[np.ndarray]:
    """Drop cycles from a stream of links, carrying at most `capacity` from one batch to the next.

    If the links touch no more than `capacity` vertices, the result is one array: their forest.
    """
    held = None
    for batch in batches:
        if held is not None and len(held) > capacity:
            yield held
            held = None
        held = drop_cycles(batch if held is None else np.concatenate([held, batch]))
    if held is not None:
        yield held
