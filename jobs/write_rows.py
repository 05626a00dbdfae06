"""Read the input again, and write its rows: all of them with their labels, or those to keep.

in:     pieces  tag (table,)  a task's share of the input, and which of TABLES it writes
files:  annotated/part-*, kept/part-*
report: for each piece and table, what came of reading it
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports, rereading
from jobs.runtime.parsing import Piece
from lib.arrow import keep_rows, with_gaps
from lib.output import originals
from lib.output.input_table import Batches, as_csv, as_parquet
from lib.records import codec
from lib.records.blocks import Block
from lib.stored_tree import part_name

TABLES = ("annotated", "kept")


@dataclass(frozen=True, kw_only=True)
class Params(rereading.Params):
    columns: np.ndarray  # see lib.output.originals
    parquet: bool


class WriteRows(rereading.RereadJob[Params]):
    def mapper(self, _: int, block: Block) -> None:
        pieces, (table,) = codec.loads(block.array), block.tag
        schema, first = originals.from_array(self.params.columns), pieces[0].number
        added = dict.fromkeys(self.params.cuts, "int64")
        added |= dict.fromkeys(self.params.score_columns, "double")
        added = added if TABLES[table] == "annotated" else {}
        name, batches = part_name(TABLES[table], first), self._batches(pieces, table)
        if self.params.parquet:
            self.write_file(f"{name}.parquet", as_parquet(batches, schema, added))
        else:
            self.write_file(name, as_csv(batches, schema, [*added], has_header=not first))

    def _batches(self, pieces: list[Piece], table: int) -> Batches:
        """Yield tables of the input's rows, each with the columns that are added to it."""
        for piece, reader, marked in self.reread(pieces):
            for rows, marks in marked:
                if TABLES[table] == "kept":
                    is_kept = rows.is_good.copy()
                    is_kept[rows.is_good] = marks["is_kept"]
                    yield keep_rows(rows.table, is_kept), []
                else:
                    added = (*marks["labels"].T, *marks["scores"].T)
                    yield rows.table, [with_gaps(own, rows.is_good) for own in added]
            report = reports.SplitRead(outcome=reader.outcome)
            self.report(len(TABLES) * piece.number + table, report)


if __name__ == "__main__":
    WriteRows.run()
