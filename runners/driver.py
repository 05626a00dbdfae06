"""A run from top to bottom: ingest, candidate edges, Boruvka, sort, cut, write."""

from functools import partial

from jobs.runtime import storage
from jobs.runtime.scratch import scratch_folder
from lib.errors import InputError
from lib.kernel.cache import is_cold
from lib.output.summary import Summary
from runners.engines import Engine, choose_engine, named_engine
from runners.request.settings import Execution, Outputs, Problem
from runners.run import results
from runners.run.lifecycle import Run, recover, work_folder
from runners.run.progress import Progress
from runners.run.steps import Steps
from runners.stages.boruvka import boruvka
from runners.stages.cuts import check_cuts
from runners.stages.facts import Figures, facts_of
from runners.stages.finish import finish
from runners.stages.grid import grid_candidates
from runners.stages.halo import halo_candidates
from runners.stages.ingest import Points, read_input
from runners.stages.input_files import Input, find_input
from runners.stages.load import Stored, find_stored, load_stored
from runners.stages.projections import MOST_COLUMNS, projection_forest, suits_projections
from runners.stages.tree import Tree, sorted_tree, whole_tree
from runners.stages.write import check_whole_tree_outputs, rows_of

_QUADRATIC_WIDTH = 12  # from about here on, a kd-tree may prune next to nothing
_QUADRATIC_ROWS = 4000


def run(problem: Problem, outputs: Outputs, execution: Execution, progress: Progress) -> Summary:
    if execution.skip_existing and results.is_settled(outputs.out):
        progress.say(f"{outputs.out} is finished: nothing to do")
        return results.read_summary(outputs.out)
    named = named_engine(execution)
    recover(outputs.out, progress)
    with scratch_folder() as scratch:
        given = _checked_input(problem, outputs, scratch)
        engine, limit = _engine_for(problem, given, execution, named)
        # A pipe has a new path in each run, but the same name and content.
        files = [(file.uri if scratch not in file.uri else "", *file[2:]) for file in given.files]
        return Run(
            engine=engine,
            limit=limit,
            outputs=outputs,
            execution=execution,
            progress=progress,
            identity=[problem, files],
            names=results.result_names(outputs, problem.reading.skip_bad_rows),
        ).carry_out(partial(_pipeline, problem, given, outputs))


def cut_stored(stored: str, outputs: Outputs, execution: Execution, progress: Progress) -> Summary:
    """A run that starts from a stored tree."""
    if stored == outputs.out:
        raise InputError("new cuts need a folder of their own: choose another OUT")
    named = named_engine(execution)
    recover(outputs.out, progress)
    tree = find_stored(stored)
    n = tree.facts["n"]
    check_cuts(outputs, n)
    check_whole_tree_outputs(outputs, n)
    engine, limit = choose_engine(execution, named, rows=n, d=1, categorical=False)
    return Run(
        engine=engine,
        limit=limit,
        outputs=outputs,
        execution=execution,
        progress=progress,
        identity=storage.store(stored).list(tree.folder),
        names=results.result_names(outputs, False),
    ).carry_out(partial(_stored_pipeline, tree, outputs))


def describe(problem: Problem, outputs: Outputs, execution: Execution) -> str:
    """What a run would do. It starts nothing and writes nothing."""
    named = named_engine(execution)
    with scratch_folder() as scratch:
        given = _checked_input(problem, outputs, scratch)
    engine, limit = _engine_for(problem, given, execution, named)
    names = results.result_names(outputs, problem.reading.skip_bad_rows)
    if not (execution.overwrite or execution.skip_existing):
        results.check_free(outputs.out, names)
    size, rows = sum(file.size for file in given.files), given.estimated_rows
    lines = [
        f"input: {len(given.files):,} files, {size:,} bytes, very roughly {rows:,} rows",
        _columns_used(given),
        f"tree: {problem.metric} by {_method(problem, rows, given.d)}, eta {problem.slack:g}",
        f"tasks: at most {limit:,} points each, {engine.slots()} at a time",
        f"work folder: {work_folder(engine, outputs, execution)}",
        f"output: {', '.join(names)} in {outputs.out}",
        engine.describe(),
    ]
    return "\n".join(lines)


def _checked_input(problem: Problem, outputs: Outputs, scratch: str) -> Input:
    given = find_input(problem, scratch)
    results.check_apart(outputs.out, (file.uri for file in given.files))
    if problem.method == "projections" and given.d > MOST_COLUMNS:
        raise InputError(
            f"--method projections takes at most {MOST_COLUMNS} columns, as it tries every subset"
            f" of them; found {given.d:,}: use --method halo"
        )
    if given.like.rows and not problem.reading.skip_bad_rows:
        check_whole_tree_outputs(outputs, given.like.rows)
    return given


def _engine_for(
    problem: Problem, given: Input, execution: Execution, named: Engine | None
) -> tuple[Engine, int]:
    rows, categorical = given.estimated_rows, problem.reading.categorical
    return choose_engine(execution, named, rows=rows, d=given.d, categorical=categorical)


def _pipeline(problem: Problem, given: Input, outputs: Outputs, steps: Steps) -> dict[str, str]:
    with steps.progress.stage("ingest"):
        points = read_input(steps, problem, given)
        check_cuts(outputs, points.n)
        check_whole_tree_outputs(outputs, points.n)
        steps.progress.say(f"{points.n:,} rows; {_columns_used(given)}")
    method, figures = _method(problem, points.n, given.d), Figures()
    _announce(steps, problem, points, method)
    tree = _build_tree(steps, problem, points, method, figures)
    facts = facts_of(problem, given, points, method=method, figures=figures)
    return finish(steps, tree, rows_of(points), outputs, facts)


def _stored_pipeline(stored: Stored, outputs: Outputs, steps: Steps) -> dict[str, str]:
    facts = stored.facts
    with steps.progress.stage("ingest"):
        graph, rows = load_stored(steps, stored)
    if facts["n"] > steps.limit:
        # Rows are labelled by undoing merges, and contracting the tree gives those again.
        with steps.progress.stage("boruvka"):
            graph = boruvka(steps, graph, Figures())
    with steps.progress.stage("sort"):
        tree = sorted_tree(steps, graph, facts["n"], facts["metric"])
    return finish(steps, tree, rows, outputs, facts)


def _build_tree(
    steps: Steps, problem: Problem, points: Points, method: str, figures: Figures
) -> Tree:
    with steps.progress.stage("candidates"):
        if points.n <= (steps.limit if problem.levels is None else 1):
            return whole_tree(steps, points, method == "projections", figures)
        if method == "projections":
            graph = projection_forest(steps, points, figures)
        else:
            candidates = grid_candidates if method == "grid" else halo_candidates
            graph = candidates(steps, problem, points, figures)
        points.release(steps)
    with steps.progress.stage("boruvka"):
        graph = boruvka(steps, graph, figures)
    with steps.progress.stage("sort"):
        return sorted_tree(steps, graph, points.n, problem.metric)


def _method(problem: Problem, n: int, d: int) -> str:
    few_columns = problem.metric == "hamming" and suits_projections(n, d)
    return problem.method or (
        "projections" if few_columns and not problem.reading.missing else "halo"
    )


def _columns_used(given: Input) -> str:
    columns = given.like.columns
    shown = ", ".join(columns if len(columns) <= 12 else (*columns[:6], "...", *columns[-3:]))
    ids = "" if given.like.id_name is None else f"; ids from {given.like.id_name}"
    return f"columns used ({len(columns):,}): {shown}{ids}"


def _announce(steps: Steps, problem: Problem, points: Points, method: str) -> None:
    if steps.engine.name in ("inline", "local") and is_cold():
        steps.progress.say("compiling the kernels, once for this machine")
    wide = problem.metric == "hamming" or points.space.d >= _QUADRATIC_WIDTH
    if wide and method != "projections" and points.n >= _QUADRATIC_ROWS:
        pairs = points.n * (points.n - 1) / 2
        steps.progress.say(
            f"on {points.space.d:,} columns the work can be quadratic: up to {pairs:.1e} pairs"
        )
