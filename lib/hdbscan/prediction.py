"""Where new rows would join the condensed tree, which they leave as it is.

A new row's core distance is that to its K-th nearest old row. Its *link* is the old row for which
the larger of its distance and its exit is least; of several, the first. It joins at the largest of
those three, and has the label that its link's cluster has at that height.

No exit is below its row's core distance, so this is the lowest height at which mutual reachability
ties the row to any cluster. An old row therefore gets its own exit, label and strength.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lib.cores import CoreSearch
from lib.edges import EDGE
from lib.hdbscan.metrics import Measure
from lib.kernel.floors import Floors, floors_of
from lib.kernel.kdtree import KdTree, kdtree_with_copies
from lib.kernel.linking import search_links
from lib.kernel.rows import Rows, as_rows
from lib.kernel.weights import weigh
from lib.norms import BITWISE, L1, MOST_TREE_DIMENSIONS
from lib.threads import in_slices

_SIEVED_ROWS = 32  # for fewer new rows, the sieve's codes cost more than they save


class Joined(NamedTuple):
    links: np.ndarray
    weights: np.ndarray  # at which the new rows join


def join_by_distances(table: Iterable[np.ndarray], exits: np.ndarray, k: int) -> Joined:
    """The table has, for each new row, its distance to each old one."""
    found = []
    for distances in table:
        weights = np.maximum(distances, exits)
        link, core = weights.argmin(), np.partition(distances, k - 1)[k - 1]
        found.append((link, max(weights[link], core)))
    links, joining = np.reshape(found, (-1, 2)).T
    return Joined(links.astype(np.int64), joining)


class OldRows:
    """The rows of a tree, ready to be searched. Their exits are weights."""

    def __init__(self, table: np.ndarray, measure: Measure, exits: np.ndarray, k: int) -> None:
        self._table, self._values, self._space = table, measure.values, measure.space
        self._exits, self._k = exits, k

    def join(self, new: np.ndarray, threads: int) -> Joined:
        is_few, is_narrow = len(new) < _SIEVED_ROWS, self._space.d <= MOST_TREE_DIMENSIONS
        if self._space.norm not in BITWISE and (is_few or is_narrow):
            return self._by_kdtree(self._space.points(self._values(new)), threads)
        # Categories get their codes together, and the sieve reads one table.
        values, old = self._values(np.concatenate([self._table, new])), len(self._table)
        rows = as_rows(values, self._space, threads)
        if not is_few:
            return self._by_sieve(rows.take(np.arange(old, rows.n)), threads)
        each = (weigh(rows, np.arange(old), np.full(old, at), threads) for at in range(old, rows.n))
        return join_by_distances((edges["weight"] for edges in each), self._exits, self._k)

    @cached_property
    def _index(self) -> tuple[KdTree, Floors]:
        tree = kdtree_with_copies(self._space.points(self._values(self._table)), 1)
        return tree, floors_of(tree, L1, self._exits[tree.rows])  # under l1, a sum is a distance

    def _by_kdtree(self, points: np.ndarray, threads: int) -> Joined:
        index, links, cores = self._index, np.empty(len(points), EDGE), np.empty(len(points))

        def work(start: int, stop: int) -> None:
            some = np.array(points[start:stop], order="C")
            cores[start:stop] = search_links(
                self._space.norm, *index, some, self._k, links[start:stop]
            )

        in_slices(work, len(points), 1024, threads)
        return Joined(links["v"], np.maximum(links["weight"], cores))

    def _by_sieve(self, new: Rows, threads: int) -> Joined:
        from lib.sieve.nearest import sieve_first  # slow to import

        old = np.arange(len(self._table))
        search = CoreSearch(space=self._space, k=self._k, threads=threads)
        cores = search.by_sieve(new.n, lambda: [(new, old)]).distances
        links = sieve_first(new.with_cores(np.append(self._exits, np.zeros(new.n))), old, threads)
        return Joined(links["v"], np.maximum(links["weight"], cores))
