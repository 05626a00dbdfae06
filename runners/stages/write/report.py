"""Gather what report.html shows: from the tree, the tables just written and the input."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jobs.runtime.marks import read_marks
from lib.arrow import pa
from lib.output.summary import Findings, Summary
from lib.report.changes import Changes
from lib.report.condensed_chart import condensed_chart
from lib.report.content import MOST_CHARACTERS, MOST_CUTS, Content
from lib.report.forest import Forest
from lib.report.page import render_page
from lib.report.scatter import Scatter, scatter_chart
from lib.report.tree_charts import tree_charts
from lib.threads import begun
from runners.request.settings import Outputs
from runners.run.results import parts_in
from runners.run.steps import Data, Steps
from runners.run.tables import CHANGES_TYPES, ROW_CHANGES_TYPES, read_batches
from runners.stages.read.rows import Rows
from runners.stages.read.survey import Surveyed
from runners.stages.tree.sort import Tree
from runners.stages.write.condensed import Condensed
from runners.stages.write.input_rows import read_cells
from runners.stages.write.tables import all_ids


class Report:
    """It begins as soon as the tree is sorted, and works beside the steps that cut and write."""

    def __init__(self, steps: Steps, tree: Tree, rows: Rows, outputs: Outputs) -> None:
        self._steps, self._rows, self._outputs = steps, rows, outputs
        self._forest = begun(lambda: Forest.of(rows.n, tree.by_heights(), outputs.max_size))

    def draft(
        self,
        tables: Data,
        surveyed: Surveyed | None,
        findings: Findings,
        condensed: Condensed | None,
    ) -> Callable[[Summary], str]:
        """Return a function that makes the page, once the summary has the run's times."""
        steps, rows, outputs = self._steps, self._rows, self._outputs
        read_ids = begun(lambda: all_ids(rows, tables))
        labels, is_kept = _marks(steps, tables, outputs)
        forest, ids = self._forest(), read_ids()
        charts = begun(lambda: _charts(forest, rows, ids, labels, findings, condensed))
        content = Content(
            findings=findings,
            out=outputs.out,
            forest=forest,
            ids=ids,
            labels=labels,
            is_kept=is_kept,
            changes=_changes(tables, outputs) if labels and findings.get("previous") else None,
        )
        most, cells = MOST_CHARACTERS + 1, []  # one more tells the page that a cell goes on
        if surveyed and outputs.show:
            cells = read_cells(steps, rows, surveyed, tables, outputs, content.rows, most)
        return partial(render_page, content=content.as_json(cells), charts=charts())


def _charts(
    forest: Forest,
    rows: Rows,
    ids: Any,
    labels: list[np.ndarray],
    findings: Findings,
    condensed: Condensed | None,
) -> dict[str, str]:
    drawn = rows.drawn_in_full()
    scatter = Scatter(drawn.values, labels[0][drawn.rows] if labels else None, drawn.is_whole)
    charts = {"The points": scatter_chart(scatter, findings)} if len(drawn.rows) else {}
    if condensed:  # the parts that --max-size makes have numbers of their own
        numbers = None if "max_size" in findings else condensed.numbers
        charts["The condensed tree"] = condensed_chart(condensed.picked, numbers)
    return charts | tree_charts(forest, ids, findings)


def _marks(
    steps: Steps, tables: Data, outputs: Outputs
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """Return the labels of the first cuts, and which rows --keep takes."""
    if not (count := len(outputs.cuts)):
        return [], None
    marks = read_marks(tables.side_files, 0, steps.range_rows(count), steps.rows).take(steps.rows)
    labels = [own.astype(np.int32) for own in marks["labels"].T[:MOST_CUTS]]
    return labels, marks["is_kept"].copy() if outputs.keep else None


def _changes(tables: Data, outputs: Outputs) -> Changes:
    def table(name: str, types: dict[str, str]) -> Any:
        parts, is_parquet = parts_in(f"{tables.files}/{name}"), outputs.output_format == "parquet"
        batches = read_batches(parts, types, is_parquet=is_parquet)
        return pa.Table.from_batches(batches, pa.schema(types.items()))

    return Changes(table("changes", CHANGES_TYPES), table("row_changes", ROW_CHANGES_TYPES))
