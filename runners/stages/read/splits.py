"""Have tasks parse the input, split by split, and raise for its first bad row."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from jobs.runtime import parsing, reports, storage
from jobs.runtime.parsing import Piece
from lib.errors import InputError, RunError
from lib.formats import WHOLE, SplitOutcome, SplitReader, combine_outcomes, plan_splits
from lib.formats.totals import doubt_warnings
from lib.records import codec
from lib.records.blocks import Block
from lib.rounding import ceil_div
from runners.run.progress import Progress
from runners.run.steps import Done, Steps
from runners.stages.read.files import File, Input, empty_input, layout_of

_SPLIT_BYTES = (4 << 20, 256 << 20)
_SHOWN_WARNINGS = 5


@dataclass(frozen=True, kw_only=True)
class Splits:
    """It tells where the good rows of the input stand, and the bad ones."""

    params: parsing.Params
    pieces: list[Piece]
    tasks: float  # about so many share them
    first_rows: np.ndarray  # of each split, and then the number of all
    offsets: dict[int, int]  # the lines of its file before a split
    skipped: int
    skipping: dict[int, tuple[str, int]]  # each split with bad rows: its file and line offset
    id_type: str | None  # if all files give their ids as integers of one type

    @property
    def records(self) -> int:
        """Count the good rows of --records, which come first."""
        return int(self.first_rows[sum(piece.is_records for piece in self.pieces)])

    @property
    def table_pieces(self) -> list[Piece]:
        """Return those of the table with a row for each label, to read with `params.of_table`."""
        own = (piece for piece in self.pieces if piece.is_records or not self.params.records)
        return [replace(piece, is_records=False) for piece in own]

    def table_manifest(self, slots: int) -> list[Block]:
        """Deal them to tasks. One slot gains nothing by several, whose parts must be joined."""
        return _manifest(self.table_pieces, self.tasks if slots > 1 else 0)

    def check(self, outcomes: Iterable[tuple[int, SplitOutcome]], progress: Progress) -> None:
        """Raise for the first fault that a second reading of some splits met."""
        found = dict(outcomes)
        for split, outcome in found.items():
            if outcome.error:
                line = self.offsets.get(split, 0) + outcome.error_line
                raise InputError(f"{outcome.name}, {outcome.unit} {line}: {outcome.error}")
        offsets = [self.offsets.get(split, 0) for split in found]
        for doubt in doubt_warnings(list(found.values()), offsets):
            progress.warn(doubt)

    def place(self, row: int) -> str:
        """Name a row's file and line, for a message. This reads the row's split again."""
        split = int(np.searchsorted(self.first_rows, row, "right")) - 1
        return self._place(split, lambda reader: reader.line_of(row - int(self.first_rows[split])))

    def place_of_id(self, split: int, id_: str) -> str:
        """Do the same for the first pair of a split that has this id."""
        return self._place(split, lambda reader: reader.line_of_id(id_))

    def _place(self, split: int, find: Callable[[SplitReader], int]) -> str:
        reader = parsing.open_piece(piece := self.pieces[split], self.params)
        assert reader is not None
        return f"{piece.name}, {reader.layout.unit} {find(reader) + self.offsets[split]}"

    def repeated(self, id_: str, row: int, first_row: int) -> InputError:
        return InputError(
            f"{self.place(row)}: the id {id_!r} is repeated;"
            f" it first stands at {self.place(first_row)}"
        )


def params_of(given: Input) -> parsing.Params:
    problem, records = given.problem, given.records
    # Where the farther of two values counts, that one must not be left out.
    needs_all = problem.asymmetry not in (None, "closer")
    return parsing.Params(
        options=given.options,
        like=given.layout,
        space=given.space.up_to(math.inf) if needs_all else given.space,
        standardize=problem.standardize,
        seed=problem.seed,
        records=(records.options, records.layout) if records else None,
        folder_groups=given.folder_groups,
    )


def parse_input(
    steps: Steps, given: Input, job: type[parsing.ParseJob], params: parsing.Params | None = None
) -> tuple[Done[reports.SplitRead], Splits]:
    params = params or params_of(given)
    files = [_within_reach(steps, file, number) for number, file in enumerate(given.every_file)]
    total = sum(file.size for file in files)
    waves = 1 if len(files) == 1 else 2  # one file divides evenly
    split_bytes = int(np.clip(ceil_div(total, waves * steps.slots), *_SPLIT_BYTES))
    unsplittable: set[str] = set()
    while True:
        pieces = _pieces(files, given, split_bytes, unsplittable)
        done = steps.run(job, params, manifest=_manifest(pieces, total / split_bytes))
        if len(done.reports) != len(pieces):
            raise RunError(f"{len(pieces) - len(done.reports)} splits of the input were not read")
        # Of a bad row and a bad file, the first in input order is the one shown.
        sound = takewhile(lambda item: not item[1].error, done.reports.items())
        read = {n: found.outcome for n, found in sound if found.outcome}
        totals = combine_outcomes(list(read.values()), params.options)
        if error := next(filter(None, (found.error for found in done.reports.values())), None):
            raise InputError(error)
        revised = totals.pairs.revised(params.options)
        if totals.unsplittable:  # a quoted line break lay across a split
            unsplittable |= totals.unsplittable
        elif revised != params.options:
            params = replace(params, options=revised)
        else:
            break
        steps.drop([done])
    if not totals.rows and not given.layout.is_entries:
        if totals.too_sparse:
            raise InputError(f"{files[0].name}: --max-missing leaves no row; raise it")
        if totals.skipped:
            raise InputError(f"{files[0].name}: every row is bad; see why without --skip-bad-rows")
        raise empty_input(files)

    warnings = dict.fromkeys(w for found in done.reports.values() for w in found.warnings)
    shown = len(given.layout.warnings) + _SHOWN_WARNINGS  # of later files
    for warning in [*list(warnings)[:shown], *totals.warnings]:
        steps.progress.warn(warning)
    left_out = {
        "bad rows": totals.skipped - totals.too_sparse,
        "rows that lack more than --max-missing": totals.too_sparse,
    }
    for what, count in left_out.items():
        if count:
            steps.progress.warn(
                f"{count:,} {what} were left out; they are listed in OUT, under skipped"
            )
    offsets = dict(zip(read, totals.line_offsets, strict=True))
    skipping = {n: (outcome.name, offsets[n]) for n, outcome in read.items() if outcome.skipped}
    counts = [read[n].rows if n in read else 0 for n in range(len(pieces))]
    id_types = {done.reports[number].id_type for number in read}
    return done, Splits(
        params=params,
        pieces=pieces,
        tasks=total / split_bytes,
        first_rows=np.cumsum([0, *counts]),
        id_type=id_types.pop() if len(id_types) == 1 else None,
        offsets=offsets,
        skipped=totals.skipped,
        skipping=skipping,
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
    files: list[File], given: Input, split_bytes: int, unsplittable: set[str]
) -> list[Piece]:
    pieces: list[Piece] = []
    total, uris = sum(file.size for file in files), [file.uri for file in given.every_file]
    records = len(given.records.files) if given.records else 0
    for index, file in enumerate(files):
        table = given.records if given.records and index < records else given
        large = file.size > split_bytes and file.name not in unsplittable
        layout = table.layout if index in (0, records) else None
        splits, (name, uri, size, _) = [WHOLE], file
        if large and (layout := layout or layout_of(file, table.options, table.layout)):
            splits = plan_splits(layout, size, split_bytes, seekable=storage.store(uri).seekable)
        share, numbered = size / total / len(splits), enumerate(splits, len(pieces))
        rest = (share, layout, index < records, given.partitions.get(uris[index], ()))
        pieces += [Piece(at, name, uri, size, split, *rest) for at, split in numbered]
    return pieces


def _manifest(pieces: list[Piece], tasks: float) -> list[Block]:
    """Return a line for each task. Small files share one."""
    lines, held, share = [], [], 0.0
    for piece in pieces:
        held.append(piece)
        share += piece.share
        if share * tasks >= 0.5 or len(held) == 500 or piece is pieces[-1]:
            payload = np.frombuffer(codec.dumps(held), np.uint8)
            lines.append(Block("pieces", (), 1 + int(share * 1e9), (payload,)))
            held, share = [], 0.0
    return lines
