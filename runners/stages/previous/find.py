"""Find the result that --previous names, and refuse one that today's cannot follow."""

import os
from collections.abc import Callable

from jobs.runtime import storage
from lib.errors import InputError
from lib.kinds import kind_of
from lib.output.summary import Measure, metric_of
from runners.request.days import Lookback
from runners.request.paths import resolve
from runners.request.settings import Execution, Outputs
from runners.run import results
from runners.run.progress import Progress
from runners.run.stored import StoredResult


def find_previous(outputs: Outputs, execution: Execution) -> StoredResult | None:
    """Return None without the flag, and on the first day of a schedule."""
    if (asked := outputs.previous) is None:
        return None
    if (out := asked.pattern if asked.day is None else _latest(asked, outputs.out)) is None:
        return None
    _check_apart(out, outputs.out, execution.work_dir)
    stored = StoredResult.open(out)
    _ = stored.label_files  # they must be there
    return stored


def previous_or_warn(
    outputs: Outputs, execution: Execution, progress: Progress
) -> StoredResult | None:
    previous = find_previous(outputs, execution)
    if outputs.previous and not previous:
        progress.warn(f"no finished result fits {outputs.previous.pattern}: all clusters are new")
    return previous


def identity_of(previous: StoredResult | None) -> list[str]:
    """Return what a checkpoint depends on."""
    return [previous.out, previous.listed[0].version] if previous else []


def _latest(asked: Lookback, out: str) -> str | None:
    is_finished: Callable[[str], bool] = results.is_finished
    if not storage.is_local(prefix := asked.prefix):  # one listing, in place of a request a day
        listed = {entry.uri for entry in storage.store(prefix).list_prefix(prefix)}

        def is_finished(folder: str) -> bool:
            return {f"{folder}/{results.SUCCESS}", f"{folder}/{results.SUMMARY}"} <= listed

    return next((f for f in asked.folders() if is_finished(f) and _real(f) != _real(out)), None)


def _real(uri: str) -> str:
    return os.path.realpath(uri) if storage.is_local(uri) else uri


def _check_apart(previous: str, out: str, work_dir: str | None) -> None:
    old = f"{_real(previous)}/"
    for flag, place in (("OUT", out), ("--work-dir", work_dir and resolve(work_dir))):
        if place and f"{_real(place)}/".startswith(old):
            raise InputError(f"--previous {previous} is never changed: choose a {flag} outside it")
    if old.startswith(tuple(f"{_real(out)}/{name}/" for name in (*results.OURS, *results.OWN))):
        raise InputError(f"--previous {previous} lies in a part of OUT that a run replaces")


def _in_words(measure: Measure) -> list[str]:
    """List all that two runs of a chain must share."""
    options = {
        # Empty cells alone do not count, as the API adds them once an array has a masked cell.
        "missing values": any(measure["missing"]) or measure.get("alleles"),
        f"--unpack {measure.get('unpack')}": measure.get("unpack"),
        f"--box {','.join(map(repr, measure.get('box', ())))}": measure.get("box"),
        f"--min-samples {measure.get('min_samples')}": measure.get("min_samples"),
        f"--group-by {','.join(sorted(measure.get('group_by', ())))}": measure.get("group_by"),
    }
    metric = " with ".join([metric_of(measure), *(name for name in options if options[name])])
    ids, columns = measure["id_column"], measure["columns"]
    if not kind_of(measure["metric"]).has_points:  # a matrix has a column for each row
        return [metric, "no ids" if ids is None else "ids"]
    return [
        metric,
        "no id column" if ids is None else f"the id column {ids!r}",
        f"{len(columns):,} columns",
        *(f"{name!r} as feature {at}" for at, name in enumerate(columns, 1)),
    ]


def in_order_of(measure: Measure, columns: list[str]) -> Measure:
    """Return a stored tree's measure with these columns, if it has them in any order."""
    is_same = sorted(measure["columns"]) == sorted(columns) and "box" not in measure
    if not is_same or kind_of(measure["metric"]).is_geographic:
        return measure
    return {**measure, "columns": columns}


def check_alike(previous: StoredResult, now: Measure) -> None:
    for old, new in zip(_in_words(previous.summary), _in_words(now), strict=True):
        if old != new:
            raise InputError(
                f"--previous {previous.out} has {old}, and this run has {new}: make them agree, or"
                " leave out --previous to begin a new chain"
            )
