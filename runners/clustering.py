"""A finished result, read from Python. Pickles of one name this module, so it stays here."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from jobs.runtime import storage
from lib import stored_tree
from lib.arrow import from_numpy, is_text, keep_rows, pa, string_array
from lib.errors import InputError
from lib.explain.answers import Chain, ClusterLinks, RowLinks
from lib.formats.arrays import as_arrow, named_columns
from lib.frames import from_arrow, library_of
from lib.graph.sizes import CLUSTER
from lib.output.summary import Summary, count_trees, space_of
from lib.threads import begun
from runners import driver
from runners.in_memory import folder_for
from runners.request.days import Lookback, day_named
from runners.request.keywords import CutOptions, Path, cuts_asked, known
from runners.request.paths import resolve
from runners.request.settings import Execution, Outputs, picked
from runners.run import results
from runners.run.lifecycle import TREE_KEPT
from runners.run.progress import Progress
from runners.run.stored import StoredResult
from runners.run.tables import CHANGES_TYPES, ROW_CHANGES_TYPES

if TYPE_CHECKING:
    from typing_extensions import Unpack

_BESIDE_TREE = (results.SUMMARY, results.SUCCESS)


class Clustering:
    """The result in a folder. Each attribute is read when it is first used."""

    # A pickle of an earlier release has these defaults.
    _files: dict[str, bytes] | None = None  # without a folder: those that a new cut needs
    _make_files: Callable[[], dict[str, bytes] | None] | None = None  # or what makes them
    _library = "arrow"  # of the frame that was clustered
    _own_ids: Any = None  # that frame's ids, as an Arrow array

    def __init__(self, out: str | os.PathLike[str]) -> None:
        self.out: str | None = resolve(os.fspath(out))
        self.summary: Summary = StoredResult.open(self.out, needs_tree=False).summary

    @classmethod
    def _of(
        cls,
        summary: Summary,
        edges: np.ndarray,
        labels: dict[str, np.ndarray],
        make_files: Callable[[], dict[str, bytes] | None],
    ) -> Clustering:
        """Return a result that never had a folder, and has no other tables."""
        result = cls.__new__(cls)
        tables = {name: list[Any]() for name in ("chains", "changes", "row_changes", "skipped")}
        vars(result).update(tables, out=None, summary=summary, edges=edges, labels=labels)
        vars(result).update(scores={}, condensed_tree=None, _make_files=make_files)
        return result

    def _tree_files(self) -> dict[str, bytes] | None:
        if make := self._make_files:
            self._files, self._make_files = make(), None
        return self._files

    def __getstate__(self) -> dict[str, Any]:
        self._tree_files()
        return vars(self)

    @cached_property
    def edges(self) -> np.ndarray:
        """Return the tree or forest in edge order, with fields u, v (row numbers) and weight."""
        return np.concatenate([*self._edge_passes()()])

    @cached_property
    def ids(self) -> Sequence[str] | Sequence[int]:
        """Return each row's id as it was typed, or its number."""
        if self.summary["id_column"] is None:
            return range(self.summary["n"])
        return self._stored().ids().to_pylist()

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        """Return a label for each row, by the name of the cut, such as "k_10"."""
        return self._stored().labels()

    @cached_property
    def scores(self) -> dict[str, np.ndarray]:
        """Return the columns that `strengths` and `outlier_scores` add, by their names."""
        return self._stored().scores()

    @cached_property
    def condensed_tree(self) -> Any:
        """Return condensed_tree.csv as an Arrow table, or None if it was not asked for."""
        return self._stored().condensed_tree()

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
    def chains(self) -> list[dict[str, Any]]:
        """Return the lines of chains.csv, after a run with `chains`."""
        types = {"cut": "string", "cluster": "int64", "size": "int64"}
        return self._stored().records(
            "chains", types | {"longest_link": "double", "depth": "int64"}
        )

    @cached_property
    def changes(self) -> list[dict[str, Any]]:
        """Return the lines of changes.csv, after a run with `previous`."""
        return self._stored().records("changes", CHANGES_TYPES)

    @cached_property
    def row_changes(self) -> list[dict[str, Any]]:
        """Return the lines of row_changes.csv: the rows that are new, moved or removed."""
        ids = {"id": "int64" if self.summary["id_column"] is None else "string"}
        return self._stored().records("row_changes", ROW_CHANGES_TYPES | ids)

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

    def cut(
        self,
        out: Path | None = None,
        *,
        k: int | Iterable[int] = (),
        distance: float | Iterable[float] = (),
        similarity: float | Iterable[float] = (),
        hdbscan: bool = False,
        previous: Path | Clustering | None = None,
        keep: str | None = None,
        progress: bool = False,
        **options: Unpack[CutOptions],
    ) -> Clustering:
        """Return other cuts of the same tree, as `slc-cut` does. No distance is computed again."""
        given = known("cut", options, CutOptions)
        asked = {"k": k, "distance": distance, "similarity": similarity, "hdbscan": hdbscan}
        given |= {"keep": keep, "previous": previous, "cuts": tuple(cuts_asked(asked))}
        if self.out is None and self._tree_files() is None:
            raise InputError("this result is from a release that kept no tree: cluster again")
        with folder_for(
            out, given, self.summary["n"], 0 if self._files else sys.maxsize
        ) as scratch:
            for name, content in (self._files or {}).items():
                storage.write(f"{scratch}/stored/{name}", [content])
            run = partial(driver.cut_stored, self.out or f"{scratch}/stored")
            result = result_of(run, out, given, scratch, progress)
        result._library, result._own_ids = self._library, self._own_ids
        return result

    @overload
    def explain(self, a: object, b: object) -> Chain: ...
    @overload
    def explain(self, a: object) -> RowLinks: ...
    @overload
    def explain(self, *, cluster: int | None = None, cut: str | None = None) -> ClusterLinks: ...

    def explain(
        self,
        a: object = None,
        b: object = None,
        *,
        cluster: int | None = None,
        cut: str | None = None,
    ) -> Chain | RowLinks | ClusterLinks:
        """Return why rows are together. Printed, the answer is that of `slc-explain`.

        Two ids give the chain between them, and one gives that row's clusters and links. With
        none, it gives the longest links of a `cluster` of a `cut`: by default the largest of the
        first.
        """
        from lib.explain.questions import Questions

        rows = [id_ for id_ in (a, b) if id_ is not None]
        if rows and (cluster is not None or cut is not None):
            raise InputError("ask about ids, or about a --cluster of a --cut, but not both at once")
        if (n := self.summary["n"]) >= 2**31:
            raise InputError(f"slc-explain takes fewer than {2**31:,} rows, found {n:,}")
        ids, labels = begun(self._id_texts), begun(lambda: self.labels)
        questions = Questions(self.summary, self._edge_passes(), ids, labels)
        if not rows:
            return questions.cluster(cluster, cut)
        return questions.row(*rows) if len(rows) == 1 else questions.chain(*rows)

    def labels_frame(self, library: str | None = None) -> Any:
        """Return a frame of `id`, a column for each cut, and any `scores`.

        `library` is "pandas", "polars" or "arrow". It is that of the data, if that was a frame.
        """
        return self._frame({"id": self._typed_ids(), **self.labels, **self.scores}, library)

    def edges_frame(self, library: str | None = None) -> Any:
        """Return a frame of `source`, `target`, and `distance` or `similarity`, in edge order."""
        ids, name = self._typed_ids(), "similarity" if "scores" in self.summary else "distance"
        source, target = (ids.take(from_numpy(self.edges[end])) for end in ("u", "v"))
        return self._frame(
            {"source": source, "target": target, name: self.edges["weight"]}, library
        )

    def clusters_frame(self, library: str | None = None) -> Any:
        """Return a frame of `cut`, `cluster`, `size` and `first_id`, with no line for -1."""
        found = np.concatenate([np.empty(0, CLUSTER), *self.clusters.values()])
        counts = [len(records) for records in self.clusters.values()]
        numbers = (self.labels[cut][records["first"]] for cut, records in self.clusters.items())
        columns = {
            "cut": pa.array(self.clusters, pa.string()).take(np.arange(len(counts)).repeat(counts)),
            "cluster": np.concatenate([np.empty(0, np.int64), *numbers]),
            "size": found["size"],
            "first_id": self._typed_ids().take(from_numpy(found["first"])),
        }
        return self._frame(columns, library)

    def _frame(self, columns: dict[str, Any], library: str | None) -> Any:
        return from_arrow(pa.table(columns), library or self._library)

    def _edge_passes(self) -> Callable[[], Iterable[np.ndarray]]:
        """Return a function that yields all edges, some at a time."""
        if "edges" in vars(self):  # as in a result without a folder
            return lambda: [self.edges]
        stored = self._stored().edges()
        if not stored.has_checksums:
            stored.check_forest()
        return lambda: (stored_tree.as_reported(some, stored.space) for some in stored.every())

    def _id_texts(self) -> Any:
        if self.summary["id_column"] is None:
            return None
        is_read = "ids" in vars(self)
        return string_array(map(str, self.ids)) if is_read else self._stored().ids()

    def _typed_ids(self) -> Any:
        if self._own_ids is not None:
            return self._own_ids
        if self.summary["id_column"] is None:
            return from_numpy(np.arange(self.summary["n"]))
        return self._id_texts().cast(self.summary.get("id_type", "large_string"))

    def _good_rows(self, count: int, file: str) -> np.ndarray:
        """Return which rows of a table in memory were clustered. It was saved as `file`."""
        is_good = np.ones(count, bool)
        is_good[[row["line"] - 1 for row in self.skipped if row["file"].endswith(file)]] = False
        return is_good

    def _note_frame(self, data: Any) -> None:
        """Remember what files do not: the data's library, and ids such as dates or bytes."""
        if (library := library_of(data)) is None:
            return
        self._library = library
        ids = dict(named_columns(data) or ()).get(str(self.summary["id_column"]))
        if (
            ids is not None
            and space_of(self.summary).kind.has_points
            and "id_type" not in self.summary
        ):
            array = pa.chunked_array([as_arrow(ids)]).combine_chunks()
            array = array.cast(pa.large_string()) if is_text(array.type) else array
            self._own_ids = keep_rows(array, self._good_rows(len(array), "data"))

    def _let_go(self) -> None:
        """Load all that the folder can tell, since it is about to be removed."""
        _ = self.edges, self.ids, self.labels, self.scores, self.condensed_tree, self.chains
        _ = self.skipped, self.changes, self.row_changes
        stored = self._stored()
        uris = (*(e.uri for e in stored.entries), *(f"{self.out}/{name}" for name in _BESIDE_TREE))
        self._files = {uri.removeprefix(f"{self.out}/"): storage.read(uri) for uri in uris}
        self.out = None

    def _stored(self) -> StoredResult:
        """It is not kept, since a pickle would then name its class."""
        return StoredResult(str(self.out), self.summary)


def result_of(
    run: Callable[[Outputs, Execution, Progress], object],
    out: Path | None,
    options: dict[str, Any],
    scratch: str,
    progress: bool,
) -> Clustering:
    """Run the driver for a Python call, whose messages do not name the folder `scratch`."""
    folder = f"{scratch}/out" if out is None else resolve(os.fspath(out))
    outputs = outputs_of(folder, options)
    if outputs.repeats_input and out is None:
        others = "give `out`, or call mrslc.annotate or mrslc.deduplicate"
        raise InputError(f"`annotate` and `keep` write tables: {others}")
    carry = partial(run, outputs, picked(Execution, options))
    unsaid = carry_out(carry, re.escape(f"{scratch}/"), progress, keeps_tree=out is not None)
    result = Clustering(folder)
    if out is None:
        result._let_go()
    for warning in unsaid:
        warnings.warn(warning, stacklevel=3)
    return result


def outputs_of(out: str, options: dict[str, Any]) -> Outputs:
    return picked(Outputs, options, out=out, previous=_lookback(options.get("previous")))


def carry_out(
    run: Callable[[Progress], object], hidden: str, progress: bool, *, keeps_tree: bool
) -> list[str]:
    """Return the warnings that `progress` has not shown. Messages lose the pattern `hidden`."""
    said = Progress(sys.stderr if progress else None, hidden=hidden)
    try:
        run(said)
    except InputError as error:
        message = re.sub(hidden, "", str(error))
        raise InputError(message.removesuffix("" if keeps_tree else TREE_KEPT)) from None
    return [] if progress else said.warnings


def _lookback(previous: Path | Clustering | None) -> Lookback | None:
    if not isinstance(previous, Clustering):
        return None if previous is None else Lookback.of(os.fspath(previous), day_named(None))
    if previous.out is None:
        raise InputError("previous is a result that kept no files: give that run an `out`")
    return Lookback(previous.out)
