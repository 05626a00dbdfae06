"""A run from top to bottom: read, plan, candidates, Boruvka, sort, cut, write."""

from dataclasses import replace
from functools import partial

from jobs.runtime.scratch import scratch_folder
from lib.errors import InputError
from lib.kernel.cache import is_cold
from lib.output.summary import Facts, Summary, count_trees, facts_in
from runners.engines import choose_engine, memory, named_engine
from runners.request.settings import Execution, Outputs, Problem, as_typed, cuts_or_default
from runners.run import results
from runners.run.lifecycle import Run, Staged, recover
from runners.run.progress import Progress
from runners.run.steps import Steps
from runners.run.stored import StoredResult
from runners.stages.checks import check_request, check_rows, check_trees
from runners.stages.cut.cuts import cut_tree
from runners.stages.graph import Graph
from runners.stages.methods.choice import make_plan
from runners.stages.methods.forecast import suggesting_max_distance
from runners.stages.preflight import check_problem, look_at_input
from runners.stages.previous.find import identity_of, previous_or_warn
from runners.stages.previous.matching import Matched, match_rows
from runners.stages.previous.naming import name_clusters
from runners.stages.read.files import Input
from runners.stages.read.pairs import read_pairs
from runners.stages.read.points import read_points
from runners.stages.read.rows import Rows
from runners.stages.read.stored import read_stored
from runners.stages.tree.boruvka import boruvka
from runners.stages.tree.sort import sort_tree
from runners.stages.write.facts import facts_of, measure_of
from runners.stages.write.result import write_result


def _pipeline(
    given: Input, outputs: Outputs, previous: StoredResult | None, steps: Steps
) -> Staged:
    """Follow the paper's Algorithm 1: partition the rows, unite the cells' edges, run Boruvka."""
    rows = _read(steps, given, outputs)
    with suggesting_max_distance(steps, given.problem, outputs, rows):
        plan = make_plan(steps, given, rows, previous)
        with steps.progress.stage("candidates"):
            graph = plan.method.candidates(steps, plan)
            plan.rows.release(steps)
        graph = boruvka(steps, graph)
    return _from_sort(steps, graph, rows, facts_of(given, plan, graph), plan.matched, outputs)


def _from_sort(
    steps: Steps, graph: Graph, rows: Rows, facts: Facts, matched: Matched | None, outputs: Outputs
) -> Staged:
    """Finish the pipeline. A stored tree enters it here."""
    tree = sort_tree(steps, graph, rows, count_trees(facts))
    labelled = cut_tree(steps, tree, outputs, facts)
    if outputs.previous:
        labelled = name_clusters(steps, labelled, outputs, matched)
    return write_result(steps, tree, rows, labelled, facts, outputs)


def _read(steps: Steps, given: Input, outputs: Outputs) -> Rows:
    read, noun = (read_pairs, "ids") if given.layout.is_pairs else (read_points, "rows")
    with steps.progress.stage("ingest"), given.being_read():
        rows = read(steps, given)
        check_rows(outputs, rows.n, given.problem.min_samples)
        steps.rows = rows.n
        steps.progress.say(f"{rows.n:,} {noun}; {given.columns_used}")
    if steps.engine.name in ("inline", "local") and is_cold():
        steps.progress.say("compiling the kernels, once for this machine")
    return rows


def _from_stored(
    stored: StoredResult, outputs: Outputs, previous: StoredResult | None, steps: Steps
) -> Staged:
    (graph, rows), matched = read_stored(steps, stored), None
    if previous:
        with steps.progress.stage("match"), previous.being_read():
            matched = match_rows(steps, previous, rows)
    if steps.by_levels:  # rows are labelled by undoing merges, which only Boruvka gives
        graph = boruvka(steps, graph)
    return _from_sort(steps, graph, rows, facts_in(stored.summary), matched, outputs)


def run(problem: Problem, outputs: Outputs, execution: Execution, progress: Progress) -> Summary:
    """Cluster an input, as `slc` does."""
    check_problem(problem, outputs)
    named = named_engine(execution)
    if execution.skip_existing and results.is_settled(outputs.out):
        progress.say(f"{outputs.out} is finished: nothing to do")
        return results.read_summary(outputs.out)
    recover(outputs.out, progress)
    with scratch_folder() as scratch:
        given, method = look_at_input(problem, outputs, scratch)
        previous = previous_or_warn(outputs, execution, measure_of(given), progress)
        point_bytes = method.point_bytes(given.space)
        engine, cell_points = choose_engine(execution, named, given.estimated_rows, point_bytes)
        # A pipe has a new path in each run, but the same name and content.
        files = [(file.uri if scratch not in file.uri else "", *file[2:]) for file in given.files]
        key, may_skip = [problem, files, *identity_of(previous)], problem.reading.may_skip
        run = Run(engine, cell_points, point_bytes, outputs, execution, progress, key, may_skip)
        return run.carry_out(partial(_pipeline, given, outputs, previous))


def cut_stored(out: str, outputs: Outputs, execution: Execution, progress: Progress) -> Summary:
    """Make new cuts from the tree that is stored in `out`, as `slc-cut` does."""
    if out == outputs.out:
        raise InputError("new cuts need a folder of their own: choose another OUT")
    named = named_engine(execution)
    recover(outputs.out, progress)
    stored = StoredResult.open(out)
    facts, max_distance = stored.summary, stored.summary.get("max_distance")
    typed = None if max_distance is None else as_typed(max_distance)
    outputs = replace(outputs, cuts=cuts_or_default(outputs.cuts, typed))
    check_request(outputs, max_distance)
    check_rows(outputs, facts["n"])
    check_trees(outputs, count_trees(facts), max_distance)
    previous = previous_or_warn(outputs, execution, facts, progress)
    if "next_clusters" in facts and outputs.cuts and not outputs.previous:
        progress.warn(f"clusters are numbered afresh; --previous {out} keeps their numbers")
    engine, cell_points = choose_engine(execution, named, facts["n"], memory.EDGES_ALONE)
    identity = [*stored.entries, *identity_of(previous)]
    run = Run(engine, cell_points, memory.EDGES_ALONE, outputs, execution, progress, identity)
    return run.carry_out(partial(_from_stored, stored, outputs, previous))
