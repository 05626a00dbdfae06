"""Have tasks read the input again: for the tables of --annotate and --keep, and for --show."""

from itertools import chain

import numpy as np

from jobs import contenders, keepers, show_rows, write_rows
from jobs.runtime import reports, rereading
from jobs.runtime.keepers import Keeping
from jobs.write_rows import TABLES
from lib.output.summary import Kept
from lib.rounding import ceil_div
from runners.request.settings import Outputs
from runners.run.steps import Data, Done, Steps
from runners.stages.cut.labels import Labelled
from runners.stages.read.rows import Rows
from runners.stages.read.survey import Surveyed, outcomes_of


def find_keepers(
    steps: Steps, rows: Rows, labelled: Labelled, surveyed: Surveyed, keeping: Keeping
) -> list[Data]:
    """Return the steps from which each range of rows can tell its keepers."""
    size = steps.range_rows(1)
    if rows.n <= size:
        return surveyed.ranks
    params = contenders.Params(space=rows.space, keeping=keeping, range_rows=size)
    inputs = [*labelled.data, *surveyed.ranks, *(rows.listed if rows.has_ids else ())]
    best = steps.run(contenders.Contenders, params, inputs, ceil_div(rows.n, size))
    shares = max(1, ceil_div(labelled.found[0].sizes.clusters, size))
    beaten = steps.run(
        keepers.Keepers, keepers.Params(range_rows=size, shares=shares), [best], shares
    )
    steps.drop([best])
    return [*surveyed.ranks, beaten]


def write_input_rows(
    steps: Steps, rows: Rows, surveyed: Surveyed, labels: Data, outputs: Outputs
) -> Data:
    """`labels` is the step that wrote those."""
    splits, is_parquet = surveyed.splits, outputs.output_format == "parquet"
    shared = _rereading(steps, rows, surveyed, labels, outputs, None)
    params = write_rows.Params(**vars(shared), columns=surveyed.columns, parquet=is_parquet)
    wanted = [at for at, is_wanted in enumerate((outputs.annotate, outputs.keep)) if is_wanted]
    lines = splits.table_manifest(steps.slots)
    manifest = [line._replace(tag=(table,)) for table in wanted for line in lines]
    with surveyed.given.being_read():
        done = steps.run(write_rows.WriteRows, params, manifest=manifest)
        outcomes = ((key // len(TABLES), outcome) for key, outcome in outcomes_of(done))
        splits.check(outcomes, steps.progress)
    return done


def read_cells(
    steps: Steps,
    rows: Rows,
    surveyed: Surveyed,
    labels: Data,
    outputs: Outputs,
    wanted: np.ndarray,
    characters: int,
) -> list[tuple[str, list[str]]]:
    """Return each column of --show, with the start of its cells in some ascending rows."""
    splits = surveyed.splits
    shared = _rereading(steps, rows, surveyed, labels, outputs, outputs.show)
    params = show_rows.Params(
        **vars(shared), columns=list(outputs.show), rows=wanted, characters=characters
    )
    with surveyed.given.being_read():
        done = steps.run(show_rows.ShowRows, params, manifest=splits.table_manifest(steps.slots))
        splits.check(outcomes_of(done), steps.progress)
    by_column = zip(*(report.cells or () for report in done.reports.values()), strict=True)
    return [(name, [*chain(*parts)]) for name, parts in zip(outputs.show, by_column, strict=True)]


def _rereading(
    steps: Steps,
    rows: Rows,
    surveyed: Surveyed,
    labels: Data,
    outputs: Outputs,
    only: tuple[str, ...] | None,
) -> rereading.Params:
    splits, hashes = surveyed.splits, rows.hash_files()
    if not (rows.splits or hashes or surveyed.given.layout.ids_a_row):
        lacking = "the stored result has no hashes of its rows"
        steps.progress.warn(f"{lacking}, so nothing shows that INPUT still has their values")
    return rereading.Params(
        reading=splits.params.of_table(only),
        first_rows=splits.first_rows[: len(splits.table_pieces) + 1],
        cuts=[cut.name for cut in outputs.cuts],
        score_columns=outputs.score_columns,
        marks=labels.side_files,
        range_rows=steps.range_rows(len(outputs.cuts)),
        has_ids=rows.has_ids,
        hashes=hashes,
    )


def count_kept(
    rows: Rows, labelled: Labelled, tables: Done[reports.WrittenLabels], outputs: Outputs
) -> Kept:
    if not outputs.keep:
        return {}
    sizes = labelled.found[0].sizes
    dropped = sizes.rows - sizes.clusters
    return {
        "keep": outputs.keep,
        "kept_rows": rows.n - dropped,
        "dropped_rows": dropped,
        "indirect_rows": dropped - sum(report.linked for report in tables.reports.values()),
    }
