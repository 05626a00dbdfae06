"""Exact single-linkage clustering, from a data frame on a laptop to files on a cluster.

annotate       returns a frame with its rows' clusters
deduplicate    returns one row of each cluster
discard        removes the files behind a Spark frame that one of those returned
cluster        returns a Clustering, with the tree, for frames, arrays and paths
SingleLinkage  is an estimator in the manner of scikit-learn
HDBSCAN        stands in for scikit-learn's, and also predicts
"""

from importlib import import_module
from typing import TYPE_CHECKING

from runners import __version__

_HOMES = {
    "Clustering": "runners.clustering",
    "HDBSCAN": "runners.hdbscan",
    "InputError": "lib.errors",
    "RunError": "lib.errors",
    "SingleLinkage": "runners.api",
    "annotate": "runners.frames",
    "cluster": "runners.api",
    "deduplicate": "runners.frames",
    "discard": "runners.spark_frames",
    "minimum_spanning_tree": "lib.mst",
    "restore_id": "lib.output.tables",
    "restore_label": "lib.output.newick",
}
__all__ = [
    "HDBSCAN",
    "Clustering",
    "InputError",
    "RunError",
    "SingleLinkage",
    "__version__",
    "annotate",
    "cluster",
    "deduplicate",
    "discard",
    "minimum_spanning_tree",
    "restore_id",
    "restore_label",
]

if TYPE_CHECKING:
    from lib.errors import InputError, RunError
    from lib.mst import minimum_spanning_tree
    from lib.output.newick import restore_label
    from lib.output.tables import restore_id
    from runners.api import SingleLinkage, cluster
    from runners.clustering import Clustering
    from runners.frames import annotate, deduplicate
    from runners.hdbscan import HDBSCAN
    from runners.spark_frames import discard
else:  # each is imported on first use, as numba and mrjob would slow every command down

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'mrslc' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
