"""Refuse what can be refused before any work, in a run and in a dry run alike."""

from runners.request.settings import Outputs, Problem
from runners.run import results
from runners.run.stored import StoredResult
from runners.stages.checks import check_one_process, check_request
from runners.stages.methods import method_named
from runners.stages.methods.base import Method
from runners.stages.methods.choice import expected_method
from runners.stages.previous.find import check_alike
from runners.stages.read.files import Input, find_input
from runners.stages.write.facts import measure_of


def check_problem(problem: Problem, outputs: Outputs) -> None:
    if problem.method is not None:
        method_named(problem.method)
    check_request(outputs, problem.limit, problem.kind, scores=problem.reading.scores)


def following(given: Input, previous: StoredResult | None) -> Input:
    """Return the input with its columns in the order of --previous, or refuse what differs."""
    if previous:
        given = given.in_order_of(previous.summary["columns"])
        check_alike(previous, measure_of(given))
    return given


def look_at_input(problem: Problem, outputs: Outputs, scratch: str) -> tuple[Input, Method]:
    """Return the input and the method that is likely to run. A pipe is copied to `scratch`."""
    given = find_input(problem, scratch)
    results.check_apart(outputs, (file.uri for file in given.every_file))
    method = expected_method(given, given.estimated_rows)
    method.check(given.space)
    if given.layout.rows and problem.kind.has_points and not problem.reading.may_skip:
        check_one_process(outputs, given.layout.rows)
    return given, method
