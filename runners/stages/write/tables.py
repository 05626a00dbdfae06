"""Have tasks write the tables, and make the files that need the whole tree in one place."""

import io
from itertools import starmap
from typing import Any

import numpy as np

from jobs import name_edges, write
from jobs.runtime import reports, storage
from jobs.runtime.keepers import Keeping
from lib.arrow import from_lengths, one_array, pa
from lib.edges import EDGE
from lib.records import codec
from lib.rounding import ceil_div
from lib.stored_tree import npy_pieces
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
        score_columns=outputs.score_columns,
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
        marks=outputs.report or outputs.condensed_tree,
    )
    done = steps.run(write.Write, layout, inputs, layout.first_split_key + len(rows.skipping))
    steps.drop([*inputs, *rows.listed])
    return done


def _once(inputs: list[Data]) -> list[Data]:
    """One step may hold both the tree and the ids."""
    return list({done.folder: done for done in inputs}.values())


def all_ids(rows: Rows, tables: Data) -> Any:
    """Return the ids that the step `tables` wrote, as one Arrow array, or None without any."""
    if not rows.has_ids:
        return None
    parts = (codec.loads(storage.view(uri)) for uri in parts_in(f"{tables.files}/ids"))
    return one_array(pa.chunked_array(starmap(from_lengths, parts)))


def write_dendrogram(tree: Tree, rows: Rows, tables: Data, outputs: Outputs, folder: str) -> None:
    """Write linkage.npy and tree.nwk, as far as they are asked for."""
    from lib.output.linkage import linkage_matrix

    linkage = linkage_matrix(np.concatenate([np.empty(0, EDGE), *tree.by_heights()]))
    if outputs.linkage:
        storage.write(f"{folder}/linkage.npy", npy_pieces(linkage))
    if outputs.newick:
        from lib.output.newick import write_newick

        write_newick(linkage, all_ids(rows, tables), buffer := io.BytesIO())
        storage.write(f"{folder}/tree.nwk", [buffer.getbuffer()])
