"""Find the input's files, and look at the head of the first."""

import hashlib
import math
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from jobs.runtime import storage
from lib.errors import InputError
from lib.formats import Layout, estimate_rows, inspect_file, latitude_first
from lib.geometry.box import periods
from lib.geometry.space import Space
from lib.rounding import ceil_div
from runners.request.lakes import Tables
from runners.request.paths import expand
from runners.request.settings import Problem
from runners.run.changes import unchanged

_IN_DEGREES = (
    "x and y seem to be longitude and latitude in degrees, which are no lengths; project the cloud"
    " to metres, or give --metric haversine --columns y,x"
)


class File(NamedTuple):
    name: str
    uri: str
    size: int
    version: str


@dataclass(frozen=True)
class Input:
    """The input's files, with the problem that they are read for."""

    problem: Problem
    files: list[File]
    layout: Layout  # of the first file that has rows
    listed: dict[str, list[storage.Entry]]  # the files of each pattern that is no pipe

    def being_read(self) -> AbstractContextManager[None]:
        """Stop if a file changes."""
        entries = [entry for found in self.listed.values() for entry in found]
        return unchanged(entries, partial(expand, list(self.listed)))

    @cached_property
    def space(self) -> Space:
        """Return the rows' space as far as the head of the first file tells."""
        problem, kind, columns = self.problem, self.problem.kind, self.layout.d
        d = ceil_div(columns, 64) if kind.is_packed else columns
        item_bytes = 1 if problem.reading.unpack == "chars" else kind.expected_bytes
        max_distance = math.inf if problem.max_distance is None else problem.max_distance
        return Space(
            kind.metric,
            d,
            skip_zero=problem.reading.has_missing,
            dtype=f"V{item_bytes or self.layout.item_bytes}",  # only its size is known yet
            max_weight=kind.max_weight(max_distance, problem.unit),
            box=periods(problem.box, d),
            bits=columns if kind.is_packed else 0,
            unit=problem.unit,
        )

    @property
    def estimated_rows(self) -> int:
        return estimate_rows(self.layout, self.files[0].size, sum(file.size for file in self.files))

    @property
    def columns_used(self) -> str:
        columns = self.layout.columns
        shown = ", ".join(columns if len(columns) <= 12 else (*columns[:6], "...", *columns[-3:]))
        if self.layout.on_sphere:
            shown = f"{columns[0]} as latitude, {columns[1]} as longitude"
        ids = "" if self.layout.id_name is None else f"; ids from {self.layout.id_name}"
        return f"columns used ({len(columns):,}): {shown}{ids}"


def find_input(problem: Problem, scratch: str) -> Input:
    """List the files and read the head of the first. A pipe is copied to the folder `scratch`."""
    files: list[File] = []
    tables, listed = Tables(), {}
    for pattern in problem.inputs:
        if pattern == "-" or (os.path.exists(pattern) and not _is_stored(pattern)):
            files.append(_spool(pattern, f"{scratch}/pipe-{len(files)}"))
        else:
            entries = listed[pattern] = expand([pattern], tables)
            files += [File(_shown(entry.uri, pattern), *entry) for entry in entries]
    for index, file in enumerate(files):
        if like := layout_of(file, problem, None):
            problem.kind.check_width(len(like.columns))
            like = latitude_first(like) if problem.kind.is_geographic else like
            degrees = [f"{file.name}: {_IN_DEGREES}"] * (like.in_degrees and not like.on_sphere)
            like = replace(like, warnings=(*map(str, tables.named), *degrees, *like.warnings))
            return Input(problem, files[index:], like, listed)
    raise empty_input(files)


def _is_stored(path: str) -> bool:
    return os.path.isfile(path) or os.path.isdir(path)


def _shown(uri: str, pattern: str) -> str:
    return os.path.relpath(uri) if storage.is_local(pattern) and not os.path.isabs(pattern) else uri


def _spool(pattern: str, path: str) -> File:
    digest, is_stdin = hashlib.sha256(), pattern == "-"
    with (
        open(sys.stdin.fileno() if is_stdin else pattern, "rb", closefd=not is_stdin) as pipe,
        open(path, "wb") as copy,
    ):
        while chunk := pipe.read(1 << 20):
            digest.update(chunk)
            copy.write(chunk)
    return File("<stdin>" if is_stdin else pattern, path, os.path.getsize(path), digest.hexdigest())


def empty_input(files: Sequence[File]) -> InputError:
    others = f" and {len(files) - 1} more" if len(files) > 1 else ""
    return InputError(f"{files[0].name}{others}: the input is empty, with no rows to cluster")


def layout_of(file: File, problem: Problem, like: Layout | None) -> Layout | None:
    store = storage.store(file.uri)
    try:
        opener = partial(store.open, file.uri)
        return inspect_file(
            file.name, file.size, opener, problem.reading, seekable=store.seekable, like=like
        )
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"cannot read {file.name}: {error.strerror}") from error
