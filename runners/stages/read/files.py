"""Find the input's files, and look at the head of the first."""

import hashlib
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

from jobs.runtime import storage
from lib.errors import InputError
from lib.formats import Layout, ReadOptions, estimate_rows, inspect_file
from lib.formats.columns.sets import expected_tokens
from lib.formats.given.records import records_options
from lib.formats.partitions import Partition, partition_of
from lib.geometry.box import periods
from lib.geometry.space import Space
from lib.kinds import kind_of
from lib.rounding import ceil_div
from runners.request.lakes import Tables
from runners.request.paths import below, expand
from runners.request.settings import Problem
from runners.run.changes import unchanged

T = TypeVar("T")


class File(NamedTuple):
    name: str
    uri: str
    size: int
    version: str


@dataclass(frozen=True, kw_only=True)
class Table:
    """Files that are read as one."""

    files: list[File]  # from the first that has rows on
    layout: Layout  # of that one
    options: ReadOptions

    @property
    def estimated_rows(self) -> int:
        sizes = [file.size for file in self.files]
        return estimate_rows(self.layout, sizes[0], sum(sizes)) if sizes else 0


@dataclass(frozen=True, kw_only=True)
class Input(Table):
    """The input's files, with the problem that they are read for."""

    problem: Problem
    records: Table | None
    listed: dict[str, list[storage.Entry]]  # the files of each pattern that is no pipe

    @property
    def known_rows(self) -> int:
        """Return so many rows as are certain before any is read, which may be 0."""
        is_certain = self.problem.kind.has_points and not self.problem.reading.may_skip
        return self.layout.rows * is_certain

    @property
    def every_file(self) -> list[File]:
        """Return the files in the order of reading, with those of --records first."""
        return [*(self.records.files if self.records else ()), *self.files]

    @cached_property
    def partitions(self) -> dict[str, Partition]:
        """Return the columns that each file's folders stand for, by its URI."""
        return _partitions(self.listed)

    @property
    def folder_groups(self) -> tuple[str, ...]:
        """Return those of them that --group-by names."""
        return tuple(g for g in self.problem.reading.group_by if g not in self.options.group_by)

    @property
    def group_names(self) -> list[str]:
        return [*map(self.layout.name_of, self.layout.group_positions), *self.folder_groups]

    def identity(self, scratch: str) -> list[tuple[str, int, str]]:
        """Return what a checkpoint depends on. A pipe has a new path in `scratch` in each run."""
        return [("" if scratch in f.uri else f.uri, f.size, f.version) for f in self.every_file]

    def being_read(self) -> AbstractContextManager[None]:
        """Stop if a file changes."""
        entries = [entry for found in self.listed.values() for entry in found]
        return unchanged(entries, partial(expand, list(self.listed)))

    def in_order_of(self, columns: Sequence[str]) -> "Input":
        """Take the features in the order of an earlier run, if they have the same names."""
        layout, box = self.layout, self.problem.box
        is_named = layout.has_header and len(set(columns)) == len(columns)
        if not is_named or sorted(columns) != sorted(layout.columns) or layout.has_vectors:
            return self
        if layout.on_sphere or not self.problem.kind.has_points:  # there the order means something
            return self
        places = {name: at for at, name in enumerate(layout.columns)}

        def ordered(items: tuple[T, ...]) -> tuple[T, ...]:
            return tuple(items[places[name]] for name in columns) if len(items) > 1 else items

        layout = layout.with_columns(ordered(layout.positions), layout.id_position)
        layout = replace(layout, text_lengths=ordered(layout.text_lengths))
        return replace(self, layout=layout, problem=replace(self.problem, box=ordered(box)))

    @cached_property
    def space(self) -> Space:
        """Return the rows' space as far as the head of the first file tells."""
        problem, kind, columns = self.problem, self.problem.kind, self.layout.d
        if self.layout.set_of:
            columns = expected_tokens(self.layout, self.options)
        elif kind.is_ragged:
            kind = kind_of(kind.metric, packed=True)
        d = ceil_div(columns, 64) if kind.is_packed else columns
        is_by_chars = problem.reading.unpack == "chars" and not kind.is_packed
        item_bytes = 1 if is_by_chars else kind.expected_bytes
        return Space(
            kind.metric,
            d,
            skip_zero=problem.reading.has_missing,
            dtype=f"V{item_bytes or self.layout.item_bytes}",  # only its size is known yet
            max_weight=kind.max_weight(problem.longest_edge, problem.unit),
            box=periods(problem.box, d),
            bits=columns if kind.is_packed else 0,
            unit=problem.unit,
            scores=problem.reading.scores,
        )

    @property
    def columns_used(self) -> str:
        columns = self.layout.columns
        shown = ", ".join(columns if len(columns) <= 12 else (*columns[:6], "...", *columns[-3:]))
        if self.layout.on_sphere:
            units = [unit and f" in {unit}" for unit in self.layout.angle_units or ("", "")]
            shown = f"{columns[0]} as latitude{units[0]}, {columns[1]} as longitude{units[1]}"
        elif self.options.sets:
            shown += f", as {self.options.shingles or self.layout.set_of or 'bits'}"
        ids = (
            ""
            if self.layout.id_name is None or self.layout.is_pairs
            else f"; ids from {self.layout.id_name}"
        )
        groups = f"; groups by {', '.join(self.group_names)}" if self.group_names else ""
        return f"columns used ({len(columns):,}): {shown}{ids}{groups}"


def find_input(problem: Problem, scratch: str) -> Input:
    """List the files and read the head of the first. A pipe is copied to the folder `scratch`."""
    tables, listed = Tables(), dict[str, list[storage.Entry]]()

    def files_of(patterns: Sequence[str], pipes: str) -> list[File]:
        files: list[File] = []
        for pattern in patterns:
            if pattern == "-" or (os.path.exists(pattern) and not _is_stored(pattern)):
                files.append(_spool(pattern, f"{scratch}/{pipes}-{len(files)}"))
            else:
                entries = listed[pattern] = expand([pattern], tables)
                files += [File(_shown(entry.uri, pattern), *entry) for entry in entries]
        return files

    # With --records, --id-column names a column of that table.
    options = replace(problem.reading, id_column=None) if problem.records else problem.reading
    files = files_of(problem.inputs, "pipe")
    folders = dict(_partitions(listed).get(files[0].uri, ()))
    options = replace(options, group_by=tuple(g for g in options.group_by if g not in folders))
    table, records = _first_table(files, options), None
    if problem.records:
        records = _find_records(files_of(problem.records, "records"), problem.reading, table)
        no_pairs = replace(records.layout, ids_a_row=2, id_name=records.layout.columns[0])
        table = table or Table(files=[], layout=no_pairs, options=options)
    if table is None:
        raise empty_input(files)
    problem.kind.check_width(len(table.layout.columns))
    like = replace(table.layout, warnings=(*map(str, tables.named), *table.layout.warnings))
    return Input(
        files=table.files,
        layout=like,
        options=options,
        problem=problem,
        records=records,
        listed=listed,
    )


def _partitions(listed: dict[str, list[storage.Entry]]) -> dict[str, Partition]:
    files = ((pattern, entry.uri) for pattern in listed for entry in listed[pattern])
    return {uri: partition_of(below(pattern, uri)) for pattern, uri in files if "=" in uri}


def _first_table(files: list[File], options: ReadOptions) -> Table | None:
    for index, file in enumerate(files):
        if layout := layout_of(file, options, None):
            return Table(files=files[index:], layout=layout, options=options)
    return None


def _find_records(files: list[File], options: ReadOptions, pairs: Table | None) -> Table:
    if pairs and not pairs.layout.is_pairs:
        raise InputError(f"--records is for a list of pairs, but {pairs.layout.name} is a matrix")
    records = _first_table(files, records_options(options, pairs.layout if pairs else None))
    if records is None:
        raise empty_input(files)
    return records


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


def layout_of(file: File, options: ReadOptions, like: Layout | None) -> Layout | None:
    store = storage.store(file.uri)
    try:
        opener = partial(store.open, file.uri)
        return inspect_file(
            file.name, file.size, opener, options, seekable=store.seekable, like=like
        )
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"cannot read {file.name}: {error.strerror}") from error
