"""Settle the tree edges that one task can be sure of, and shrink the graph by them.

Take links in edge order. If the task sees every link of a component, the first link that leaves
the component is its lightest, hence a tree edge. The component then takes its neighbour's name.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lib.edges import EDGE, LINK, MERGE, sort_edges
from lib.graph.forest import kruskal, number_ends
from lib.hashing import mix
from lib.kernel.boruvka import find
from lib.kernel.distinct import distinct, positions
from lib.kernel.jit import jit

FREE = 0  # all its links are here, so it may be merged away
PINNED = 1  # other tasks rely on its name; it may absorb others
AWAY = 2  # another task may be renaming it, so nothing can be merged into it


class Contraction(NamedTuple):
    merges: np.ndarray  # MERGE, in edge order
    links: np.ndarray  # LINK: what is left, between vertices that were not merged away
    ended: np.ndarray  # for each merge, the place of its a among the vertices


def contract(
    forest: np.ndarray,
    vertices: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    roles: np.ndarray,
    *,
    whole_merges: bool = True,
) -> Contraction:
    """`forest` is in edge order, and its i-th record joins vertices[a[i]] and vertices[b[i]].

    Without `whole_merges`, those come as plain edges.
    """
    a, b = a.astype(np.int32), b.astype(np.int32)
    merged, parent = np.zeros(len(a), bool), np.arange(len(vertices), dtype=np.int32)
    _contract(a, b, roles.astype(np.uint8), parent, merged)
    count = np.count_nonzero(merged)
    merges, links = np.empty(count, MERGE if whole_merges else EDGE), np.empty(len(a) - count, LINK)
    _fill(_words(forest), vertices, a, b, parent, merged, _words(merges), _words(links))
    return Contraction(merges, links, a[merged])


def _words(records: np.ndarray) -> np.ndarray:
    """Return records as rows of words, so that one kernel serves all their types."""
    return records.view(np.int64).reshape(len(records), records.itemsize // 8)


@jit
def _fill(
    forest: np.ndarray,
    vertices: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    parent: np.ndarray,
    merged: np.ndarray,
    merges: np.ndarray,
    links: np.ndarray,
) -> None:
    count = 0
    for i in range(len(a)):
        if merged[i]:
            for j in range(3):
                merges[count, j] = forest[i, j]
            if merges.shape[1] > 3:
                merges[count, 3], merges[count, 4] = vertices[a[i]], vertices[b[i]]
                merges[count, 5] = vertices[parent[a[i]]]
            count += 1
        else:
            for j in range(3):
                links[i - count, j] = forest[i, j]
            links[i - count, 3], links[i - count, 4] = vertices[a[i]], vertices[b[i]]


@jit
def _contract(
    a: np.ndarray, b: np.ndarray, roles: np.ndarray, parent: np.ndarray, merged: np.ndarray
) -> None:
    """Rewrites a and b to the components' names, with the one that ends in a."""
    for i in range(len(a)):
        x, y = find(parent, a[i]), find(parent, b[i])
        if roles[x] != FREE or (roles[y] == FREE and x < y):
            x, y = y, x
        a[i], b[i] = x, y
        if roles[x] == FREE:
            if roles[y] == AWAY:
                roles[x] = PINNED
            else:
                parent[x], merged[i] = y, True
    for x in range(len(parent)):
        parent[x] = find(parent, x)


def star_merges(edges: np.ndarray) -> np.ndarray:
    """Merge each v into its u, for edges whose v has no other tree edge."""
    merges = np.empty(len(edges), MERGE)
    for name, source in zip(MERGE.names or (), ("u", "v", "weight", "v", "u", "u"), strict=True):
        merges[name] = edges[source]
    return merges


def is_head(vertices: np.ndarray, round_number: int) -> np.ndarray:
    """A coin that every task tosses alike. Only tails merge into heads across tasks, which breaks
    mutual picks and chains of picks; a quarter of the components still merge, on average."""
    return mix(vertices, round_number) >> np.uint64(63) == 1


class MinEdges(NamedTuple):
    merges: np.ndarray  # MERGE, in edge order
    on_border: np.ndarray  # for each, whether another task has a link to its a
    survivors: np.ndarray  # the task's own vertices that keep their name


def min_edges(
    batches: Iterable[np.ndarray],
    is_own: Callable[[np.ndarray], np.ndarray],
    round_number: int,
    hubs: np.ndarray | None = None,
) -> MinEdges:
    """One Boruvka round for a task that sees every link of its own vertices.

    With all other vertices taken as one, the forest of those links has a tree edge for each own
    vertex. It is no larger than the task's share of the vertices, however many links stream by.
    If `hubs` are given, they alone are heads, so that all their neighbours can merge at once.
    """
    forest, border = np.empty(0, LINK), np.empty(0, np.int64)
    vertices, a, b, own = border, border, border, np.empty(0, bool)
    for batch in batches:
        # One at a time, so that each copy is freed before the next is made.
        forest = np.concatenate([forest, batch]) if len(forest) else batch
        forest = sort_edges(forest)
        vertices, a, b = number_ends(forest)
        own = is_own(vertices)
        own_a, own_b = own[a], own[b]
        border = np.concatenate([border, vertices[a[~own_b]], vertices[b[~own_a]]])
        border = border[distinct(border)[0]]
        others = len(vertices)
        joins = kruskal(np.where(own_a, a, others), np.where(own_b, b, others), others + 1)[0]
        forest, a, b = forest.compress(joins), a[joins], b[joins]

    head = is_head(vertices, round_number) if hubs is None else positions(hubs, vertices) >= 0
    known = ~own | (positions(border, vertices) >= 0)
    roles = np.where(head & known, PINNED, np.where(own, FREE, AWAY))
    merges, _, ended = contract(forest, vertices, a, b, roles)
    own[ended] = False
    return MinEdges(merges, known[ended], vertices[own])


def relabel(links: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Give the links' ends their new names, and drop the links that no longer join two."""
    ends = np.concatenate([links["a"], links["b"]])
    at = positions(old, ends)
    ends[at >= 0] = new[at[at >= 0]]
    links["a"], links["b"] = ends[: len(links)], ends[len(links) :]
    return links[links["a"] != links["b"]]
