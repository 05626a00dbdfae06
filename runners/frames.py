"""A data frame in, and the same kind of frame out: with its clusters, or without its copies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from lib.arrow import keep_rows, pa
from lib.errors import InputError
from lib.formats.arrays import as_arrow, is_spark_frame, named_columns
from lib.formats.columns.names import may_name
from lib.frames import library_of, only_rows, with_labels
from lib.graph.keepers import keepers_of
from lib.hdbscan.options import score_columns
from lib.keeping import KeepRule, Ranker
from lib.kinds import kind_of
from lib.rules import check_options
from runners.api import cluster
from runners.request.cuts import Cut, cuts_or_default, limit_of
from runners.request.keywords import FrameOptions, cuts_asked, known
from runners.spark_frames import in_session
from runners.stages.checks import check_one_cut, refuse_taken_names

if TYPE_CHECKING:
    from typing_extensions import Unpack

Frame = TypeVar("Frame")


def annotate(frame: Frame, **options: Unpack[FrameOptions]) -> Frame:
    """Return a pandas, polars, Arrow or Spark frame with a column of labels added for each cut.

    `options` are those of `cluster`. Rows that `skip_bad_rows` leaves out stay, with null labels.
    For a list of pairs, the frame of `records` gets the labels.

    A Spark frame is clustered in its own session, with files in `work_dir`, which the driver and
    all executors must see. The frame that is returned reads them until `discard` or Python's exit.
    """
    table = _table_of("annotate", frame, options)
    in_spark = is_spark_frame(table)
    names = table.columns if in_spark else [name for name, _ in named_columns(table) or ()]
    scores = score_columns(options.get("strengths"), options.get("outlier_scores"))
    cuts = [cut.name for cut in _cuts("--annotate", options)]
    refuse_taken_names(names, [*cuts, *scores], "the frame")
    if in_spark:
        added = dict.fromkeys(cuts, "LongType") | dict.fromkeys(scores, "DoubleType")
        return in_session(frame, table, known("annotate", options, FrameOptions), added)
    labels, is_good = _labelled(frame, table, options)
    return with_labels(table, labels, is_good if _may_skip(options) else None)


def deduplicate(frame: Frame, keep: str = "first", **options: Unpack[FrameOptions]) -> Frame:
    """Return one row of each cluster, and all rows labelled -1, in their order.

    `keep` is "first", "max:COLUMN", "min:COLUMN" or "longest:COLUMN". Ties go to the first row,
    and nulls lose. `options` are those of `cluster`, with exactly one cut. A Spark frame is
    handled as `annotate` says.
    """
    table, rule = _table_of("deduplicate", frame, options), KeepRule.of(keep)
    check_one_cut(_cuts("--keep", options))
    if is_spark_frame(table):
        given = known("deduplicate", options, FrameOptions)
        return in_session(frame, table, given | {"keep": keep}, {})
    # A fault of the rule shows before any work, unless it may lie in a row that is left out.
    ranks = _ranks(table, rule, np.full(len(table), not _may_skip(options)))
    labels, is_kept = _labelled(frame, table, options)
    ranks = _ranks(table, rule, is_kept) if _may_skip(options) else ranks
    keepers = keepers_of(next(iter(labels.values())), ranks)
    is_kept[is_kept.copy()] = keepers == np.arange(len(keepers))
    return only_rows(table, is_kept)


def _table_of(function: str, frame: Any, options: FrameOptions) -> Any:
    """Return the frame that has a row for each label."""
    known(function, options, FrameOptions)
    is_pairs = not kind_of(options.get("metric", "l2")).has_points
    table = options.get("records") if is_pairs else frame
    if not (library_of(table) or is_spark_frame(table)):
        what = (
            f"under metric='precomputed', {function} takes as `records`"
            if is_pairs
            else f"{function} takes"
        )
        found = "one of pandas on Spark: call its to_spark()" if hasattr(table, "to_spark") else ""
        kinds = "a pandas, polars, Arrow or Spark frame"
        raise InputError(f"{what} {kinds}, not {found or type(table).__name__}")
    return table


def _cuts(flag: str, options: FrameOptions) -> tuple[Cut, ...]:
    asked = cuts_asked(options)
    limit = limit_of(options.get("max_distance"), options.get("min_similarity"))
    if not (cuts := tuple(dict.fromkeys(cuts_or_default(asked, limit)))):
        check_options({flag: True})
    return cuts


def _may_skip(options: FrameOptions) -> bool:
    return bool(options.get("skip_bad_rows")) or options.get("max_missing") is not None


def _labelled(
    frame: Any, table: Any, options: FrameOptions
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the labels and any scores, and which of the table's rows have them."""
    result = cluster(frame, **options)
    is_good = result._good_rows(len(table), "data" if table is frame else "records")
    return result.labels | result.scores, is_good


def _ranks(table: Any, rule: KeepRule, rows: np.ndarray) -> np.ndarray | None:
    if not rule.column:
        return None
    names, columns = zip(*named_columns(table) or (), strict=True)
    arrays = [  # only the one that it names is worth converting
        as_arrow(column) if may_name(rule.column, name, at) else pa.nulls(len(table))
        for at, (name, column) in enumerate(zip(names, columns, strict=True))
    ]
    wanted = keep_rows(pa.table(arrays, list(names)), rows)
    return Ranker(rule).checked_ranks(wanted, "the frame", "row", 1 + np.flatnonzero(rows))
