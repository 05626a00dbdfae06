"""Pick clusters from the condensed tree, and score each row's place in it."""

from functools import cached_property

import numpy as np

from lib.graph.components import NOISE
from lib.hdbscan.condense import NO_CLUSTER, CondensedTree
from lib.hdbscan.options import STRENGTH, Selection
from lib.kernel.jit import jit

# Stabilities that are equal but for the order of a sum must compare as equal.
_NEARLY = 1 - 1e-10


class Picked:
    """The clusters that a selection picks. Their labels are numbered by first row."""

    def __init__(self, tree: CondensedTree, selection: Selection) -> None:
        self.tree, self._selection = tree, selection
        # For each cluster, the picked one that holds it.
        self._holders = _pick(
            tree.clusters,
            selection.cluster_selection_method == "leaf",
            float(selection.cluster_selection_epsilon),
            int(selection.max_cluster_size or len(tree.homes)),
            bool(selection.allow_single_cluster),
        )
        reach = self._reach if selection.allow_single_cluster else np.empty(0)
        # `places` has each label's index among the tree's clusters.
        self.labels, self.places, self.sizes = _number(tree, self._holders, reach)

    def scores(self, column: str, rows: slice = np.s_[:]) -> np.ndarray:
        """Return the strengths or the outlier scores of some of the tree's rows."""
        exits = self.tree.exits[rows]
        if column == STRENGTH:
            return self.strengths(self.labels[rows], exits)
        # GLOSH: how far a row's density falls short of the greatest within its home.
        return 1 - _ratio(self._lowest[self.tree.homes[rows]], exits)

    def strengths(self, labels: np.ndarray, exits: np.ndarray) -> np.ndarray:
        """Return each row's density over that at its cluster's bottom, and at most 1."""
        return _ratio(self._bottoms[labels], exits) * (labels != NOISE)

    def labels_at(self, homes: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Return the labels of new rows that are linked to these clusters at these heights."""
        return np.where(heights <= self._reach[homes], self._numbers[homes], NOISE)

    @cached_property
    def persistence(self) -> np.ndarray:
        """Return for each label its stability, over the most that so many rows could have."""
        clusters = self.tree.clusters
        lowest = self._lowest[_roots(clusters)[self.places]]
        with np.errstate(invalid="ignore"):
            return np.where(lowest, clusters["stability"][self.places] * lowest / self.sizes, 1.0)

    @property
    def is_within(self) -> np.ndarray:
        """Tell for each of the tree's clusters whether it lies below a picked one."""
        return self._holders > np.arange(len(self._holders))

    @property
    def infinite(self) -> int:
        """Count the clusters of equal rows whose infinite stability ruled out one around them."""
        clusters, selection = self.tree.clusters, self._selection
        if selection.cluster_selection_method == "leaf":
            return 0
        picked = clusters[self.places]
        around = picked["parent"][(picked["bottom"] == 0) & (picked["parent"] != NO_CLUSTER)]
        rivals = clusters["parent"][around] != NO_CLUSTER
        return len(around) if selection.allow_single_cluster else int(rivals.sum())

    # Each of these arrays ends in the item for an index of -1.

    @cached_property
    def _numbers(self) -> np.ndarray:
        """Return the label that each cluster's rows have."""
        numbers = np.full(len(self.tree.clusters) + 1, NOISE, np.int32)
        numbers[self.places] = np.arange(len(self.places))
        return numbers[np.append(self._holders, NO_CLUSTER)]

    @cached_property
    def _reach(self) -> np.ndarray:
        """Return the greatest exit at which a row of each cluster has that label."""
        clusters, epsilon = self.tree.clusters, self._selection.cluster_selection_epsilon
        reach, is_root = np.nextafter(clusters["top"], 0), clusters["parent"] == NO_CLUSTER
        # A root has no top. It takes the rows at its bottom, or else those within epsilon.
        reach[is_root] = epsilon or clusters["bottom"][is_root]
        return np.append(reach[self._holders], 0.0)

    @cached_property
    def _bottoms(self) -> np.ndarray:
        return np.append(self.tree.clusters["bottom"][self.places], 0.0)

    @cached_property
    def _lowest(self) -> np.ndarray:
        return _lowest_within(self.tree.clusters)


def _ratio(heights: np.ndarray, exits: np.ndarray) -> np.ndarray:
    return np.divide(heights, exits, out=np.ones(len(exits)), where=exits > heights)


def _roots(clusters: np.ndarray) -> np.ndarray:
    roots = np.where(clusters["parent"] == NO_CLUSTER, np.arange(len(clusters)), clusters["parent"])
    while ((further := roots[roots]) != roots).any():
        roots = further
    return roots


@jit
def _pick(
    clusters: np.ndarray, is_leaf: bool, epsilon: float, max_size: int, has_single: bool
) -> np.ndarray:
    count = len(clusters)
    within, sides = np.zeros(count), np.zeros(count, np.int32)  # of each one's children
    is_picked = np.zeros(count, np.bool_)
    for c in range(count):
        own, parent = clusters[c], clusters[c].parent
        is_root = parent == NO_CLUSTER
        if is_leaf:
            wins = not sides[c] and not is_root
        else:  # by excess of mass. A root counts as the rows of its sides, as in scikit-learn
            fits = (sides[c] if is_root else own["size"]) <= max_size
            wins = fits and own.stability >= within[c] * _NEARLY and (has_single or not is_root)
        is_picked[c] |= wins
        if not is_root:
            within[parent] += max(own.stability, within[c]) if wins else within[c]
            sides[parent] += own["size"]
            may_merge = has_single or clusters[parent].parent != NO_CLUSTER
            is_picked[parent] |= is_picked[c] and own.top < epsilon and may_merge
    holders = sides
    for c in range(count - 1, -1, -1):
        above = NO_CLUSTER if clusters[c].parent == NO_CLUSTER else holders[clusters[c].parent]
        holders[c] = c if above == NO_CLUSTER and is_picked[c] else above
    return holders


@jit
def _number(
    tree: CondensedTree, holders: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's label, and each label's cluster and size. `reach` may be empty."""
    _, homes, exits = tree
    labels, numbers = np.full(len(homes), NOISE, np.int32), np.full(len(holders), NOISE, np.int32)
    places, sizes, count = np.empty(len(holders), np.int32), np.zeros(len(holders), np.int32), 0
    for row, home in enumerate(homes):
        c = NO_CLUSTER if home == NO_CLUSTER else holders[home]
        if c != NO_CLUSTER and (not len(reach) or exits[row] <= reach[home]):
            if numbers[c] == NOISE:
                numbers[c], places[count], count = count, c, count + 1
            labels[row] = numbers[c]
            sizes[numbers[c]] += 1
    return labels, places[:count], sizes[:count]


@jit
def _lowest_within(clusters: np.ndarray) -> np.ndarray:
    lowest = np.full(len(clusters) + 1, np.inf)
    for c in range(len(clusters)):
        lowest[c] = min(lowest[c], clusters[c].bottom)
        lowest[clusters[c].parent] = min(lowest[clusters[c].parent], lowest[c])
    lowest[-1] = 0
    return lowest
