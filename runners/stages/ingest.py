"""Have tasks parse the input, and learn its size, bounds and a sample."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from jobs import check_ids, ingest
from jobs.ingest import Piece
from jobs.runtime import storage
from lib.errors import InputError, RunError
from lib.formats import WHOLE, Layout, combine_outcomes, plan_splits
from lib.geometry.box import periods
from lib.geometry.moments import mean_and_deviation
from lib.geometry.space import Space
from lib.geometry.sphere import longest_weight
from lib.geometry.storing import holding
from lib.partition.sample import LEAST, Sample, merge_samples, sampled_limit
from lib.records import codec
from lib.records.blocks import Block
from runners.request.settings import Problem
from runners.run.steps import Data, Steps
from runners.stages.input_files import File, Input, empty_input, layout_of

_SPLIT_BYTES = (4 << 20, 256 << 20)
_SHOWN_WARNINGS = 5


@dataclass(frozen=True, kw_only=True)
class Points:
    """The parsed input."""

    data: Data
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

    @property
    def item_bytes(self) -> int:
        return np.dtype(self.space.dtype).itemsize

    @property
    def distinct(self) -> float:
        """About how many distinct rows there are."""
        return min(self.n, max(1.0, self.sample.distinct))

    def distinct_sample(self) -> np.ndarray:
        """The sample as points, in random order. Unequal values can map to one point."""
        from lib.kernel.distinct import distinct

        points = self.space.points(self.sample.values)
        return points[distinct(points)[0]]


def read_input(steps: Steps, problem: Problem, given: Input) -> Points:
    params = ingest.Params(
        options=problem.reading,
        like=given.like,
        metric=problem.metric,
        standardize=problem.standardize,
        seed=problem.seed,
        box=periods(problem.box, given.d),
    )
    files = [_within_reach(steps, file, number) for number, file in enumerate(given.files)]
    total = sum(file.size for file in files)
    split_bytes = int(np.clip(total // (2 * steps.slots), *_SPLIT_BYTES))
    unsplittable: set[str] = set()
    while True:
        pieces = _pieces(
            files, problem, given.like, split_bytes=split_bytes, unsplittable=unsplittable
        )
        done = steps.run(ingest.Ingest, params, manifest=_manifest(pieces, total / split_bytes))
        if len(done.reports) != len(pieces):
            raise RunError(f"{len(pieces) - len(done.reports)} splits of the input were not read")
        # Of a bad row and a bad file, the first in input order is the one shown.
        sound = takewhile(lambda item: not item[1].error, done.reports.items())
        read = {n: found.outcome for n, found in sound if found.outcome}
        totals = combine_outcomes(list(read.values()))
        if error := next(filter(None, (found.error for found in done.reports.values())), None):
            raise InputError(error)
        if not totals.unsplittable:
            break
        # A quoted line break lay across a split, so the next split began in mid-field.
        unsplittable |= totals.unsplittable
        steps.drop([done])
    if not totals.rows:
        if totals.skipped:
            raise InputError(f"{files[0].name}: every row is bad; see why without --skip-bad-rows")
        raise empty_input(files)

    warnings = dict.fromkeys(w for found in done.reports.values() for w in found.warnings)
    for warning in [*list(warnings)[:_SHOWN_WARNINGS], *totals.warnings]:
        steps.progress.warn(warning)
    if totals.skipped:
        steps.progress.warn(
            f"{totals.skipped:,} bad rows were left out; they are listed in OUT, under skipped"
        )
    offsets = dict(zip(read, totals.line_offsets, strict=True))
    skipping = {n: (outcome.name, offsets[n]) for n, outcome in read.items() if outcome.skipped}
    counts = [read[n].rows if n in read else 0 for n in range(len(pieces))]
    space = Space(
        problem.metric,
        given.d,
        np.cumsum([0, *counts]),
        skip_zero=bool(problem.reading.missing),
        longest=longest_weight(problem.metric, problem.reach),
        box=params.box,
    )
    filled = {n: found.values for n, found in done.reports.items() if found.values}
    if problem.standardize:
        mean, deviation = mean_and_deviation(
            [values.moments for values in filled.values()], totals.rows
        )
        space = replace(space, mean=mean, deviation=deviation)
    if has_ids := given.like.id_name is not None:
        _check_ids(steps, done, space, pieces=pieces, params=params, offsets=offsets)

    bounds = np.vstack([values.bounds for values in filled.values()])
    samples = [
        values.sample._replace(rows=values.sample.rows + space.first_rows[n])
        for n, values in filled.items()
    ]
    sample = merge_samples(samples, LEAST, max(LEAST, sampled_limit(steps.limit, given.d) // 2))
    # Every batch had a part in the sample, if an empty one, and so in its type.
    dtype = sample.values.dtype if problem.reading.categorical else holding(sample.values.dtype)
    return Points(
        data=done.data,
        n=totals.rows,
        space=replace(space, dtype=dtype.name),
        low=bounds.min(axis=0),
        high=bounds.max(axis=0),
        sample=sample,
        skipped=totals.skipped,
        skipping=skipping,
        has_ids=has_ids,
    )


def _within_reach(steps: Steps, file: File, number: int) -> File:
    if steps.engine.reaches(file.uri):
        return file
    copy = f"{steps.work}/input/{number}"
    if not any(entry.size == file.size for entry in storage.store(copy).list(copy)):
        steps.progress.say(f"copying {file.name} to where the tasks can read it")
        storage.write(copy, storage.stream(file.uri))
    return file._replace(uri=copy)


def _pieces(
    files: list[File], problem: Problem, like: Layout, *, split_bytes: int, unsplittable: set[str]
) -> list[Piece]:
    pieces: list[Piece] = []
    total = sum(file.size for file in files)
    for index, file in enumerate(files):
        large = file.size > split_bytes and file.name not in unsplittable
        layout = like if not index else layout_of(file, problem, like) if large else None
        splits = [WHOLE]
        if layout and large:
            splits = plan_splits(
                layout, file.size, split_bytes, seekable=storage.store(file.uri).seekable
            )
        for split in splits:
            pieces.append(
                Piece(
                    number=len(pieces),
                    name=file.name,
                    uri=file.uri,
                    size=file.size,
                    split=split,
                    share=file.size / total / len(splits),
                    layout=layout,
                )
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
    data: Data,
    space: Space,
    *,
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
    keys = check_ids.Params(space=space, groups=groups)
    if repeats := steps.run(check_ids.CheckIds, keys, [data], groups).reports:
        repeat = min(repeats.values(), key=lambda repeat: repeat.row)
        raise InputError(
            f"{place(repeat.row)}: the id {repeat.id!r} is repeated;"
            f" it first stands at {place(repeat.first_row)}"
        )
