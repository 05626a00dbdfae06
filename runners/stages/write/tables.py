"""Have tasks write the tables, and make the files that need the whole tree in one place."""

import io
from dataclasses import replace
from functools import cached_property

import numpy as np

from jobs import name_edges, write
from jobs.runtime import reports, storage
from jobs.runtime.keepers import Keeping
from lib.edges import EDGE
from lib.records import codec
from lib.records import ids as text
from lib.rounding import ceil_div
from lib.stored_tree import as_reported, npy_pieces
from runners.request.settings import Outputs
from runners.run.results import parts_in
from runners.run.steps import Data, Done, Steps
from runners.stages.cut.labels import Labelled
from runners.stages.read.rows import Rows
from runners.stages.read.survey import Surveyed
from runners.stages.tree.sort import Tree
from runners.stages.write.input_rows import find_keepers

_MOST_BATCH = 1 << 18  # a small one stays in the cache, and is named while the last is written


def write_tables(
    steps: Steps,
    tree: Tree,
    rows: Rows,
    labelled: Labelled,
    surveyed: Surveyed | None,
    outputs: Outputs,
) -> Done[reports.WrittenLabels]:
    size = steps.range_rows(len(outputs.cuts))
    ranges, inputs = ceil_div(tree.n, size), [tree.data, *labelled.data]
    batch = min(max(1, steps.id_rows // 4), _MOST_BATCH)  # the edges whose ids a task holds at once
    if rows.has_ids or rows.skipping:
        inputs = _once([*inputs, *rows.listed])
    if rows.has_ids and ranges > 1:
        parts = {part: report.uri for part, report in tree.data.reports.items()}
        params = name_edges.Params(space=rows.space, range_rows=size, batch=batch, parts=parts)
        both = _once([tree.data, *rows.listed])
        inputs.append(steps.run(name_edges.NameEdges, params, both, ranges))
    keeping = None
    if surveyed and outputs.keep:
        (found,) = labelled.found
        within = found.kept if found.reached is None else tree.size
        keeping = Keeping(first_rows=surveyed.splits.first_rows, edges=within)
        inputs += find_keepers(steps, rows, labelled, surveyed, keeping)
    names = [cut.name for cut in outputs.cuts]
    layout = write.Params(
        space=rows.space,
        cuts=names,
        clusters=outputs.clusters,
        chains=outputs.chains,
        range_rows=size,
        ranges=ranges,
        batch=batch,
        parts=dict(tree.data.reports),
        skipping=rows.skipping,
        parquet=outputs.output_format == "parquet",
        has_ids=rows.has_ids,
        id_type=rows.id_type,
        numbering=labelled.numbering,
        row_changes=labelled.row_changes,
        keeping=keeping,
        rereads=bool(surveyed),
        report=outputs.report,
    )
    done = steps.run(write.Write, layout, inputs, layout.first_split_key + len(rows.skipping))
    steps.drop([*inputs, *rows.listed])
    return done


def _once(inputs: list[Data]) -> list[Data]:
    """One step may hold both the tree and the ids."""
    return list({done.folder: done for done in inputs}.values())


class WholeTree:
    """The tree or forest in the driver's memory."""

    def __init__(self, tree: Tree, rows: Rows, tables: Data) -> None:
        ascending = replace(tree.space, scores=False)  # the page turns scores back itself
        self.edges, self.ids, start = np.empty(tree.size, EDGE), None, 0
        for batch in tree.batches():
            self.edges[start : start + len(batch)] = as_reported(batch, ascending)
            start += len(batch)
        if rows.has_ids:
            parts = parts_in(f"{tables.files}/ids")
            self.ids = text.from_arrays(codec.loads(storage.read(uri)) for uri in parts)

    @cached_property
    def _linkage(self) -> np.ndarray:
        from lib.output.linkage import linkage_matrix

        return linkage_matrix(self.edges)

    def write_linkage(self, uri: str) -> None:
        storage.write(uri, npy_pieces(self._linkage))

    def write_newick(self, uri: str) -> None:
        from lib.output.newick import write_newick

        buffer = io.BytesIO()
        write_newick(self._linkage, self.ids, buffer)
        storage.write(uri, [buffer.getbuffer()])
