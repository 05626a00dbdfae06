"""Learn all columns of the input, and refuse what does not suit --annotate, --keep or --show."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jobs import survey
from jobs.runtime import reports
from jobs.runtime.originals import input_rows
from jobs.runtime.parsing import Piece, open_piece
from lib.arrow import keep_rows
from lib.errors import InputError
from lib.formats import WHOLE
from lib.formats.parsing.cells import listed
from lib.keeping import Ranker, mixed_ranks
from lib.output import originals
from lib.output.columns import column_named
from runners.request.settings import Outputs
from runners.run.steps import Data, Done, Steps
from runners.stages.checks import refuse_taken_names
from runners.stages.read.files import Input
from runners.stages.read.rows import Rows
from runners.stages.read.splits import Splits, params_of, parse_input


@dataclass(frozen=True, kw_only=True)
class Surveyed:
    """The table that has a row for each label: the input, or its --records."""

    given: Input
    splits: Splits
    columns: np.ndarray  # see lib.output.originals
    ranks: list[Data]  # the step that ranked the rows for --keep, if one did


def first_columns(given: Input, outputs: Outputs) -> Any:
    """Return the schema of the first rows. Refuse a label's name among it, or a rule's fault."""
    table, params = given.records or given, _params(given, None, outputs)
    name, uri, size, _ = table.files[0]
    piece = Piece(0, name, uri, size, WHOLE, 1.0, table.layout)
    piece = replace(piece, partition=given.partitions.get(uri, ()))
    reader = open_piece(piece, params)
    if not (rows := reader and next(input_rows(piece, reader, params.like), None)):
        return None  # it is bad, and reading it will say how
    _refuse_taken(rows.table.schema, outputs, name)
    for word in (word for word in outputs.show if column_named(rows.table, word) is None):
        has = f"the columns are {listed(rows.table.schema.names)}"
        raise InputError(f"{name}: --show {word} matches no column; {has}")
    if params.keep:
        good, lines = keep_rows(rows.table, rows.is_good), rows.lines[rows.is_good]
        Ranker(params.keep, table.layout).checked_ranks(good, name, table.layout.unit, lines)
    return originals.schema_of(rows.table)


def survey_input(steps: Steps, given: Input, rows: Rows, outputs: Outputs) -> Surveyed:
    table, splits = given.records or given, rows.splits
    if splits and not outputs.repeats_input:  # --show finds its columns batch by batch
        return Surveyed(given=given, splits=splits, columns=np.empty(0, np.uint8), ranks=[])
    if outputs.repeats_input and (table.layout.format, outputs.output_format) == ("parquet", "csv"):
        steps.progress.say("the rows are written as CSV; --output-format parquet keeps their types")
    params = _params(given, splits, outputs)
    is_told_by_head = len(table.files) == 1 and table.layout.states_columns and not params.keep
    with steps.progress.stage("survey"), given.being_read():
        if splits is None:  # the tree is a stored one, so no step has counted the rows
            done, splits = parse_input(steps, given, survey.Survey, params)
            _check_count(given, int(splits.first_rows[-1]), rows)
        elif is_told_by_head:
            columns = originals.to_array(first_columns(given, outputs))
            return Surveyed(given=given, splits=splits, columns=columns, ranks=[])
        else:
            done = steps.run(survey.Survey, params, manifest=splits.table_manifest(steps.slots))
            splits.check(outcomes_of(done), steps.progress)
    columns = _united(done, splits.table_pieces, outputs)
    return Surveyed(
        given=given, splits=splits, columns=columns, ranks=[done.data] if params.keep else []
    )


def _params(given: Input, splits: Splits | None, outputs: Outputs) -> survey.Params:
    column = outputs.keep_rule.column if outputs.keep_rule else ""
    reading = (splits.params if splits else params_of(given)).of_table((column, *outputs.show))
    return survey.Params(
        **vars(reading), keep=outputs.keep_rule if column else None, counts=not splits
    )


def outcomes_of(done: Done[reports.SplitRead]) -> list[tuple[int, Any]]:
    for error in filter(None, (report.error for report in done.reports.values())):
        raise InputError(error)
    return [(at, report.outcome) for at, report in done.reports.items() if report.outcome]


def _check_count(given: Input, found: int, rows: Rows) -> None:
    if found != rows.n:
        raise InputError(
            f"{given.files[0].name}: the input has {found:,} rows, and the stored tree has"
            f" {rows.n:,}; give the input that it was built from"
        )


def _united(done: Done[reports.SplitRead], pieces: list[Piece], outputs: Outputs) -> np.ndarray:
    schemas, kinds = dict[bytes, Any](), set[bool]()
    for piece in pieces:
        report = done.reports[piece.number]
        if report.columns is not None and (found := report.columns.tobytes()) not in schemas:
            schemas[found] = originals.from_array(report.columns)
            _refuse_taken(schemas[found], outputs, piece.name)
        kinds |= set() if report.has_times is None else {report.has_times}
        if outputs.keep_rule and len(kinds) > 1:
            raise InputError(f"{piece.name}: {mixed_ranks(outputs.keep_rule)}")
    return originals.to_array(originals.united(schemas.values()))


def _refuse_taken(schema: Any, outputs: Outputs, file: str) -> None:
    added = [*(cut.name for cut in outputs.cuts), *outputs.score_columns]
    refuse_taken_names(schema.names, added if outputs.annotate else (), file)
