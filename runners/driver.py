"""A run from top to bottom: read, plan, candidates, Boruvka, sort, cut, write."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from lib.errors import InputError
from lib.output.summary import Facts, Summary, count_trees, facts_in, space_of
from runners.engines import choose_engine, memory, named_engine
from runners.engines.base import Engine
from runners.request.cuts import cuts_or_default
from runners.request.settings import Execution, Outputs, Problem
from runners.run import results
from runners.run.lifecycle import Run, Staged, recover
from runners.run.progress import Progress
from runners.run.steps import Steps
from runners.run.stored import StoredResult
from runners.stages.checks import check_memory, check_request, check_rows, check_trees, stored_limit
from runners.stages.cut.cuts import cut_tree
from runners.stages.graph import Graph
from runners.stages.methods.choice import make_plan
from runners.stages.methods.forecast import suggesting_max_distance
from runners.stages.preflight import check_problem, following, look_at_input, look_at_stored_input
from runners.stages.previous.find import check_alike, identity_of, in_order_of, previous_or_warn
from runners.stages.previous.matching import Matched, match_rows
from runners.stages.previous.naming import name_clusters
from runners.stages.read.files import Input
from runners.stages.read.matrix import read_matrix
from runners.stages.read.pairs import read_pairs
from runners.stages.read.points import read_points
from runners.stages.read.rows import Rows
from runners.stages.read.sets import read_sets
from runners.stages.read.stored import read_stored
from runners.stages.read.survey import survey_input
from runners.stages.tree.boruvka import boruvka
from runners.stages.tree.sort import sort_tree
from runners.stages.write.facts import facts_of
from runners.stages.write.result import begin_report, keeping_tree, write_result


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
    facts, repeated = facts_of(given, plan, graph), given if outputs.rereads_input else None
    return _from_sort(steps, graph, rows, repeated, facts, plan.matched, outputs)


def _from_sort(
    steps: Steps,
    graph: Graph,
    rows: Rows,
    given: Input | None,
    facts: Facts,
    matched: Matched | None,
    outputs: Outputs,
) -> Staged:
    """Finish the pipeline. A stored tree enters it here. `given` is to be read again."""
    tree = sort_tree(steps, graph, rows, count_trees(facts))
    report = begin_report(steps, tree, rows, outputs)
    with keeping_tree(steps, tree, rows, facts, outputs.out):
        surveyed = survey_input(steps, given, rows, outputs) if given else None
        labelled = cut_tree(steps, tree, outputs, facts)
    if outputs.previous:
        labelled = name_clusters(steps, labelled, outputs, matched)
    return write_result(steps, tree, rows, labelled, facts, outputs, surveyed, report)


def _read(steps: Steps, given: Input, outputs: Outputs) -> Rows:
    read_given = read_pairs if given.layout.is_pairs else read_matrix
    read_rows = read_sets if given.space.kind.is_ragged else read_points
    read = read_rows if given.space.kind.has_points else read_given
    noun = "ids" if given.layout.is_pairs else "rows"
    with steps.progress.stage("ingest"), given.being_read():
        rows = read(steps, given)
        check_rows(outputs, rows.n, given.problem.min_samples)
        check_memory(outputs, rows.n, steps.engine)
        steps.rows = rows.n
        steps.progress.say(f"{rows.n:,} {noun}; {given.columns_used}")
    return rows


def _from_stored(
    stored: StoredResult,
    given: Input | None,
    outputs: Outputs,
    previous: StoredResult | None,
    steps: Steps,
) -> Staged:
    (graph, rows), matched = read_stored(steps, stored), None
    if previous:
        with steps.progress.stage("match"), previous.being_read():
            matched = match_rows(steps, previous, rows)
    if steps.by_levels:  # rows are labelled by undoing merges, which only Boruvka gives
        graph = boruvka(steps, graph)
    return _from_sort(steps, graph, rows, given, facts_in(stored.summary), matched, outputs)


def run(
    problem: Problem,
    outputs: Outputs,
    execution: Execution,
    progress: Progress,
    engine: Engine | None = None,
) -> Summary:
    """Cluster an input, as `slc` does. An `engine` stands in for the one that -r names."""
    check_problem(problem, outputs)
    named = engine or named_engine(execution, outputs.out)
    if execution.skip_existing and results.is_settled(outputs.out):
        progress.say(f"{outputs.out} is finished: nothing to do")
        return results.read_summary(outputs.out)
    recover(outputs.out, progress)
    with (named or Engine).scratch_folder() as scratch:
        given, method = look_at_input(problem, outputs, scratch)
        previous = previous_or_warn(outputs, execution, progress)
        given = following(given, previous)
        point_bytes = method.point_bytes(given.space)
        engine, cell_points = choose_engine(execution, named, given.estimated_rows, point_bytes)
        check_memory(outputs, given.known_rows, engine)
        key = [problem, given.identity(scratch), *identity_of(previous)]
        may_skip = problem.reading.may_skip
        run = Run(engine, cell_points, point_bytes, outputs, execution, progress, key, may_skip)
        return run.carry_out(partial(_pipeline, given, outputs, previous))


def cut_stored(
    out: str, outputs: Outputs, execution: Execution, progress: Progress, inputs: Sequence[str] = ()
) -> Summary:
    """Make new cuts from the tree that is stored in `out`, as `slc-cut` does.

    `inputs` are the paths of its rows, if they are wanted and are no longer where they were.
    """
    if out == outputs.out:
        raise InputError("new cuts need a folder of their own: choose another OUT")
    named = named_engine(execution, outputs.out)
    recover(outputs.out, progress)
    stored = StoredResult.open(results.tree_in(out))
    if stored.out == out and results.is_finished(newer := f"{out}/{results.UNCUT}"):
        progress.warn(
            f"this cuts the finished result in {out}; a later run left its tree in {newer}"
        )
    facts, limit, space = stored.summary, stored_limit(stored.summary), space_of(stored.summary)
    outputs = replace(outputs, cuts=cuts_or_default(outputs.cuts, limit))
    check_request(outputs, limit, space.kind, scores=space.scores, groups="group_by" in facts)
    check_rows(outputs, facts["n"])
    check_trees(outputs, facts)
    if previous := previous_or_warn(outputs, execution, progress):
        check_alike(previous, in_order_of(facts, previous.summary["columns"]))
    if "next_clusters" in facts and outputs.cuts and not outputs.previous:
        progress.warn(f"clusters are numbered afresh; --previous {out} keeps their numbers")
    engine, cell_points = choose_engine(execution, named, facts["n"], memory.EDGES_ALONE)
    check_memory(outputs, facts["n"], engine)
    with (named or Engine).scratch_folder() as scratch:
        given = look_at_stored_input(facts, inputs, outputs, scratch)
        key = [*stored.entries, *identity_of(previous), *(given.identity(scratch) if given else ())]
        run = Run(engine, cell_points, memory.EDGES_ALONE, outputs, execution, progress, key)
        return run.carry_out(partial(_from_stored, stored, given, outputs, previous))
