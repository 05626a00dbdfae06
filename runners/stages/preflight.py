"""Refuse what can be refused before any work, in a run and in a dry run alike."""

from collections.abc import Sequence

from lib.errors import InputError
from lib.output.summary import Facts, space_of
from runners.request.settings import Outputs, Problem
from runners.run import results
from runners.run.stored import StoredResult
from runners.stages.checks import check_one_process, check_repeats, check_request
from runners.stages.methods import method_named
from runners.stages.methods.base import Method
from runners.stages.methods.choice import expected_method
from runners.stages.previous.find import check_alike
from runners.stages.read.again import input_of
from runners.stages.read.files import Input, find_input
from runners.stages.read.survey import first_columns
from runners.stages.write.facts import measure_of


def check_problem(problem: Problem, outputs: Outputs) -> None:
    if problem.method is not None:
        method_named(problem.method)
    check_request(
        outputs,
        problem.limit,
        problem.kind,
        scores=problem.reading.scores,
        groups=bool(problem.reading.group_by),
    )
    check_repeats(outputs, has_table=problem.has_table)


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
    check_one_process(outputs, given.known_rows)
    if outputs.rereads_input:
        first_columns(given, outputs)
    return given, method


def look_at_stored_input(
    facts: Facts, paths: Sequence[str], outputs: Outputs, scratch: str
) -> Input | None:
    """Return the input of a stored tree, if the outputs need it."""
    check_repeats(outputs, has_table=space_of(facts).kind.has_points or "records" in facts)
    if not outputs.rereads_input:
        if paths:
            raise InputError(f"{paths[0]}: an INPUT is read only for --annotate, --keep and --show")
        return None
    try:
        if not paths and "-" in facts.get("records", facts["inputs"]):
            raise InputError("it was a pipe")
        given = input_of(facts, paths, scratch)
    except InputError as error:
        lost = f"cannot read the stored tree's input again ({error}): name it after STORED"
        raise error if paths else InputError(lost) from None
    results.check_apart(outputs, (file.uri for file in given.files))
    first_columns(given, outputs)
    return given
