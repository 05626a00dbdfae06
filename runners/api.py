"""The pipeline from Python: `cluster` for arrays, data frames and paths, and an estimator."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jobs.runtime.storage.memory import memory_folder
from lib.errors import InputError
from lib.formats import ReadOptions
from lib.formats.arrays import collected, marks_of, named_columns, several
from lib.geometry.arrays import as_table
from lib.kinds import kind_of
from lib.output.summary import count_trees
from runners import driver
from runners.clustering import Clustering, result_of
from runners.estimator import Clusterer, as_square, check_numbers
from runners.in_memory import data_paths, extent, folder_for, records_paths
from runners.request.cuts import cuts_or_default, has_similarity, limit_of
from runners.request.keywords import Path, TreeOptions, cuts_asked, known
from runners.request.settings import Execution, Outputs, Problem, implied_metric, picked
from runners.run.progress import Progress
from runners.small import TREE_OPTIONS, small_result

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["Clustering", "InputError", "SingleLinkage", "cluster"]

_CUT_PARAMETERS = ("n_clusters", "distance_threshold", "similarity_threshold")


def cluster(
    data: Any,
    out: Path | None = None,
    *,
    k: int | Iterable[int] = (),
    distance: float | Iterable[float] = (),
    similarity: float | Iterable[float] = (),
    hdbscan: bool = False,
    metric: str = "l2",
    previous: Path | Clustering | None = None,
    records: Any = None,
    keep: str | None = None,
    progress: bool = False,
    **options: Unpack[TreeOptions],
) -> Clustering:
    """Cluster an (n, d) array, a data frame, a path or a list of paths.

    `options` are those of the command line, with underscores: min_size=20, id_column="name",
    columns=["x", "y"], runner="local", and mrjob_args=["-c", "emr.conf"] for mrjob's own. Without
    `out`, the result is loaded into memory and no file is kept. `previous` is a result, or its
    folder, whose clusters keep their numbers. Under metric="precomputed", `data` may be a sparse
    matrix of scipy's, and `records` is a path, a data frame or a sequence of all ids. Under
    metric="jaccard", it may be a sequence of texts (with `shingles`), of lists or of sets, or a
    sparse matrix, whose rows stand for their nonzero columns. A Spark frame is collected, with a
    warning: `annotate` and `deduplicate` leave it on the executors.

    Bad input raises InputError, a ValueError. Advice comes as UserWarning.
    """
    given = known("cluster", options, TreeOptions)
    given |= {"k": k, "distance": distance, "similarity": similarity, "hdbscan": hdbscan}
    given |= {"metric": metric, "previous": previous, "records": collected(records), "keep": keep}
    if out is None and not progress and (small := small_result(data, given)):
        for warning in small.summary["warnings"]:
            warnings.warn(warning, stacklevel=2)
        of_tree = {name: given[name] for name in TREE_OPTIONS if name in given}
        files = partial(_stored_files, small.data, of_tree)
        result = Clustering._of(small.summary, small.edges, small.labels, files)
        result._note_frame(data)
        return result
    with folder_for(out, given, *extent(rows := collected(data), given)) as scratch:
        problem, given = problem_of(rows, given, scratch)
        result = result_of(partial(driver.run, problem), out, given, scratch, progress)
    result._note_frame(data)
    return result


def _stored_files(data: Any, options: dict[str, Any]) -> dict[str, bytes] | None:
    """Run the pipeline after all, for the tree of a small result that is cut again or pickled."""
    with memory_folder() as scratch:
        problem = problem_of(data, options, scratch)[0]
        driver.run(problem, Outputs(out=f"{scratch}/out"), Execution(), Progress())
        (result := Clustering(f"{scratch}/out"))._let_go()
    return result._files


def problem_of(data: Any, options: dict[str, Any], scratch: str) -> tuple[Problem, dict[str, Any]]:
    """Return the problem, and the options as the other settings take them.

    `options` are all keywords of `cluster`. Data that is in memory is saved in `scratch`.
    """
    given = dict(options)
    for name in ("columns", "ignore_columns", "group_by", "box"):
        given[name] = several(given.get(name))
    given["missing"] = marks_of(given.get("missing"))
    metric = implied_metric(given.get("metric", "l2"), given.get("alleles"))
    kind, asked = kind_of(metric), cuts_asked(given)
    limit = limit_of(given.get("max_distance"), given.get("min_similarity"))
    given |= {"cuts": cuts_or_default(asked, limit), "scores": has_similarity(asked)}
    inputs = data_paths(data, f"{scratch}/data", kind, given)
    given["id_column"] = None if given.get("id_column") is None else str(given["id_column"])
    reading = picked(ReadOptions, given, categorical=bool(given["missing"]))
    given["records"] = records_paths(given.get("records"), f"{scratch}/records")
    return picked(Problem, given, inputs=inputs, reading=reading, metric=metric), given


class SingleLinkage(Clusterer):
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
        shingles: str | None = None,
        recall: float | None = None,
        max_size: int | None = None,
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
        self.shingles = shingles
        self.recall = recall
        self.max_size = max_size

    def fit(self, X: Any, y: object = None) -> SingleLinkage:
        X, options = collected(X), self.get_params()
        k, distance = options.pop("n_clusters"), options.pop("distance_threshold")
        options["similarity"] = options.pop("similarity_threshold")
        cuts = [name for name in _CUT_PARAMETERS if getattr(self, name) is not None]
        if len(cuts) > 1:
            raise InputError(f"give {cuts[0]} or {cuts[1]}, not both")
        if cuts and self.hdbscan:
            raise InputError("hdbscan takes neither n_clusters nor a threshold")
        is_forest = self.max_distance is not None or self.min_similarity is not None
        k = k if cuts or self.hdbscan or is_forest else 2
        given, names = X, [name for name, _ in named_columns(X) or ()]
        if not (kind := kind_of(self.metric)).has_points:
            X = as_square(X)
        elif kind.is_set and not self.unpack and not names:
            X = np.array(X, object) if self.shingles and isinstance(X, list | tuple) else X
        elif not names or len(set(names)) < len(names):
            X = as_table(X, may_be_column=bool(self.unpack))
            if not (kind.is_categorical or kind.is_set or self.alleles):
                check_numbers(X)
        result = cluster(X, k=k, distance=distance, every_column=True, **options)
        self._begin_fit(given, len(names) or (*getattr(X, "shape", ())[1:], 1)[0])
        (self.labels_,) = result.labels.values()
        self.n_clusters_ = result.summary["cuts"][0]["clusters"]
        self.edges_, self.summary_ = result.edges, result.summary
        return self

    @cached_property
    def linkage_(self) -> np.ndarray | None:
        """Return the tree as scipy's linkage matrix, or None for a forest. It is built on use."""
        if count_trees(self.summary_) > 1 or "scores" in self.summary_:
            return None
        from lib.output.linkage import linkage_matrix

        return linkage_matrix(self.edges_)
