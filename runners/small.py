"""A short cut for the commonest small call: a table of numbers, and cuts by k or by distance.

Even in memory the pipeline takes some twenty times as long as the tree of a few hundred rows. This
gives the pipeline's result and warnings, or else declines, and leaves all errors to the pipeline.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from jobs.runtime import reports
from lib.errors import InputError
from lib.formats.columns.checks import is_plain_name
from lib.formats.columns.names import key, numbered
from lib.frames import library_of
from lib.geometry.arrays import as_coordinates
from lib.geometry.space import Space
from lib.graph.sizes import describe_sizes, has_giant
from lib.kinds.storing import largest
from lib.output.summary import Facts, Summary
from lib.stored_tree import FORMAT_VERSION
from runners import __version__
from runners.request.cuts import Cut, cuts_or_default, limit_of
from runners.request.keywords import cuts_asked
from runners.request.settings import Outputs, Problem, picked
from runners.run.progress import Progress
from runners.stages.checks import check_rows, check_trees
from runners.stages.cut.advice import advise
from runners.stages.cut.cuts import describe_cut, edges_kept
from runners.stages.cut.labels import Labelled
from runners.stages.methods import HALO, SIEVE
from runners.stages.methods.base import EXACT
from runners.stages.preflight import check_problem
from runners.stages.tree.sort import Tree

TREE_OPTIONS = ("metric", "min_samples", "max_distance", "seed", "every_column")
_OPTIONS = {*TREE_OPTIONS, "k", "distance", "min_size"}
_SWITCHES = ("alleles", "hdbscan")  # which the estimator always passes
_MOST_ROWS, _MOST_VALUES = 4096, 1 << 18
_RISING_ROWS = 5  # the reader may take a first column for ids, if so many of its values rise


class Small(NamedTuple):
    data: Any  # a copy
    edges: np.ndarray
    labels: dict[str, np.ndarray]
    summary: Summary


def small_result(data: Any, options: Mapping[str, Any]) -> Small | None:
    """`options` are the keywords of `cluster`."""
    others = (name for name in options.keys() - _OPTIONS if not _is_absent(name, options[name]))
    if any(others):
        return None
    numbers, names = _of_frame(data) if library_of(data) == "pandas" else (data, None)
    if numbers is not None and _is_plain(numbers):
        with suppress(InputError):
            taken = {name: options[name] for name in options.keys() & _OPTIONS}
            return _clustered(data, numbers, names or numbered(numbers.shape[1]), taken)
    return None


def _of_frame(frame: Any) -> tuple[np.ndarray | None, Sequence[str] | None]:
    """Return the values and the names of a small frame, if its columns are plain floats."""
    if frame.size > _MOST_VALUES or {*frame.dtypes} != {np.dtype(np.float64)}:
        return None, None
    names = [*map(str, frame.columns)]
    are_plain = len({*map(key, names)}) == len(names) and all(map(is_plain_name, names))
    return (np.ascontiguousarray(frame.to_numpy()), names) if are_plain else (None, None)


def _is_absent(name: str, value: Any) -> bool:
    is_empty = isinstance(value, tuple) and not value
    return value is None or is_empty or (value is False and name in _SWITCHES)


def _is_plain(data: Any) -> bool:
    """Tell whether it is a small table of numbers about which no reader has a doubt."""
    if type(data) is not np.ndarray or data.ndim != 2 or data.dtype.kind not in "iuf":
        return False
    if not (2 <= len(data) <= _MOST_ROWS and 0 < data.size <= _MOST_VALUES):
        return False
    first = data[:_RISING_ROWS, 0].tolist()
    may_be_ids = not any(value % 1 for value in first) and first == sorted(set(first))
    return not (may_be_ids or len(data) == data.shape[1] or largest(data) >= 2**53)


def _clustered(
    data: Any, numbers: Any, names: Sequence[str], options: Mapping[str, Any]
) -> Small | None:
    from lib.groups import lone_forest  # it brings numba

    problem, (n, d) = picked(Problem, options, inputs=("data",)), numbers.shape
    kind, limit = problem.kind, limit_of(options.get("max_distance"), None)
    outputs = picked(Outputs, options, out="", cuts=cuts_or_default(cuts_asked(options), limit))
    is_searched = outputs.min_size != 1 and any(cut.k for cut in outputs.cuts)
    if (
        is_searched
        or not kind.has_points
        or kind.is_categorical
        or kind.is_set
        or kind.is_geographic
    ):
        return None
    check_problem(problem, outputs)
    check_rows(outputs, n, problem.min_samples)
    values = as_coordinates(numbers, kind)
    max_weight = kind.max_weight(problem.longest_edge, None)
    space = Space(kind.metric, d, dtype=values.dtype.name, max_weight=max_weight)
    edges = lone_forest(values, space, problem.min_samples)
    tree, facts = Tree.of(edges, n, space), _facts(problem, options, space, names, n, len(edges))
    check_trees(outputs, facts)

    cuts = {cut: _cut(tree, edges, cut, outputs.min_size) for cut in outputs.cuts}
    found = [clusters for _, clusters in cuts.values()]
    described = [describe_cut(tree, *each) for each in zip(cuts, found, strict=True)]
    advise(said := Progress(), tree, Labelled(data=[], found=found, cuts=described), outputs, facts)
    summary: Summary = {
        "format_version": FORMAT_VERSION,
        **facts,
        "total_weight": tree.total_weight,
        "min_size": outputs.min_size,
        "cuts": described,
        "version": __version__,
        "runner": "inline",
        "cell_points": n,
        "steps": 0,
        "seconds": {},
        "step_seconds": [],
        "warnings": said.warnings,
        "output_format": outputs.output_format,
        "files": [],
    }
    edges["weight"] = space.reported(edges["weight"])
    return Small(data.copy(), edges, {cut.name: cuts[cut][0] for cut in cuts}, summary)


def _cut(
    tree: Tree, edges: np.ndarray, cut: Cut, min_size: int
) -> tuple[np.ndarray, reports.Clusters]:
    from lib.graph.growth import Growth

    growth, kept = Growth(tree.n), edges_kept(tree, cut, min_size) or 0
    merged = np.add(*growth.join(edges["u"][:kept], edges["v"][:kept]))
    labels, counts = next(growth.labels(min_size, tree.n))
    sizes, half = describe_sizes(counts), None
    if has_giant(sizes, tree.n, min_size, k=cut.k, by_threshold=not cut.k):
        half = int(np.argmax(merged > sizes.largest[0] // 2))
    return labels.astype(np.int64), reports.Clusters(kept=kept, sizes=sizes, half_giant=half)


def _facts(
    problem: Problem,
    options: Mapping[str, Any],
    space: Space,
    names: Sequence[str],
    n: int,
    edges: int,
) -> Facts:
    facts: Facts = {
        "inputs": list(problem.inputs),
        "n": n,
        "d": space.d,
        "columns": list(names),
        "id_column": None,
        "skipped_rows": 0,
        "metric": problem.metric,
        "standardize": False,
        "missing": [],
        "method": (SIEVE if space.is_wide else HALO).name,
        "eta": 0.0,
        "seed": problem.seed,
        "guarantee": EXACT,
        "boruvka_rounds": 0,
        "cells": 1,
        "max_cell_points": n,
        "replication": 1.0,
        "trees": n - edges,
        "reading": {"every_column": True} if options.get("every_column") else {},
    }
    if problem.min_samples > 1:
        facts["min_samples"] = problem.min_samples
    if problem.limit:
        facts["max_distance"] = problem.longest_edge
    return facts
