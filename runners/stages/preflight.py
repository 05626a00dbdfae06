"""Refuse what can be refused before any work, in a run and in a dry run alike."""

from runners.request.settings import Outputs, Problem
from runners.run import results
from runners.stages.checks import check_one_process, check_request
from runners.stages.methods import method_named
from runners.stages.methods.base import Method
from runners.stages.methods.choice import expected_method
from runners.stages.read.files import Input, find_input


def check_problem(problem: Problem, outputs: Outputs) -> None:
    if problem.method is not None:
        method_named(problem.method)
    check_request(outputs, problem.max_distance)


def look_at_input(problem: Problem, outputs: Outputs, scratch: str) -> tuple[Input, Method]:
    """Return the input and the method that is likely to run. A pipe is copied to `scratch`."""
    given = find_input(problem, scratch)
    results.check_apart(outputs, (file.uri for file in given.files))
    method = expected_method(given, given.estimated_rows)
    method.check(given.space)
    if given.layout.rows and not (problem.reading.may_skip or given.layout.is_pairs):
        check_one_process(outputs, given.layout.rows)
    return given, method
