"""An estimator that stands in for scikit-learn's HDBSCAN, and adds what the hdbscan package has."""

from __future__ import annotations

import math
import warnings
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from lib.errors import InputError
from lib.formats.arrays import collected, is_sparse
from lib.geometry.arrays import as_table
from lib.hdbscan import centres
from lib.hdbscan.metrics import Measure
from lib.hdbscan.model import Model
from lib.hdbscan.options import METHODS, OUTLIER_SCORE, STRENGTH, Selection
from lib.hdbscan.tables import Links, links_of
from lib.kinds.scikit_learn import kind_named
from lib.solver import spanning_forest
from lib.threads import thread_count
from runners.engines.memory import inline_memory
from runners.estimator import Clusterer, as_numbers, as_square

INFINITE, MISSING = -2, -3  # scikit-learn's labels for rows with such a value


class HDBSCAN(Clusterer):
    """Exact HDBSCAN, with the parameters and defaults of `sklearn.cluster.HDBSCAN`.

    `min_samples` counts the row itself, and defaults to `min_cluster_size`. `n_jobs` is the threads
    to use: one by default, and all for -1. `algorithm`, `leaf_size`, `copy` and `prediction_data`
    change nothing. An `alpha` other than 1 is refused, as is a metric that the commands lack.

    After `fit`: labels_, probabilities_, outlier_scores_, cluster_persistence_, condensed_tree_,
    and with `store_centers`, centroids_ and medoids_. Clusters are numbered by their first rows.
    """

    def __init__(
        self,
        min_cluster_size: int = 5,
        min_samples: int | None = None,
        cluster_selection_epsilon: float = 0.0,
        max_cluster_size: int | None = None,
        metric: str = "euclidean",
        metric_params: dict[str, Any] | None = None,
        alpha: float = 1.0,
        algorithm: str = "auto",
        leaf_size: int = 40,
        n_jobs: int | None = None,
        cluster_selection_method: str = "eom",
        allow_single_cluster: bool = False,
        store_centers: str | None = None,
        copy: bool | str = "warn",
        *,
        prediction_data: bool = False,
    ) -> None:
        self.min_cluster_size = min_cluster_size
        self.min_samples = min_samples
        self.cluster_selection_epsilon = cluster_selection_epsilon
        self.max_cluster_size = max_cluster_size
        self.metric = metric
        self.metric_params = metric_params
        self.alpha = alpha
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.n_jobs = n_jobs
        self.cluster_selection_method = cluster_selection_method
        self.allow_single_cluster = allow_single_cluster
        self.store_centers = store_centers
        self.copy = copy
        self.prediction_data = prediction_data

    def fit(self, X: Any, y: object = None) -> HDBSCAN:
        """Cluster the rows of X. Those with an infinite value get -2, and those with NaN -3."""
        self._check_parameters()
        X, kind = collected(X), kind_named(self.metric, self.metric_params)
        if kind.has_points:
            measure = Measure(kind, (table := _as_dense(X)).shape[1])
            table, marks = _finite_rows(table, measure)
            values, k = measure.values(table), self._min_samples(len(table))
            edges = spanning_forest(values, measure.space, min_samples=k, threads=self._threads)
        else:
            table, marks, edges = None, *self._given_tree(X)
        n = int(np.count_nonzero(marks == 0))
        self._begin_fit(X, len(marks) if table is None else table.shape[1])
        self._marks, self._model = (
            marks,
            Model(
                n=n,
                edges=edges,
                table=table,
                metric=kind.metric,
                min_samples=self._min_samples(n),
                min_cluster_size=int(self.min_cluster_size),
                selection={field.name: getattr(self, field.name) for field in fields(Selection)},
            ),
        )
        self._describe(self._model)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the cluster that each new row would join. A row of `fit` gets its own label."""
        return self.predict_with_strengths(X)[0]

    def predict_with_strengths(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return labels and strengths, as the hdbscan package's `approximate_predict` does.

        Under metric="precomputed", a row of X has the distances to all rows of `fit`.
        """
        self._check_fitted()
        X, model, is_given = collected(X), self._model, self._model.table is None
        table = X.tocsr() if is_given and is_sparse(X) else _as_dense(X)
        self._check_features(X, table.shape[1])
        if is_given:
            labels, strengths = model.predict_given(_distances_in(table))
            return labels.astype(np.int64), strengths
        table, marks = _finite_rows(table, model.measure)
        labels, strengths = model.predict(table, self._threads)
        return _labels_of_all(labels, marks), _scores_of_all(strengths, marks, 0.0)

    def dbscan_clustering(self, cut_distance: float, min_cluster_size: int = 5) -> np.ndarray:
        """Return DBSCAN*'s labels. As in scikit-learn, only shorter edges than the cut stay."""
        self._check_fitted()
        _require("cut_distance", cut_distance, Real, 0)
        _require("min_cluster_size", min_cluster_size, Integral, 1)
        labels = self._model.cut_below(cut_distance, int(min_cluster_size))
        return _labels_of_all(labels, self._marks)

    @property
    def condensed_tree_(self) -> Links:
        """Return records of parent, child, lambda_val and child_size. The root is len(X)."""
        self._check_fitted()
        return links_of(self._model.picked.tree, np.flatnonzero(self._marks == 0), len(self._marks))

    def _check_parameters(self) -> None:
        _require("min_cluster_size", self.min_cluster_size, Integral, 2)
        _require("cluster_selection_epsilon", self.cluster_selection_epsilon, Real, 0)
        for name in ("min_samples", "max_cluster_size"):
            if getattr(self, name) is not None:
                _require(name, getattr(self, name), Integral, 1)
        choices = {
            "cluster_selection_method": METHODS,
            "allow_single_cluster": (False, True),
            "store_centers": (None, "centroid", "medoid", "both"),
        }
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in allowed:
                raise InputError(f"{name} must be one of {allowed}, found {value!r}")
        if self.alpha != 1:
            raise InputError(f"alpha={self.alpha!r} is not supported: leave it at 1")
        if not (self.n_jobs is None or (isinstance(self.n_jobs, Integral) and self.n_jobs)):
            raise InputError(f"n_jobs must be a whole number other than 0, found {self.n_jobs!r}")

    def _min_samples(self, n: int) -> int:
        k = int(self.min_samples or self.min_cluster_size)
        if n < max(2, k):
            needs = f"min_samples={k}" if k > 1 else "HDBSCAN"
            raise InputError(f"{needs} needs {max(2, k)} finite rows or more, found n_samples={n}")
        return k

    @property
    def _threads(self) -> int:
        jobs, cores = int(self.n_jobs or 1), thread_count()
        return min(jobs, cores) if jobs > 0 else max(1, cores + 1 + jobs)

    def _given_tree(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows' marks, and the tree or forest of a matrix of distances."""
        from runners.api import cluster  # it brings mrjob

        if self.store_centers:
            raise InputError("store_centers needs rows, and metric='precomputed' has none")
        n = (matrix := as_square(X)).shape[0]
        found = cluster(matrix, metric=self.metric, min_samples=self._min_samples(n))
        return np.zeros(n, np.int8), found.edges

    def _describe(self, model: Model) -> None:
        picked, marks = model.picked, self._marks
        labels, strengths = picked.labels, picked.scores(STRENGTH)
        self.labels_ = _labels_of_all(labels, marks)
        self.probabilities_ = _scores_of_all(strengths, marks, 0.0)
        self.outlier_scores_ = _scores_of_all(picked.scores(OUTLIER_SCORE), marks, 1.0)
        self.cluster_persistence_ = picked.persistence
        if (table := model.table) is not None and self.store_centers in ("centroid", "both"):
            self.centroids_ = centres.centroids(table, labels, strengths)
        if table is not None and self.store_centers in ("medoid", "both"):
            values, space = model.measure.values(table), model.measure.space
            rows = centres.medoids(values, space, labels, strengths, self._threads)
            self.medoids_ = table[rows].astype(np.float64)
        if picked.infinite:
            warnings.warn(
                f"{picked.infinite:,} of the clusters grew from equal rows. Such a cluster has"
                " infinite stability, so it breaks up the cluster around it. Remove the copies, or"
                " raise min_cluster_size or min_samples above their number",
                stacklevel=3,
            )

    def __getstate__(self) -> dict[str, Any]:
        if model := (state := dict(vars(self))).get("_model"):
            state["_model"] = {field.name: getattr(model, field.name) for field in fields(model)}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_model" in state:
            self._model = Model(**state["_model"])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, not tags.input_tags.pairwise
        return tags


def _require(name: str, value: Any, kind: Any, least: int) -> None:
    if not (isinstance(value, kind) and value >= least):
        noun = "a whole number" if kind is Integral else "a number"
        raise InputError(f"{name} must be {noun} of {least} or more, found {value!r}")


def _as_dense(X: Any) -> np.ndarray:
    if is_sparse(X) and (size := math.prod(X.shape) * X.dtype.itemsize) > inline_memory() // 2:
        raise InputError(
            f"sparse rows are made dense, and these would take {size >> 20:,} MiB:"
            " reduce their columns first"
        )
    return as_numbers(as_table(X.toarray() if is_sparse(X) else X))


def _finite_rows(table: np.ndarray, measure: Measure) -> tuple[np.ndarray, np.ndarray]:
    """Return a copy of the finite rows, and each row's *mark*: 0, INFINITE or MISSING."""
    marks = np.zeros(len(table), np.int8)
    if table.dtype.kind == "f" and len(odd := np.flatnonzero(~np.isfinite(table).all(axis=1))):
        with np.errstate(all="ignore"):  # by the sum, as in scikit-learn, where inf - inf is NaN
            marks[odd] = np.where(np.isnan(table[odd].sum(axis=1)), MISSING, INFINITE)
    if not measure.kind.is_categorical:  # so that a bad row is named by its place in X
        measure.values(np.where(marks[:, None], 1, table) if marks.any() else table)
    return table[marks == 0], marks


def _distances_in(table: Any) -> Any:
    """Yield each row of a matrix. What a sparse one lacks is infinitely far."""
    for at in range(table.shape[0]):
        if is_sparse(table):
            row, own = np.full(table.shape[1], np.inf), slice(*table.indptr[at : at + 2])
            row[table.indices[own]] = table.data[own]
        else:
            row = np.where(np.isnan(table[at]), np.inf, table[at].astype(np.float64))
        if not (row >= 0).all():
            raise InputError(f"row {at}: a distance is negative, or is no number")
        yield row


def _labels_of_all(labels: np.ndarray, marks: np.ndarray) -> np.ndarray:
    every = marks.astype(np.int64)
    every[marks == 0] = labels
    return every


def _scores_of_all(scores: np.ndarray, marks: np.ndarray, of_infinite: float) -> np.ndarray:
    every = np.where(marks == MISSING, np.nan, of_infinite)
    every[marks == 0] = scores
    return every
