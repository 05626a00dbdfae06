"""-k within each tree of a forest, which with --group-by means within each group.

This holds 16 bytes a row and 24 a tree.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lib.edges import row_of
from lib.graph.components import Components
from lib.graph.labels import replay_join
from lib.kernel.jit import jit

_TREE = np.dtype(
    [
        ("big", "i4"),  # its clusters of `min_size` rows, so far
        ("aim", "i4"),  # k, or the most of those that it has had
        ("seen", "i4"),  # edges
        ("kept", "i4"),  # the most of those that leave `aim`
        ("last", "f8"),  # the weight of its latest edge
    ]
)

Edges = Callable[[], Iterable[np.ndarray]]  # each call is one pass, in edge order


class TreeCut(NamedTuple):
    components: Components
    first_removed: int  # its rank among all edges, or their number
    reached: int  # the trees that have k clusters
    ties: int  # those in which edges of one length lie on both sides of the cut


def cut_each_tree(n: int, edges: Edges, k: int, min_size: int) -> TreeCut:
    """A tree that has no cut into k clusters of `min_size` rows gets as many as any cut gives."""
    tree_of, sizes = _trees(n, edges)
    trees, parent = np.zeros(len(sizes), _TREE), np.full(n, -1, np.int32)
    trees["big"], trees["last"] = sizes * (min_size == 1), np.nan
    trees["aim"] = np.minimum(trees["big"], k)
    for some in edges():
        _search(row_of(some["u"]), row_of(some["v"]), tree_of, parent, trees, k, min_size)
    del parent, sizes

    components, ties, passed, removed = Components(n), 0, 0, list[int]()
    for some in edges():
        u, v, stays = row_of(some["u"]), row_of(some["v"]), np.empty(len(some), bool)
        ties += _sift(tree_of[u], some["weight"].copy(), trees, stays)
        components.join(u[stays], v[stays])
        removed = removed or (passed + np.flatnonzero(~stays)[:1]).tolist()
        passed += len(some)
    return TreeCut(components, (removed or [passed])[0], int((trees["aim"] == k).sum()), ties)


def _trees(n: int, edges: Edges) -> tuple[np.ndarray, np.ndarray]:
    whole = Components(n)
    for some in edges():
        whole.join(row_of(some["u"]), row_of(some["v"]))
    return whole.labels(1)


@jit
def _search(
    u: np.ndarray,
    v: np.ndarray,
    tree_of: np.ndarray,
    parent: np.ndarray,
    trees: np.ndarray,
    k: int,
    min_size: int,
) -> None:
    for i in range(len(u)):
        tree = trees[tree_of[u[i]]]
        tree.big += replay_join(parent, u[i], v[i], min_size)
        tree.aim, tree.seen = min(k, max(tree.aim, tree.big)), tree.seen + 1
        if tree.big == tree.aim:
            tree.kept = tree.seen


@jit
def _sift(owners: np.ndarray, weights: np.ndarray, trees: np.ndarray, stays: np.ndarray) -> int:
    """Mark the edges that stay, and count the ties. This uses `kept` up."""
    ties = 0
    for i in range(len(owners)):
        tree = trees[owners[i]]
        stays[i] = tree.kept > 0
        ties += tree.kept == 0 and tree.last == weights[i]
        tree.kept, tree.last = tree.kept - 1, weights[i]
    return ties
