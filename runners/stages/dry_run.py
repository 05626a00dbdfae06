"""Say what a run would do, for --dry-run. This starts nothing and writes nothing."""

from functools import partial

from jobs.runtime.scratch import scratch_folder
from lib.output.words import counted
from runners.engines import choose_engine, named_engine
from runners.request.settings import Execution, Outputs, Problem
from runners.run import results
from runners.run.lifecycle import work_folder
from runners.run.stored import StoredResult
from runners.stages.checks import check_memory
from runners.stages.methods.base import Method, Outline
from runners.stages.methods.choice import tries_pigeonhole
from runners.stages.methods.reuse import why_never_reused
from runners.stages.preflight import check_problem, following, look_at_input
from runners.stages.previous.find import find_previous
from runners.stages.read.head import read_head


def describe(problem: Problem, outputs: Outputs, execution: Execution) -> str:
    check_problem(problem, outputs)
    with scratch_folder() as scratch:  # it holds the copy of a pipe
        return _describe(problem, outputs, execution, scratch)


def _describe(problem: Problem, outputs: Outputs, execution: Execution, scratch: str) -> str:
    named = named_engine(execution, outputs.out)
    given, method = look_at_input(problem, outputs, scratch)
    given = following(given, previous := find_previous(outputs, execution))
    n, size = given.estimated_rows, sum(file.size for file in given.files)
    engine, cell_points = choose_engine(execution, named, n, method.point_bytes(given.space))
    check_memory(outputs, given.known_rows, engine)
    names = results.result_names(outputs, problem.reading.may_skip)
    if not (execution.overwrite or execution.skip_existing):
        results.check_free(outputs.out, names)
    reuse, old = _describe_reuse(previous, problem, method, n)
    slots, cores = engine.slots(), engine.cores_for(1 if n <= cell_points else n)
    outline = Outline(
        problem, given.space, n, old, cell_points, slots, cores, partial(read_head, given)
    )
    lines = [
        f"input: {counted(len(given.files), 'file')}, {size:,} bytes, very roughly {n:,} rows",
        given.columns_used,
        *(f"warning: {warning}" for warning in given.layout.warnings),
        *(reuse if outputs.previous else ()),
        _describe_method(problem, method),
        *method.forecast(outline),
        f"tasks: at most {cell_points:,} points each, {slots} at a time",
        f"work folder: {work_folder(engine, outputs, execution)}",
        f"output: {', '.join(names)} in {outputs.out}",
        *(f"warning: {warning}" for warning in engine.warnings()),
        engine.describe(),
    ]
    return "\n".join(lines)


def _describe_method(problem: Problem, method: Method) -> str:
    metric, k = problem.metric, problem.min_samples
    metric += f" with --min-samples {k}" if k > 1 else ""
    if problem.limit is None:
        return f"tree: {metric} by {method.name}, eta {problem.effective_eta:g}"
    other = ", or by pigeonhole if a sample shows that it pays" * tries_pigeonhole(problem)
    way = "up to" if problem.min_similarity is None else "down to a similarity of"
    return f"forest: {metric} {way} {problem.limit.threshold:g}, by {method.name}{other}"


def _describe_reuse(
    previous: StoredResult | None, problem: Problem, method: Method, n: int
) -> tuple[list[str], int]:
    """Return the lines on --previous, and the rows whose pairs its tree should settle."""
    if previous is None:
        return ["previous: none yet"], 0
    old, named = min(n, previous.summary["n"]), f"previous: {previous.out}"
    why = why_never_reused(previous, problem, method, n)
    if why := why or "most rows are new" * (2 * old < n):
        return [named, f"its tree: computed afresh, as {why}"], 0
    return [named, f"its tree: extended by about {n - old:,} rows, if the rest are unchanged"], old
