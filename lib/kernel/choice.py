"""Choose, round by round, whether searching the kd-tree still beats the sieve.

The first round does not settle it. On clustered points in many dimensions the tree finds
neighbours within a cluster at once, and then prunes next to nothing between clusters.
"""

import numpy as np

from lib.geometry.space import Space
from lib.kernel.boruvka import Round, Search, boruvka
from lib.kernel.kdtree import KdTree, build_kdtree
from lib.kernel.tree_search import TreeSearch
from lib.metrics import HAMMING, MOST_TREE_DIMENSIONS

TREE_DIMENSIONS = 6  # up to here the tree always wins
_TRIED_ROWS = 2048
_TRIED_SHARE = 0.15


def tries_tree(values: np.ndarray, space: Space, frugal: bool) -> bool:
    """The tree takes two float64 copies of the rows. Wide ones get it only if a sample is flat."""
    if space.code == HAMMING or space.d <= MOST_TREE_DIMENSIONS:
        return space.code != HAMMING
    if frugal or len(values) < 2 * _TRIED_ROWS:
        return False
    return tree_prunes(space.points(values[:: len(values) // _TRIED_ROWS]), space.code)


def tree_prunes(points: np.ndarray, metric: int) -> bool:
    """Whether it does so in every round, on a sample."""
    tree = build_kdtree(points, 1)
    if tree is None:
        return False
    search = _search(tree, metric, _TRIED_SHARE, 1)
    return boruvka(search, tree.rows, None, np.inf, 1)[1] is None


def coordinate_search(tree: KdTree, metric: int, threads: int) -> Search:
    return _search(tree, metric, _tree_share(len(tree.rows), tree.boxes.shape[1]), threads)


def _tree_share(n: int, d: int) -> float:
    """The share of all pairs that a round may scan: the sieve's time over the tree's, in ns."""
    sieve = (9000 + 30 * d) / n + 0.075 + d / 800
    return sieve / (0.4 * d)


def _search(tree: KdTree, metric: int, share: float, threads: int) -> Search:
    by_tree = TreeSearch(tree, metric, threads)

    def search(state: Round) -> bool:
        if tree.boxes.shape[1] > TREE_DIMENSIONS and _scans_more(by_tree, state, share):
            return False
        by_tree(state)
        return True

    return search


def _scans_more(search: TreeSearch, state: Round, share: float) -> bool:
    # The first trial starts with no bounds, so it can look worse than the round will be.
    first = search.trial(state, 8)
    return first >= 5 * share or (first >= share and search.trial(state, 40) >= share)
