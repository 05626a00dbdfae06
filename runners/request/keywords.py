"""The keyword options of the Python API, with their types. Each is a flag of the command line."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

from lib.formats.arrays import several
from runners.request.cuts import HDBSCAN, Cut

Path = str | os.PathLike[str]
Names = str | int | Iterable[str | int] | None  # of columns, or their numbers from 1


class CutOptions(TypedDict, total=False):
    """What is made of a tree, and how the work is done."""

    min_size: int
    max_size: int | None
    cluster_selection_method: str
    cluster_selection_epsilon: float
    max_cluster_size: int | None
    allow_single_cluster: bool
    strengths: bool
    outlier_scores: bool
    condensed_tree: bool
    linkage: bool
    newick: bool
    report: bool
    show: Names
    clusters: bool
    chains: bool
    output_format: str
    annotate: bool
    runner: str | None
    mrjob_args: Sequence[str]
    cell_points: int | None
    work_dir: Path | None
    keep_work: bool
    overwrite: bool
    skip_existing: bool


class TreeOptions(CutOptions, total=False):
    """Those, and how the input is read and its tree is built."""

    columns: Names
    ignore_columns: Names
    group_by: Names
    id_column: str | int | None
    every_column: bool
    format: str | None
    delimiter: str | None
    quote: str | None
    header: bool | None
    encoding: str | None
    decimal: str | None
    skip_rows: int | None
    skip_bad_rows: bool
    missing: Any
    max_missing: float | None
    alleles: bool
    unpack: str | None
    shingles: str | None
    unit: str | None
    box: float | Sequence[float] | None
    standardize: bool
    asymmetry: str | None
    max_distance: float | None
    min_similarity: float | None
    min_samples: int
    method: str | None
    recall: float | None
    eta: float | None
    seed: int
    epsilon: float | None
    levels: int | None
    repetitions: int | None


class FrameOptions(TreeOptions, total=False):
    """All of `cluster`, for the functions that pass them on."""

    out: Path | None
    k: int | Iterable[int]
    distance: float | Iterable[float]
    similarity: float | Iterable[float]
    hdbscan: bool
    metric: str
    previous: Any
    records: Any
    progress: bool


def known(function: str, given: Mapping[str, Any], options: Any) -> dict[str, Any]:
    """Return a copy of the keywords. Refuse one that the class `options` lacks, as Python would."""
    if unknown := given.keys() - options.__annotations__.keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {min(unknown)!r}")
    work_dir = None if given.get("work_dir") is None else str(given["work_dir"])
    listed = {name: several(given.get(name)) for name in ("mrjob_args", "show")}
    return {**given, "work_dir": work_dir, **listed}


def cuts_asked(options: Mapping[str, Any]) -> list[Cut]:
    k, distance, similarity, hdbscan = map(options.get, ("k", "distance", "similarity", "hdbscan"))
    cuts = [*map(Cut.into, several(k)), *map(Cut.at, several(distance))]
    return [*cuts, *map(Cut.at_similarity, several(similarity)), *[HDBSCAN] * bool(hdbscan)]
