"""Make the result whole in staging: its tables, its other files, the summary and checksums."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from jobs.runtime import storage
from jobs.write_rows import TABLES as INPUT_TABLES
from lib import stored_tree
from lib.checksums import add_checksums, checksum_of
from lib.errors import InputError
from lib.output.summary import Asked, Facts, Findings, Summary
from lib.records import codec
from runners import __version__
from runners.request.settings import Outputs, changed
from runners.run import results
from runners.run.checkpoint import NoCut
from runners.run.lifecycle import Staged
from runners.run.steps import Data, Steps
from runners.run.stored import Checksums, summary_checksum
from runners.stages.cut.labels import Labelled
from runners.stages.read.rows import Rows
from runners.stages.read.survey import Surveyed
from runners.stages.tree.sort import Tree
from runners.stages.write.input_rows import count_kept, write_input_rows
from runners.stages.write.tables import write_dendrogram, write_tables

if TYPE_CHECKING:
    from runners.stages.write.report import Report

_NEEDED = (stored_tree.FOLDER, results.SUMMARY)  # by slc-cut


def begin_report(steps: Steps, tree: Tree, rows: Rows, outputs: Outputs) -> "Report | None":
    if not outputs.report:
        return None
    from runners.stages.write.report import Report  # it brings numba

    return Report(steps, tree, rows, outputs)


def write_result(
    steps: Steps,
    tree: Tree,
    rows: Rows,
    labelled: Labelled,
    facts: Facts,
    outputs: Outputs,
    surveyed: Surveyed | None = None,
    report: "Report | None" = None,
) -> Staged:
    progress, ready, cuts = steps.progress, f"{outputs.out}/{results.STAGING}/ready", labelled.cuts
    with progress.stage("write"):
        tables = write_tables(steps, tree, rows, labelled, surveyed, outputs)
        repeated: Data = tables
        if surveyed and outputs.repeats_input:
            repeated = write_input_rows(steps, rows, surveyed, tables, outputs)
        storage.store(ready).remove(ready)
        names = results.result_names(outputs, bool(rows.skipping))
        moves = _gather_parts(
            tree, rows, tables, repeated, outputs=outputs, ready=ready, names=names
        )
        id_rows = steps.range_rows(len(cuts))
        checksums = {"index": _write_index(f"{ready}/{stored_tree.INDEX}", tree, rows, id_rows)}
        if outputs.linkage or outputs.newick:
            write_dendrogram(tree, rows, tables, outputs, ready)
        findings: Findings = {
            **facts,
            "total_weight": tree.total_weight,
            "min_size": outputs.min_size,
            "cuts": cuts,
            **labelled.chained,
            **count_kept(rows, labelled, tables, outputs),
            **_asked(outputs),
        }
        condensed = None
        if outputs.hdbscan and (outputs.condensed_tree or report):
            from runners.stages.write.condensed import Condensed  # it brings numba

            condensed = Condensed.of(steps, tree, tables, outputs, in_groups="group_by" in facts)
            if outputs.condensed_tree:
                condensed.save(f"{ready}/{results.CONDENSED_TREE}")
        page = report.draft(tables, surveyed, findings, condensed) if report else None

    summary: Summary = {
        "format_version": stored_tree.FORMAT_VERSION,
        **findings,
        "version": __version__,
        "runner": steps.engine.name,
        "cell_points": steps.cell_points,
        "steps": steps.count,
        "seconds": progress.seconds,
        "step_seconds": [(step.job, step.seconds) for step in steps.finished],
        "warnings": progress.warnings,
        "output_format": outputs.output_format,
        "files": names,
    }
    if page:
        storage.write(f"{ready}/report.html", [page(summary).encode(errors="backslashreplace")])
    storage.write(f"{ready}/{results.SUMMARY}", [json.dumps(summary, indent=2).encode(), b"\n"])
    for done in (tree.data, tables, rows.hashed):
        checksums |= done.checksums()
    by_cut = zip(*(report.checksums for report in tables.reports.values()), strict=True)
    Checksums(
        summary=summary_checksum(summary),
        files=checksums,
        labels={cut["name"]: add_checksums(sums) for cut, sums in zip(cuts, by_cut, strict=True)},
    ).save(f"{ready}/{stored_tree.CHECKSUMS}")
    made_here = (stored_tree.INDEX, stored_tree.CHECKSUMS, *(name for name in names if "." in name))
    return moves | {name: f"{ready}/{name}" for name in made_here}


def _asked(outputs: Outputs) -> Asked:
    """Return those of the rarer options that were given."""
    every = {
        "max_size": outputs.max_size,
        "selection": changed(outputs.selection),
        "score_columns": outputs.score_columns,
    }
    return cast(Asked, {name: value for name, value in every.items() if value})


@contextmanager
def keeping_tree(steps: Steps, tree: Tree, rows: Rows, facts: Facts, out: str) -> Iterator[None]:
    """Keep the finished tree, if the block finds that it cannot give what was asked for."""
    built = steps.count
    try:
        yield
    except InputError as error:
        _write_uncut(steps, tree, rows, facts, out)
        raise NoCut(str(error), built) from error


def _write_uncut(steps: Steps, tree: Tree, rows: Rows, facts: Facts, out: str) -> None:
    """Leave slc-cut a result with no cuts. The steps' files stay as they are, for another run."""
    steps, folder = replace(steps, keep=True), f"{out}/{results.UNCUT}"
    storage.store(folder).remove(folder)
    staged = write_result(steps, tree, rows, Labelled(data=[], found=[]), facts, Outputs(out=out))
    for name, place in staged.items():
        for entry in storage.store(place).list(place) if name.startswith(_NEEDED) else ():
            results.copy_here([entry.uri], f"{folder}/{name}{entry.uri.removeprefix(place)}")
    storage.write(f"{folder}/{results.SUCCESS}", [])


def _gather_parts(
    tree: Tree,
    rows: Rows,
    tables: Data,
    repeated: Data,
    *,
    outputs: Outputs,
    ready: str,
    names: list[str],
) -> Staged:
    """Join the parts of each table, unless they are to stay where tasks wrote them."""
    folders = {f"{stored_tree.FOLDER}/edges": f"{tree.data.files}/edges"}
    if rows.has_ids:
        folders[f"{stored_tree.FOLDER}/ids"] = f"{tables.files}/ids"
    if results.exists(hashes := f"{rows.hashed.files}/hashes"):
        folders[f"{stored_tree.FOLDER}/hashes"] = hashes
    parts = {t: f"{(repeated if t in INPUT_TABLES else tables).files}/{t}" for t in results.TABLES}
    if results.has_parts(outputs):
        return folders | {name: parts[name] for name in names if name in parts}
    for table in results.TABLES:
        if (name := results.table_name(outputs, table)) in names:
            results.join_table(results.parts_in(parts[table]), f"{ready}/{name}")
    for name, folder in folders.items():
        for entry in storage.store(folder).list(folder):
            results.copy_here([entry.uri], f"{ready}/{name}/{entry.uri.rpartition('/')[2]}")
    return {name: f"{ready}/{name}" for name in folders}


def _write_index(uri: str, tree: Tree, rows: Rows, id_rows: int) -> str:
    """Write the index of _tree, and return its checksum."""
    index: stored_tree.Index = {
        "format_version": stored_tree.FORMAT_VERSION,
        "parts": tree.parts,
        "homes": tree.homes,
        "id_rows": id_rows if rows.has_ids else 0,
        "sample_rows": rows.drawn.rows,
        "sample_values": rows.drawn.values,
        "sample_is_whole": rows.drawn.is_whole,
    }
    storage.write(uri, pieces := codec.pieces(index))
    return checksum_of(pieces)
