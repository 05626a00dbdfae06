"""Record how the input was read, so that slc-cut can read it in the same way."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lib.formats import ReadOptions
from lib.output.summary import Facts
from runners.request.settings import Problem
from runners.stages.read.files import Input, find_input
from runners.stages.read.splits import Splits

# The other options are facts of their own.
_RECORDED = (
    *("format", "delimiter", "header", "encoding", "decimal", "skip_rows", "quote"),
    *("id_column", "columns", "ignore_columns", "every_column", "skip_bad_rows"),
    *("id_stems", "whole_ids"),
)


def reading_of(splits: Splits) -> dict[str, Any]:
    options, defaults = vars(splits.params.of_table().options), vars(ReadOptions())
    given = {name: options[name] for name in _RECORDED if options[name] != defaults[name]}
    return {name: list(item) if isinstance(item, tuple) else item for name, item in given.items()}


def input_of(facts: Facts, paths: Sequence[str], scratch: str) -> Input:
    """Find the table that has the rows of a stored tree: at these paths, or else where it was."""
    # Results before format 3 do not say how they were read.
    guessed = {"columns": facts["columns"], "id_column": facts["id_column"]}
    recorded: dict[str, Any] = facts.get(
        "reading", {**guessed, "skip_bad_rows": bool(facts["skipped_rows"])}
    )
    recorded = {name: tuple(it) if isinstance(it, list) else it for name, it in recorded.items()}
    reading = ReadOptions(
        **recorded,
        group_by=tuple(facts.get("group_by", ())),
        missing=tuple(facts["missing"]),
        unpack=facts.get("unpack"),
        shingles=facts.get("shingles"),
        alleles=facts.get("alleles", False),
        max_missing=facts.get("max_missing"),
        is_explicit=True,
    )
    inputs = tuple(paths or facts.get("records", facts["inputs"]))
    problem = Problem(inputs=inputs, reading=reading, metric=facts["metric"])
    given = find_input(problem, scratch).in_order_of(facts["columns"])
    return replace(given, problem=replace(problem, box=tuple(facts.get("box", ()))))
