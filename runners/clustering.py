"""A finished result, read from Python. Pickles of one name this module, so it stays here."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lib import stored_tree
from lib.errors import InputError
from lib.graph.sizes import CLUSTER
from lib.output.summary import Summary, count_trees
from runners.request.paths import resolve
from runners.run.stored import StoredResult


class Clustering:
    """The result in a folder. Each attribute is read when it is first used."""

    def __init__(self, out: str | os.PathLike[str]) -> None:
        self.out: str | None = resolve(os.fspath(out))
        self.summary: Summary = StoredResult.open(self.out, needs_tree=False).summary

    @cached_property
    def edges(self) -> np.ndarray:
        """Return the tree or forest in edge order, with fields u, v (row numbers) and weight."""
        stored = self._stored().edges()
        if not stored.has_checksums:
            stored.check_forest()
        return stored_tree.as_reported(np.concatenate([*stored.every()]), stored.space)

    @cached_property
    def ids(self) -> Sequence[str] | Sequence[int]:
        """Return each row's id as it was typed, or its number."""
        if self.summary["id_column"] is None:
            return range(self.summary["n"])
        parts = (file.ids(len(rows)) for file, rows in self._stored().id_files())
        return [id_ for part in parts for id_ in part.to_pylist()]

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        """Return a label for each row, by the name of the cut, such as "k_10"."""
        return self._stored().labels()

    @cached_property
    def clusters(self) -> dict[str, np.ndarray]:
        """Return each cluster's size and first row, as records, by the name of the cut."""
        found = {}
        for name, labels in self.labels.items():
            numbers, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
            records = np.empty(len(numbers), CLUSTER)
            records["size"], records["first"] = sizes, firsts
            found[name] = np.sort(records[numbers >= 0], order="first")
        return found

    @cached_property
    def changes(self) -> list[dict[str, Any]]:
        """Return the lines of changes.csv, after a run with `previous`."""
        types = {"cut": "string", "cluster": "int64", "change": "string"}
        numbers = dict.fromkeys(("size", "previous_size", "other"), "int64")
        return self._stored().records("changes", types | numbers)

    @cached_property
    def skipped(self) -> list[dict[str, Any]]:
        """Return the file, line (from 1), cause and text of each bad row that was left out."""
        types = {"file": "string", "line": "int64", "cause": "string", "text": "string"}
        return self._stored().records("skipped", types)

    @cached_property
    def linkage(self) -> np.ndarray:
        """Return the tree as scipy's linkage matrix."""
        from lib.output.linkage import linkage_matrix

        if "scores" in self.summary:
            raise InputError("a linkage matrix needs distances, and this tree has similarities")
        if (trees := count_trees(self.summary)) > 1:
            raise InputError(f"a linkage matrix needs one tree, and this is a forest of {trees:,}")
        return linkage_matrix(self.edges)

    def _stored(self) -> StoredResult:
        """It is not kept, since a pickle would then name its class."""
        return StoredResult(str(self.out), self.summary)
