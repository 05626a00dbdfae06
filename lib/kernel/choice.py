"""Choose, round by round, whether searching the kd-tree still beats the sieve.

The first round does not settle it. On clustered points in many dimensions the tree finds
neighbours within a cluster at once, and then prunes next to nothing between clusters.
"""

from lib.geometry.space import Space
from lib.kernel.boruvka import Round, Search
from lib.kernel.kdtree import KdTree
from lib.kernel.tree_search import TreeSearch
from lib.metrics import HAMMING, MOST_TREE_DIMENSIONS

TREE_DIMENSIONS = 6  # up to here the tree always wins


def tries_tree(space: Space) -> bool:
    return space.code != HAMMING and space.d <= MOST_TREE_DIMENSIONS


def _tree_share(n: int, d: int) -> float:
    """The share of all pairs up to which the tree wins."""
    return 0.004 + 4000 / (n * (d + 4) ** 0.5)


def _scans_more(search: TreeSearch, state: Round, share: float) -> bool:
    # The first trial starts with no bounds, so it can look worse than the round will be.
    first = search.trial(state, 8)
    return first >= 5 * share or (first >= share and search.trial(state, 40) >= share)


def coordinate_search(tree: KdTree, metric: int, threads: int) -> Search:
    n, d, by_tree = len(tree.rows), tree.boxes.shape[1], TreeSearch(tree, metric, threads)

    def search(state: Round) -> bool:
        if d > TREE_DIMENSIONS and _scans_more(by_tree, state, _tree_share(n, d)):
            return False
        by_tree(state)
        return True

    return search
