"""Choose, round by round, whether searching the kd-tree still beats the sieve.

The first round does not settle it. On clustered points in many dimensions the tree finds
neighbours within a cluster at once, and then prunes next to nothing between clusters.
"""

import numpy as np

from lib.geometry.space import Space
from lib.kernel.boruvka import Round, Search, boruvka
from lib.kernel.kdtree import KdTree, build_kdtree
from lib.kernel.tree_search import TreeSearch
from lib.norms import BITWISE, MOST_TREE_DIMENSIONS

TREE_DIMENSIONS = 6  # up to here the tree always wins
_SMALL = 1 << 22  # n * n * d up to which even a tree that prunes nothing is done in a moment
_TRIED_ROWS = 2048
_CHEAP_CELLS = 1 << 22  # a tree of so many values is built in the time that a trial takes
_MOST_SHARE = 0.15
_NEAR = 0.3


def is_small(n: int, d: int) -> bool:
    return n * n * d <= _SMALL


def tries_tree(values: np.ndarray, space: Space, low_memory: bool) -> bool:
    """The tree takes two float64 copies of the rows. Wide ones get it only if a sample is flat."""
    if space.box is not None:  # the sieve knows no periods
        return True
    if space.norm in BITWISE or space.d <= MOST_TREE_DIMENSIONS or is_small(*values.shape):
        return space.norm not in BITWISE
    if low_memory or len(values) < 2 * _TRIED_ROWS:
        return False
    if values.size <= _CHEAP_CELLS:
        return _has_near_neighbours(values, space)
    return tree_prunes(values[:: len(values) // _TRIED_ROWS], space)


def tree_prunes(sample: np.ndarray, space: Space) -> bool:
    """Tell whether a tree prunes in every round. Most wide rows fail the first, quick test."""
    if not _has_near_neighbours(sample, space):
        return False
    tree = build_kdtree(space.points(sample), 1)
    if tree is None:
        return False
    search = _search(tree, TreeSearch(tree, space.norm, 1), _MOST_SHARE)
    return boruvka(search, tree.rows, None, np.inf, 1)[1] is None


def _has_near_neighbours(values: np.ndarray, space: Space) -> bool:
    """Tell whether a third of some points have one far nearer than most, by l2."""
    points = space.points(values[:: 1 + len(values) // 768])
    centred = points - np.median(points[:31], axis=0)
    norms, some = np.einsum("ij,ij->i", centred, centred), np.s_[:: 1 + len(points) // 32]
    squares = np.sort(norms[some, None] / 2 + norms / 2 - centred[some] @ centred.T, axis=1)
    nearest, usual = squares[:, min(1, len(points) - 1)], squares[:, len(points) // 2]
    return bool(np.mean(nearest <= _NEAR**2 * usual) >= 1 / 3)


def coordinate_search(tree: KdTree, norm: int, threads: int, cores: np.ndarray | None) -> Search:
    share = tree_share(len(tree.rows), tree.boxes.shape[1])
    return _search(tree, TreeSearch(tree, norm, threads, cores), share)


def is_rivalled(tree: KdTree) -> bool:
    """Tell whether the sieve can be quicker."""
    return tree.boxes.shape[1] > TREE_DIMENSIONS and tree.periods is None


def tree_share(n: int, d: int) -> float:
    """Return the share of all pairs that a first round may scan: sieve time over tree time."""
    if is_small(n, d):
        return np.inf
    sieve = (9000 + 30 * d) / n + 0.075 + d / 800  # nanoseconds, over n squared
    tree = 3 + d / 8 + max(0, d - 16) / 4  # for each pair scanned: wide leaves miss the cache
    return min(_MOST_SHARE, sieve / tree)


def _search(tree: KdTree, by_tree: TreeSearch, share: float) -> Search:
    # With fewer rounds left, the tree is worth more.
    later = max(share, min(_MOST_SHARE, 2.5 * share))

    def search(state: Round) -> bool:
        nonlocal share
        if is_rivalled(tree) and _scans_more(by_tree, state, share):
            return False
        by_tree(state)
        share = later
        return True

    return search


def _scans_more(search: TreeSearch, state: Round, share: float) -> bool:
    # The first trial starts with no bounds, so it can look worse than the round will be.
    first = search.trial(state, 8)
    return first >= 5 * share or (first >= share and search.trial(state, 40) >= share)
