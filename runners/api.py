"""The pipeline from Python: `cluster` for arrays, data frames and paths, and an estimator."""

import glob
import inspect
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from jobs.runtime import storage
from jobs.runtime.scratch import scratch_folder
from lib import stored_tree
from lib.errors import InputError
from lib.formats import ReadOptions
from lib.formats.arrays import (
    has_masks,
    in_row_order,
    is_sparse,
    market_pieces,
    marks_of,
    named_columns,
    numbered_columns,
    refuse_other_angles,
    save_columns,
    several,
)
from lib.geometry.arrays import as_coordinates, as_table
from lib.kinds import KINDS, RowKind, kind_of
from lib.output.summary import count_trees
from runners import driver
from runners.clustering import Clustering
from runners.request.cuts import HDBSCAN, Cut, cuts_or_default, has_similarity, limit_of
from runners.request.days import Lookback, day_named
from runners.request.paths import resolve
from runners.request.settings import Execution, Outputs, Problem, implied_metric, picked
from runners.run.lifecycle import TREE_KEPT
from runners.run.progress import Progress

__all__ = ["Clustering", "InputError", "SingleLinkage", "cluster"]

_OPTIONS = {
    field.name for cls in (ReadOptions, Problem, Outputs, Execution) for field in fields(cls)
} - {"categorical", "places", "is_explicit", "distances", "scores", "inputs", "reading", "cuts"}
_CUT_PARAMETERS = ("n_clusters", "distance_threshold", "similarity_threshold")


def cluster(
    data: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    k: int | Iterable[int] = (),
    distance: float | Iterable[float] = (),
    similarity: float | Iterable[float] = (),
    hdbscan: bool = False,
    metric: str = "l2",
    previous: str | os.PathLike[str] | Clustering | None = None,
    records: Any = None,
    progress: bool = False,
    **options: Any,
) -> Clustering:
    """Cluster an (n, d) array, a data frame, a path or a list of paths.

    `options` are those of the command line, with underscores: min_size=20, id_column="name",
    columns=["x", "y"], runner="local", and mrjob_args=["-c", "emr.conf"] for mrjob's own. Without
    `out`, the result is loaded into memory and no file is kept. `previous` is a result, or its
    folder, whose clusters keep their numbers. Under metric="precomputed", `data` may be a sparse
    matrix of scipy's, and `records` is a path, a data frame or a sequence of all ids.

    Bad input raises InputError, a ValueError. Advice comes as UserWarning.
    """
    if unknown := options.keys() - _OPTIONS:
        raise TypeError(f"cluster() got an unexpected keyword argument {min(unknown)!r}")
    for name in ("columns", "ignore_columns", "box", "mrjob_args"):
        options[name] = several(options.get(name))
    options["missing"] = marks_of(options.get("missing"))
    metric = implied_metric(metric, options.get("alleles"))
    kind = kind_of(metric)
    asked = [*map(Cut.into, several(k)), *map(Cut.at, several(distance))]
    asked += [*map(Cut.at_similarity, several(similarity)), *[HDBSCAN] * bool(hdbscan)]
    limit = limit_of(options.get("max_distance"), options.get("min_similarity"))
    cuts, options["scores"] = cuts_or_default(asked, limit), has_similarity(asked)
    with scratch_folder() as scratch:
        inputs = _as_paths(data, f"{scratch}/data", kind, options)
        for name in ("id_column", "work_dir"):
            options[name] = None if options.get(name) is None else str(options[name])
        reading = picked(ReadOptions, options, categorical=bool(options["missing"]))
        options["records"] = _records_as_paths(records, f"{scratch}/records")
        problem = picked(Problem, options, inputs=inputs, reading=reading, metric=metric)
        folder = f"{scratch}/out" if out is None else resolve(os.fspath(out))
        outputs = picked(Outputs, options, out=folder, cuts=cuts, previous=_lookback(previous))
        execution = picked(Execution, options)
        said = Progress(sys.stderr if progress else None, hidden=f"{scratch}/")
        try:
            driver.run(problem, outputs, execution, said)
        except InputError as error:
            message = str(error).replace(f"{scratch}/", "")
            raise InputError(message.removesuffix(TREE_KEPT if out is None else "")) from None
        result = Clustering(folder)
        if out is None:
            _ = result.edges, result.ids, result.labels, result.skipped, result.changes
            result.out = None
    for warning in () if progress else said.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def _lookback(previous: str | os.PathLike[str] | Clustering | None) -> Lookback | None:
    if not isinstance(previous, Clustering):
        return None if previous is None else Lookback.of(os.fspath(previous), day_named(None))
    if previous.out is None:
        raise InputError("previous is a result that kept no files: give that run an `out`")
    return Lookback(previous.out)


def _as_paths(data: Any, path: str, kind: RowKind, options: dict[str, Any]) -> tuple[str, ...]:
    """Data in memory is saved at `path`, so that it is read as any file is."""
    paths = data if isinstance(data, list | tuple) else [data]
    unpack = options.get("unpack")
    if (
        paths
        and all(isinstance(item, str | os.PathLike) for item in paths)
        and (unpack not in ("hex", "chars") or _is_path(paths[0]))
    ):
        return tuple(map(os.fspath, paths))
    if is_sparse(data) and not kind.has_points:
        storage.write(path, market_pieces(data))
        return (path,)
    if (columns := named_columns(data if kind.has_points else in_row_order(data))) is None:
        table = as_table(data, may_be_column=bool(unpack) or not kind.has_points)
        if table.dtype.kind in "biufUS" and not np.ma.is_masked(table):
            _save_array(table, path, kind, options)
            return (path,)
        columns, options["every_column"] = numbered_columns(table), True
    if kind.is_geographic:
        refuse_other_angles(columns)
    if kind.is_categorical and not unpack and has_masks(columns) and "" not in options["missing"]:
        options["missing"] += ("",)
    save_columns(columns, path)
    return (path,)


def _records_as_paths(records: Any, path: str) -> tuple[str, ...]:
    """A list holds ids, and never paths."""
    if records is None or isinstance(records, str | os.PathLike):
        return () if records is None else (os.fspath(records),)
    if (columns := named_columns(records)) is None:
        ids = records if hasattr(records, "dtype") else list(records)
        is_composite = len(ids) and isinstance(next(iter(ids)), tuple | list | np.ndarray)
        columns = numbered_columns(as_table(list(ids))) if is_composite else [("id", ids)]
    save_columns(columns, path)
    return (path,)


def _save_array(table: np.ndarray, path: str, kind: RowKind, options: dict[str, Any]) -> None:
    is_sifted = any(map(options.get, ("columns", "ignore_columns", "id_column", "skip_bad_rows")))
    if table.dtype.kind not in "US" and kind.has_points and not (kind.is_categorical or is_sifted):
        table = as_coordinates(table, kind)  # it names a bad row by its index
    storage.write(path, stored_tree.npy_pieces(np.ascontiguousarray(table)))


def _is_path(item: str | os.PathLike[str]) -> bool:
    """Tell a path from a string to unpack."""
    return not isinstance(item, str) or "/" in item or bool(glob.glob(item))


def _as_square(matrix: Any) -> Any:
    matrix = matrix if is_sparse(matrix) else as_table(in_row_order(matrix))
    if matrix.shape != (matrix.shape[0],) * 2:
        found = f"found {matrix.shape}: give pairs to cluster"
        raise InputError(f"a matrix of distances is square, {found}")
    return matrix


class SingleLinkage:
    """Single-linkage clustering in the manner of scikit-learn, which it does not need.

    Give `n_clusters`, `distance_threshold`, `similarity_threshold` or `hdbscan`. With none, the cut
    is at `max_distance` or `min_similarity`, or else into two clusters. Rows at exactly the
    threshold are joined. Every column of X is used, but for those that `alleles` leaves out.

    After `fit`: labels_, n_clusters_, edges_ (the tree), linkage_ (for scipy; None for a forest of
    several trees, and for scores), summary_.
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        distance_threshold: float | None = None,
        metric: str = "l2",
        min_size: int = 1,
        missing: Sequence[Any] | None = None,
        method: str | None = None,
        eta: float | None = None,
        cell_points: int | None = None,
        runner: str | None = None,
        seed: int = 0,
        max_distance: float | None = None,
        box: float | Sequence[float] | None = None,
        unpack: str | None = None,
        unit: str | None = None,
        alleles: bool = False,
        min_samples: int = 1,
        hdbscan: bool = False,
        similarity_threshold: float | None = None,
        min_similarity: float | None = None,
        asymmetry: str | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.distance_threshold = distance_threshold
        self.metric = metric
        self.min_size = min_size
        self.missing = missing
        self.method = method
        self.eta = eta
        self.cell_points = cell_points
        self.runner = runner
        self.seed = seed
        self.max_distance = max_distance
        self.box = box
        self.unpack = unpack
        self.unit = unit
        self.alleles = alleles
        self.min_samples = min_samples
        self.hdbscan = hdbscan
        self.similarity_threshold = similarity_threshold
        self.min_similarity = min_similarity
        self.asymmetry = asymmetry

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> "SingleLinkage":
        for name, value in params.items():
            if name not in self.get_params():
                raise ValueError(f"{type(self).__name__} has no parameter {name!r}")
            setattr(self, name, value)
        return self

    def fit(self, X: Any, y: object = None) -> "SingleLinkage":
        options = self.get_params()
        k, distance = options.pop("n_clusters"), options.pop("distance_threshold")
        options["similarity"] = options.pop("similarity_threshold")
        cuts = [name for name in _CUT_PARAMETERS if getattr(self, name) is not None]
        if len(cuts) > 1:
            raise InputError(f"give {cuts[0]} or {cuts[1]}, not both")
        if cuts and self.hdbscan:
            raise InputError("hdbscan takes neither n_clusters nor a threshold")
        is_forest = self.max_distance is not None or self.min_similarity is not None
        k = k if cuts or self.hdbscan or is_forest else 2
        names = [name for name, _ in named_columns(X) or ()]
        if not kind_of(self.metric).has_points:
            X = _as_square(X)
        elif not names or len(set(names)) < len(names):
            X = as_table(X, may_be_column=bool(self.unpack))
        result = cluster(X, k=k, distance=distance, every_column=True, **options)
        (self.labels_,) = result.labels.values()
        self.n_clusters_ = result.summary["cuts"][0]["clusters"]
        self.n_features_in_ = len(names) or X.shape[1]
        self.edges_, self.summary_ = result.edges, result.summary
        vars(self).pop("linkage_", None)
        return self

    @cached_property
    def linkage_(self) -> np.ndarray | None:
        """Return the tree as scipy's linkage matrix, or None for a forest. It is built on use."""
        if count_trees(self.summary_) > 1 or "scores" in self.summary_:
            return None
        from lib.output.linkage import linkage_matrix

        return linkage_matrix(self.edges_)

    def fit_predict(self, X: Any, y: object = None) -> np.ndarray:
        return self.fit(X).labels_

    def __setstate__(self, state: dict[str, Any]) -> None:
        SingleLinkage.__init__(self)  # a pickle of an earlier release lacks the later parameters
        vars(self).update(state)

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (
            f"{k}={v!r}" for k, v in self.get_params().items() if v is not defaults[k].default
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags  # only scikit-learn calls this

        is_given = self.metric in (kind.metric for kind in KINDS if not kind.has_points)
        return Tags(
            estimator_type="clusterer",
            target_tags=TargetTags(required=False),
            input_tags=InputTags(pairwise=is_given),
        )
