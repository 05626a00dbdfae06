"""A run that starts from a stored tree."""

from functools import partial
from typing import Any

import numpy as np

from jobs import load_tree
from jobs.runtime import storage
from lib import stored_tree
from lib.errors import InputError
from lib.geometry.space import Space
from lib.records import codec
from lib.records.blocks import Block
from runners import results
from runners.driver import choose_engine
from runners.progress import Progress
from runners.session import Summary, read_summary, result_names, run_session
from runners.settings import Execution, Outputs
from runners.stages.boruvka import boruvka
from runners.stages.cuts import check_cuts
from runners.stages.finish import FORMAT_VERSION, finish
from runners.stages.graph import Figures, Graph
from runners.stages.tree import sorted_tree
from runners.stages.write import Rows, check_whole_tree_outputs
from runners.steps import Steps


def recut(stored: str, outputs: Outputs, execution: Execution, progress: Progress) -> Summary:
    folder = f"{stored}/{stored_tree.FOLDER}"
    if stored == outputs.out:
        raise InputError("new cuts need a folder of their own: choose another OUT")
    if not (results.is_finished(stored) and results.exists(f"{folder}/index")):
        raise InputError(f"{stored} holds no finished result with its {stored_tree.FOLDER} folder")
    try:
        facts, index = read_summary(stored), codec.loads(storage.read(f"{folder}/index"))
        versions = (facts["format_version"], index["format_version"])
    except (ValueError, KeyError) as error:
        raise InputError(f"{stored}: the stored result is damaged ({error})") from error
    if versions != (FORMAT_VERSION, stored_tree.FORMAT_VERSION):
        raise InputError(f"{stored} was written by a newer release: upgrade to read it")
    check_cuts(outputs, facts["n"])
    check_whole_tree_outputs(outputs, facts["n"])
    engine, limit = choose_engine(execution, facts["n"], 1, False)
    pipeline = partial(_pipeline, folder, facts, index, outputs)
    key = storage.store(folder).list(folder)
    names = result_names(outputs, False)
    return run_session(engine, outputs, execution, progress, limit, key, names, pipeline)


def _pipeline(
    folder: str, facts: Summary, index: dict[str, Any], outputs: Outputs, steps: Steps
) -> dict[str, str]:
    n, id_rows, homes = facts["n"], index["id_rows"], index["homes"]
    first_rows = np.arange(0, n, id_rows or n)
    tags = [(load_tree.EDGES, part) for part in index["parts"]]
    tags += [(load_tree.IDS, part) for part in range(len(first_rows)) if id_rows]
    with steps.progress.stage("ingest"):
        params = load_tree.Params(_within_reach(steps, folder))
        manifest = [Block("stored", tag, 1, ()) for tag in tags]
        loaded = steps.run(load_tree.LoadTree, params, manifest=manifest)
    graph = Graph(homes, homes, [loaded], n - 1, kept=(loaded,))
    if n > steps.limit:
        # Rows are labelled by undoing merges, and contracting the tree gives those again.
        with steps.progress.stage("boruvka"):
            graph = boruvka(steps, graph, Figures())
    with steps.progress.stage("sort"):
        tree = sorted_tree(steps, graph, n, facts["metric"])
    space = Space(facts["metric"], facts["d"], first_rows)
    rows = Rows(loaded, space, bool(id_rows), {}, index["sample_rows"], index["sample_values"])
    return finish(steps, tree, rows, outputs, facts)


def _within_reach(steps: Steps, folder: str) -> str:
    if steps.engine.reaches(folder):
        return folder
    copy = f"{steps.work}/input"
    for entry in storage.store(folder).list(folder):
        storage.write(copy + entry.uri[len(folder) :], storage.stream(entry.uri))
    return copy
