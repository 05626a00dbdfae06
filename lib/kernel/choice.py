"""Choose, round by round, between searching the kd-tree and comparing all pairs.

The first round does not settle it. On clustered points in many dimensions the tree finds
neighbours within a cluster at once, and then prunes next to nothing between clusters.
"""

import numpy as np

from lib.kernel.bitplanes import as_packed
from lib.kernel.boruvka import Round, Search
from lib.kernel.kdtree import KdTree
from lib.kernel.pair_search import pair_search
from lib.kernel.tree_search import TreeSearch

_TREE_DIMENSIONS = 6  # up to here the tree always wins


def _tree_share(d: int) -> float:
    """The share of all pairs up to which the tree wins. Wide leaves fall out of the cache."""
    return float(np.clip(4 / d, 0.025, 0.06))


def _scans_more(search: TreeSearch, state: Round, share: float) -> bool:
    # The first trial starts with no bounds, so it can look worse than the round will be.
    first = search.trial(state, 8)
    return first >= 5 * share or (first >= share and search.trial(state, 40) >= share)


def coordinate_search(
    points: np.ndarray, tree: KdTree, metric: int, limit: float, threads: int
) -> Search:
    d, by_tree = points.shape[1], TreeSearch(tree, metric, threads)
    if d <= _TREE_DIMENSIONS:
        return by_tree
    by_pairs: Search | None = None

    def search(state: Round) -> None:
        nonlocal by_pairs
        if by_pairs is None and _scans_more(by_tree, state, _tree_share(d)):
            # Tree order still helps: near pairs come first, and far ones then end early.
            by_pairs = pair_search(as_packed(points[tree.rows]), tree.rows, metric, limit, threads)
        (by_pairs or by_tree)(state)

    return search
