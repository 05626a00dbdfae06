"""Find the input, have tasks parse it, and learn its size, bounds and a sample."""

import hashlib
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jobs import check_ids, ingest
from jobs.ingest import Piece
from jobs.runtime import storage
from lib.errors import InputError, RunError
from lib.formats import WHOLE, Layout, combine_outcomes, estimate_rows, inspect_file, plan_splits
from lib.geometry.arrays import check_width
from lib.geometry.moments import mean_and_deviation
from lib.geometry.space import Space
from lib.partition.sample import LEAST, Sample, merge_samples
from lib.records import codec
from lib.records.blocks import Block
from runners.inputs import expand
from runners.settings import Problem
from runners.steps import Done, Steps

_SPLIT_BYTES = (4 << 20, 256 << 20)
_SHOWN_WARNINGS = 5


class File(NamedTuple):
    name: str
    uri: str
    size: int
    version: str


@dataclass(frozen=True)
class Source:
    """The input files, and the layout of the first that has rows."""

    files: list[File]
    like: Layout

    @property
    def d(self) -> int:
        return len(self.like.columns)

    @property
    def estimated_rows(self) -> int:
        return estimate_rows(self.like, self.files[0].size, sum(file.size for file in self.files))


@dataclass(frozen=True)
class Points:
    """The parsed input."""

    data: Done
    n: int
    space: Space
    low: np.ndarray
    high: np.ndarray
    sample: Sample
    skipped: int
    skipping: dict[int, tuple[str, int]]  # each split with bad rows: its file and line offset
    has_ids: bool

    def release(self, steps: Steps) -> None:
        """Free the coordinates' disk. Ids and bad rows are needed until the tables are written."""
        steps.drop([self.data], *(["points"] if self.has_ids or self.skipping else []))

    def distinct_sample(self) -> np.ndarray:
        """The sample as points, in random order. Unequal values can map to one point."""
        from lib.kernel.distinct import distinct

        points = self.space.points(self.sample.values)
        return points[distinct(points)[0]]


def find_source(problem: Problem, scratch: str) -> Source:
    """Reads only the head of a file. A pipe is first copied to the folder `scratch`."""
    files: list[File] = []
    for pattern in problem.inputs:
        if pattern == "-" or (os.path.exists(pattern) and not _is_stored(pattern)):
            files.append(_spool(pattern, f"{scratch}/pipe-{len(files)}"))
        else:
            files += [File(_shown(entry.uri, pattern), *entry) for entry in expand([pattern])]
    for index, file in enumerate(files):
        if like := _inspect(file, problem, None):
            check_width(problem.metric, len(like.columns))
            return Source(files[index:], like)
    raise _empty(files)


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


def _empty(files: Sequence[File]) -> InputError:
    others = f" and {len(files) - 1} more" if len(files) > 1 else ""
    return InputError(f"{files[0].name}{others}: the input is empty, with no rows to cluster")


def _inspect(file: File, problem: Problem, like: Layout | None) -> Layout | None:
    store = storage.store(file.uri)
    try:
        opener = partial(store.open, file.uri)
        return inspect_file(
            file.name, file.size, opener, problem.reading, seekable=store.seekable, like=like
        )
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"cannot read {file.name}: {error.strerror}") from error


def read_input(steps: Steps, problem: Problem, source: Source) -> Points:
    params = ingest.Params(
        problem.reading, source.like, problem.metric, problem.standardize, problem.seed
    )
    files = [_within_reach(steps, file, number) for number, file in enumerate(source.files)]
    total = sum(file.size for file in files)
    split_bytes = int(np.clip(total // (2 * steps.slots), *_SPLIT_BYTES))
    unsplittable: set[str] = set()
    while True:
        pieces = _pieces(files, problem, source.like, split_bytes, unsplittable)
        done = steps.run(ingest.Ingest, params, manifest=_manifest(pieces, total / split_bytes))
        if len(done.reports) != len(pieces):
            raise RunError(f"{len(pieces) - len(done.reports)} splits of the input were not read")
        failed = next((n for n, found in done.reports.items() if "error" in found), len(pieces))
        read = {n: found["report"] for n, found in done.reports.items() if n < failed and found}
        totals = combine_outcomes(list(read.values()))
        if failed < len(pieces):
            raise InputError(done.reports[failed]["error"])
        if not totals.unsplittable:
            break
        # A quoted line break lay across a split, so the next split began in mid-field.
        unsplittable |= totals.unsplittable
        steps.drop([done])
    if not totals.rows:
        if totals.skipped:
            raise InputError(f"{files[0].name}: every row is bad; see why without --skip-bad-rows")
        raise _empty(files)

    warnings = dict.fromkeys(
        w for found in done.reports.values() for w in found.get("warnings", ())
    )
    for warning in [*list(warnings)[:_SHOWN_WARNINGS], *totals.warnings]:
        steps.progress.warn(warning)
    if totals.skipped:
        steps.progress.warn(
            f"{totals.skipped:,} bad rows were left out; they are listed in OUT, under skipped"
        )
    offsets = dict(zip(read, totals.line_offsets, strict=True))
    skipping = {n: (report.name, offsets[n]) for n, report in read.items() if report.skipped}
    counts = [read[n].rows if n in read else 0 for n in range(len(pieces))]
    space = Space(problem.metric, source.d, np.cumsum([0, *counts]), bool(problem.reading.missing))
    filled = {n: found for n, found in done.reports.items() if counts[n]}
    if problem.standardize:
        mean, deviation = mean_and_deviation([r["moments"] for r in filled.values()], totals.rows)
        space = replace(space, mean=mean, deviation=deviation)
    if has_ids := source.like.id_name is not None:
        _check_ids(steps, done, space, pieces, params, offsets)

    bounds = np.vstack([found["bounds"] for found in filled.values()])
    samples = [Sample(*found.pop("sample")) for found in filled.values()]
    samples = [
        s._replace(rows=s.rows + space.first_rows[n]) for n, s in zip(filled, samples, strict=True)
    ]
    sample = merge_samples(samples, LEAST, max(LEAST, steps.limit // 2))
    low, high = bounds.min(axis=0), bounds.max(axis=0)
    return Points(done, totals.rows, space, low, high, sample, totals.skipped, skipping, has_ids)


def _within_reach(steps: Steps, file: File, number: int) -> File:
    if steps.engine.reaches(file.uri):
        return file
    copy = f"{steps.work}/input/{number}"
    if not any(entry.size == file.size for entry in storage.store(copy).list(copy)):
        steps.progress.say(f"copying {file.name} to where the tasks can read it")
        storage.write(copy, storage.stream(file.uri))
    return file._replace(uri=copy)


def _pieces(
    files: list[File], problem: Problem, like: Layout, split_bytes: int, unsplittable: set[str]
) -> list[Piece]:
    pieces: list[Piece] = []
    total = sum(file.size for file in files)
    for index, file in enumerate(files):
        large = file.size > split_bytes and file.name not in unsplittable
        layout = like if not index else _inspect(file, problem, like) if large else None
        splits = [WHOLE]
        if layout and large:
            splits = plan_splits(
                layout, file.size, split_bytes, seekable=storage.store(file.uri).seekable
            )
        for split in splits:
            pieces.append(
                Piece(len(pieces), *file[:3], split, file.size / total / len(splits), layout)
            )
    return pieces


def _manifest(pieces: list[Piece], tasks: float) -> list[Block]:
    """A line for each task. Small files share one."""
    lines, held, share = [], [], 0.0
    for piece in pieces:
        held.append(piece)
        share += piece.share
        if share * tasks >= 0.5 or len(held) == 500 or piece is pieces[-1]:
            payload = np.frombuffer(codec.dumps(held), np.uint8)
            lines.append(Block("pieces", (), 1 + int(share * 1e9), (payload,)))
            held, share = [], 0.0
    return lines


def _check_ids(
    steps: Steps,
    data: Done,
    space: Space,
    pieces: list[Piece],
    params: ingest.Params,
    offsets: dict[int, int],
) -> None:
    def place(row: int) -> str:
        piece = pieces[int(np.searchsorted(space.first_rows, row, "right")) - 1]
        index = row - int(space.first_rows[piece.number])
        reader = ingest.open_piece(piece, params)
        assert reader is not None
        return f"{piece.name}, {reader.layout.unit} {reader.line_of(index) + offsets[piece.number]}"

    groups = -(-5 * int(space.first_rows[-1]) // (4 * steps.limit))
    repeats = steps.run(check_ids.CheckIds, check_ids.Params(space, groups), [data], groups).reports
    if repeats:
        later, earlier, text = min(repeats.values())
        raise InputError(
            f"{place(later)}: the id {text!r} is repeated; it first stands at {place(earlier)}"
        )
