"""HDBSCAN of rows in memory: all that the estimator knows after `fit`."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lib.graph.components import Components
from lib.hdbscan.condense import condense
from lib.hdbscan.metrics import Measure
from lib.hdbscan.options import Selection
from lib.hdbscan.prediction import Joined, OldRows, join_by_distances
from lib.hdbscan.selection import Picked
from lib.kinds import kind_of


@dataclass(frozen=True, kw_only=True)
class Model:
    """Pickles of the estimator hold these fields by name, and no class of this package."""

    n: int
    edges: np.ndarray  # in edge order, with weights
    table: np.ndarray | None  # the rows, unless their distances were given
    metric: str
    min_samples: int
    min_cluster_size: int
    selection: dict[str, Any]

    @cached_property
    def measure(self) -> Measure:
        return Measure(kind_of(self.metric), self.n if self.table is None else self.table.shape[1])

    @cached_property
    def picked(self) -> Picked:
        edges = [(self.edges["u"], self.edges["v"], self._heights)]
        return Picked(condense(self.n, edges, self.min_cluster_size), Selection(**self.selection))

    def cut_below(self, distance: float, min_size: int) -> np.ndarray:
        """Return the labels that the edges shorter than a distance give."""
        kept, components = self.edges[self._heights < distance], Components(self.n)
        components.join(kept["u"], kept["v"])
        return components.labels(min_size)[0]

    def predict(self, table: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels and the strengths of new rows."""
        return self._placed(self.old_rows.join(table, threads))

    def predict_given(self, distances: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the same from each new row's distances to all old ones."""
        return self._placed(join_by_distances(distances, self.picked.tree.exits, self.min_samples))

    @cached_property
    def old_rows(self) -> OldRows:
        assert self.table is not None
        # An exit is the length of some edge, whose weight is the exact way back from a distance.
        edges = np.searchsorted(self._heights, self.picked.tree.exits)
        exits = np.append(self.edges["weight"], np.inf)[edges]
        return OldRows(self.table, self.measure, exits, self.min_samples)

    @property
    def _heights(self) -> np.ndarray:
        return self.measure.distances(self.edges["weight"])

    def _placed(self, joined: Joined) -> tuple[np.ndarray, np.ndarray]:
        heights = self.measure.distances(joined.weights)
        labels = self.picked.labels_at(self.picked.tree.homes[joined.links], heights)
        return labels, self.picked.strengths(labels, heights)
