"""The base of the jobs that read the input again, once its rows have labels.

No column of the input crosses a shuffle. Each row is checked against the one that was clustered.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from jobs.runtime import parsing, reports
from jobs.runtime.job import BlockJob
from jobs.runtime.marks import Cursor, blank_marks, read_marks
from jobs.runtime.originals import input_rows
from jobs.runtime.parsing import Piece, open_piece, stored_rows
from jobs.runtime.ranges import id_hashes
from jobs.runtime.stored import StoredFile
from lib import meter
from lib.errors import InputError
from lib.formats import SplitReader
from lib.formats.splits import InputRows
from lib.stored_tree import HASH

_DIFFERS = "this is not the row that was clustered: the input has changed, or is another one"


@dataclass(frozen=True, kw_only=True)
class Params:
    reading: parsing.Params
    first_rows: np.ndarray  # of each piece, and then the number of all
    cuts: list[str]
    score_columns: list[str]
    marks: str  # the side files of jobs.write
    range_rows: int
    has_ids: bool
    hashes: list[tuple[StoredFile, int]]  # each with its first row. A result need not have any


P = TypeVar("P", bound=Params)
Marked = Iterator[tuple[InputRows, np.ndarray]]  # some rows, and the marks of the good ones


class RereadJob(BlockJob[P, reports.SplitRead]):
    READS = ("pieces",)

    def reread(self, pieces: list[Piece]) -> Iterator[tuple[Piece, SplitReader, Marked]]:
        """Yield each piece that has rows. A row that differs is its reader's error."""
        params, first = self.params, int(self.params.first_rows[pieces[0].number])
        self._marks = None
        if params.cuts or params.has_ids:
            self._marks = read_marks(params.marks, first, params.range_rows, params.first_rows[-1])
        self._hashes = _hashes_from(params.hashes, first)
        for piece in meter.each(pieces, len(pieces)):
            if reader := open_piece(piece, params.reading):
                yield piece, reader, self._marked(piece, reader)

    def _marked(self, piece: Piece, reader: SplitReader) -> Marked:
        left = int(np.diff(self.params.first_rows[piece.number :][:2])[0])
        for rows in input_rows(piece, reader, self.params.reading.like):
            if (left := left - (count := int(rows.is_good.sum()))) < 0:
                break
            marks = blank_marks(count, len(self.params.cuts), len(self.params.score_columns))
            if count:
                marks = self._marks.take(count) if self._marks else marks
                if len(lines := rows.lines[rows.is_good][self._differing(piece, rows, marks)]):
                    reader.outcome.error, reader.outcome.error_line = _DIFFERS, int(lines[0])
                    return
            yield rows, marks
        if left and not reader.outcome.error:
            raise InputError(f"{piece.name} no longer has the rows that were clustered")

    def _differing(self, piece: Piece, rows: InputRows, marks: np.ndarray) -> np.ndarray:
        differs, batch = np.zeros(len(marks), bool), rows.good
        if self.params.has_ids:
            differs |= id_hashes(batch.ends[0] if batch.ends else batch.ids) != marks["id"]
        if self._hashes:
            hashes = stored_rows(batch, piece, self.params.reading).hashes
            differs |= hashes != self._hashes.take(len(marks))
        return differs


def _hashes_from(files: list[tuple[StoredFile, int]], row: int) -> Cursor | None:
    if not files:
        return None
    files = files[sum(first <= row for _, first in files) - 1 :]
    arrays = (np.frombuffer(piece, HASH) for file, _ in files for piece in file.stream())
    return Cursor(arrays, row - files[0][1])
