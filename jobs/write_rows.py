"""Read the input again, and write its rows: all of them with their labels, or those to keep.

No column of the input crosses a shuffle. Each row is checked against the one that was clustered.

in:     pieces  tag (table,)  a task's share of the input, and which of TABLES it writes
files:  annotated/part-*, kept/part-*
report: for each piece and table, what came of reading it
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import parsing, reports
from jobs.runtime.job import BlockJob
from jobs.runtime.marks import Cursor, read_marks
from jobs.runtime.originals import input_rows
from jobs.runtime.parsing import Piece, open_piece, stored_rows
from jobs.runtime.ranges import id_hashes
from jobs.runtime.stored import StoredFile
from lib import meter
from lib.arrow import keep_rows, with_gaps
from lib.errors import InputError
from lib.formats import SplitReader
from lib.formats.splits import InputRows
from lib.output import originals
from lib.output.input_table import Batches, as_csv, as_parquet
from lib.records import codec
from lib.records.blocks import Block
from lib.stored_tree import HASH, part_name

TABLES = ("annotated", "kept")
_DIFFERS = "this is not the row that was clustered: the input has changed, or is another one"


@dataclass(frozen=True, kw_only=True)
class Params:
    reading: parsing.Params
    first_rows: np.ndarray  # of each piece, and then the number of all
    columns: np.ndarray  # see lib.output.originals
    cuts: list[str]
    marks: str  # the side files of jobs.write
    range_rows: int
    has_ids: bool
    hashes: list[tuple[StoredFile, int]]  # each with its first row. A result need not have any
    parquet: bool


class WriteRows(BlockJob[Params, reports.SplitRead]):
    READS = ("pieces",)

    def mapper(self, _: int, block: Block) -> None:
        pieces, (self._table,) = codec.loads(block.array), block.tag
        schema, first = originals.from_array(self.params.columns), pieces[0].number
        added = self.params.cuts if TABLES[self._table] == "annotated" else []
        name, batches = part_name(TABLES[self._table], first), self._batches(pieces)
        if self.params.parquet:
            self.write_file(f"{name}.parquet", as_parquet(batches, schema, added))
        else:
            self.write_file(name, as_csv(batches, schema, added, has_header=not first))

    def _batches(self, pieces: list[Piece]) -> Batches:
        """Yield tables of the input's rows, each with the columns that are added to it."""
        params, first = self.params, int(self.params.first_rows[pieces[0].number])
        self._marks = read_marks(params.marks, first, params.range_rows, params.first_rows[-1])
        self._hashes = _hashes_from(params.hashes, first)
        for piece in meter.each(pieces, len(pieces)):
            if reader := open_piece(piece, params.reading):
                yield from self._of_piece(piece, reader)
                report = reports.SplitRead(outcome=reader.outcome)
                self.report(len(TABLES) * piece.number + self._table, report)

    def _of_piece(self, piece: Piece, reader: SplitReader) -> Batches:
        left = int(np.diff(self.params.first_rows[piece.number :][:2])[0])
        for rows in input_rows(piece, reader, self.params.reading.like):
            if (left := left - int(rows.is_good.sum())) < 0:
                break
            labels, is_kept = np.empty((0, len(self.params.cuts)), np.int64), rows.is_good.copy()
            if rows.is_good.any():
                marks = self._marks.take(int(rows.is_good.sum()))
                labels, is_kept[rows.is_good] = marks["labels"], marks["is_kept"]
                if len(lines := rows.lines[rows.is_good][self._differing(piece, rows, marks)]):
                    reader.outcome.error, reader.outcome.error_line = _DIFFERS, int(lines[0])
                    return
            if TABLES[self._table] == "kept":
                yield keep_rows(rows.table, is_kept), []
            else:
                yield rows.table, [with_gaps(column, rows.is_good) for column in labels.T]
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


if __name__ == "__main__":
    WriteRows.run()
