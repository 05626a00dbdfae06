"""A run from top to bottom: ingest, candidate edges, Boruvka, sort, cut, write."""

import tempfile
from functools import partial

from lib.errors import InputError
from lib.kernel.cache import is_cold
from lib.partition.grid import failure_bound
from runners import memory, results
from runners.engines import Engine, make_engine
from runners.progress import Progress
from runners.session import Summary, read_summary, result_names, run_session, work_folder
from runners.settings import Execution, Outputs, Problem
from runners.stages.boruvka import boruvka
from runners.stages.cuts import check_cuts
from runners.stages.finish import finish
from runners.stages.graph import Figures
from runners.stages.grid import grid_candidates
from runners.stages.halo import halo_candidates
from runners.stages.ingest import Points, Source, find_source, read_input
from runners.stages.projections import MOST_COLUMNS, projection_forest, suits_projections
from runners.stages.tree import Tree, sorted_tree, whole_tree
from runners.stages.write import SCATTER_ROWS, Rows, check_whole_tree_outputs
from runners.steps import Steps

_QUADRATIC_WIDTH = 12  # from about here on, a kd-tree may prune next to nothing
_QUADRATIC_ROWS = 4000


def cluster(
    problem: Problem, outputs: Outputs, execution: Execution, progress: Progress
) -> Summary:
    if execution.skip_existing and results.is_settled(outputs.out):
        progress.say(f"{outputs.out} is finished: nothing to do")
        return read_summary(outputs.out)
    with tempfile.TemporaryDirectory(prefix="slc-") as scratch:
        source, engine, limit = _prepare(problem, outputs, execution, scratch)
        # A pipe has a new path in each run, but the same name and content.
        files = [(file.uri if scratch not in file.uri else "", *file[2:]) for file in source.files]
        facts = [problem, files]
        names = result_names(outputs, problem.reading.skip_bad_rows)
        pipeline = partial(_pipeline, problem, source, outputs)
        return run_session(engine, outputs, execution, progress, limit, facts, names, pipeline)


def describe(problem: Problem, outputs: Outputs, execution: Execution) -> str:
    """What a run would do. It starts nothing and writes nothing."""
    with tempfile.TemporaryDirectory(prefix="slc-") as scratch:
        source, engine, limit = _prepare(problem, outputs, execution, scratch)
    names = result_names(outputs, problem.reading.skip_bad_rows)
    if not (execution.overwrite or execution.skip_existing):
        results.check_free(outputs.out, names)
    size, rows = sum(file.size for file in source.files), source.estimated_rows
    lines = [
        f"input: {len(source.files):,} files, {size:,} bytes, very roughly {rows:,} rows",
        _columns_used(source),
        f"tree: {problem.metric} by {_method(problem, rows, source.d)}, eta {problem.slack:g}",
        f"tasks: at most {limit:,} points each, {engine.slots()} at a time",
        f"work folder: {work_folder(engine, outputs, execution)}",
        f"output: {', '.join(names)} in {outputs.out}",
        engine.describe(),
    ]
    return "\n".join(lines)


def choose_engine(
    execution: Execution, rows: int, d: int, categorical: bool, engine: Engine | None = None
) -> tuple[Engine, int]:
    """The engine, and the points that one of its tasks may hold."""
    fits = memory.bytes_for(rows, d, categorical) <= memory.inline_memory()
    runner = execution.runner or ("inline" if fits else "local")
    engine = engine or make_engine(runner, execution.mrjob_args)
    if execution.cell_points:
        engine.task_bytes = memory.bytes_for(execution.cell_points, d, categorical)
    return engine, execution.cell_points or memory.points_in(engine.task_memory(), d, categorical)


def _prepare(
    problem: Problem, outputs: Outputs, execution: Execution, scratch: str
) -> tuple[Source, Engine, int]:
    # An engine reads the mrjob config, which may say how to reach the input.
    engine = make_engine(execution.runner, execution.mrjob_args) if execution.runner else None
    source = find_source(problem, scratch)
    results.check_apart(outputs.out, (file.uri for file in source.files))
    if problem.method == "projections" and source.d > MOST_COLUMNS:
        raise InputError(
            f"--method projections takes at most {MOST_COLUMNS} columns, as it tries every subset"
            f" of them; found {source.d:,}: use --method halo"
        )
    if source.like.rows and not problem.reading.skip_bad_rows:
        check_whole_tree_outputs(outputs, source.like.rows)
    shape = (source.estimated_rows, source.d, problem.reading.categorical)
    return source, *choose_engine(execution, *shape, engine)


def _pipeline(problem: Problem, source: Source, outputs: Outputs, steps: Steps) -> dict[str, str]:
    with steps.progress.stage("ingest"):
        points = read_input(steps, problem, source)
        check_cuts(outputs, points.n)
        check_whole_tree_outputs(outputs, points.n)
        steps.progress.say(f"{points.n:,} rows; {_columns_used(source)}")
    method, figures = _method(problem, points.n, source.d), Figures()
    _announce(steps, problem, points, method)
    tree = _build_tree(steps, problem, points, method, figures)

    shown = slice(min(SCATTER_ROWS, 1 + 500_000 // source.d))
    values = points.sample.values[shown]
    rows = Rows(
        points.data,
        points.space,
        points.has_ids,
        points.skipping,
        points.sample.rows[shown],
        points.space.scaled(values),
    )
    facts = {
        "inputs": list(problem.inputs),
        "n": points.n,
        "d": source.d,
        "columns": list(source.like.columns),
        "id_column": source.like.id_name,
        "skipped_rows": points.skipped,
        "metric": problem.metric,
        "standardize": problem.standardize,
        "missing": list(problem.reading.missing),
        "method": method,
        "eta": problem.slack,
        "seed": problem.seed,
        "guarantee": _guarantee(problem, method, points.n, figures),
        "boruvka_rounds": figures.boruvka_rounds,
        "cells": figures.cells,
        "max_cell_points": figures.max_cell_points,
        "replication": round(figures.copies / points.n, 4),
        **figures.details,
    }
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


def _guarantee(problem: Problem, method: str, n: int, figures: Figures) -> str:
    within = (
        f"every edge is within {1 + problem.slack:g} times the exact tree's edge of the same rank"
    )
    if problem.overrides_grid:
        return "none: no guarantee holds with --epsilon, --levels or --repetitions"
    if method == "projections" or not problem.slack:
        return "exact"
    if "grid" in figures.details:
        return f"{within}, except with probability {failure_bound(n):.2g}"
    return within if figures.cells > 1 else f"{within}; here exact, as one task held all rows"


def _columns_used(source: Source) -> str:
    columns = source.like.columns
    shown = ", ".join(columns if len(columns) <= 12 else (*columns[:6], "...", *columns[-3:]))
    ids = "" if source.like.id_name is None else f"; ids from {source.like.id_name}"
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
