"""--show: read the input again, for some columns of the rows that the report names.

in:     pieces
report: for each piece, what came of reading it, and the start of each of those cells
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports, rereading
from lib.arrow import keep_rows
from lib.output.columns import column_texts
from lib.records import codec
from lib.records.blocks import Block


@dataclass(frozen=True, kw_only=True)
class Params(rereading.Params):
    columns: list[str]
    rows: np.ndarray  # ascending
    characters: int  # of a cell


class ShowRows(rereading.RereadJob[Params]):
    def mapper(self, _: int, block: Block) -> None:
        params = self.params
        for piece, reader, marked in self.reread(codec.loads(block.array)):
            cells, first = [list[str]() for _ in params.columns], params.first_rows[piece.number]
            for rows, marks in marked:
                start, stop = np.searchsorted(params.rows, [first, first + len(marks)])
                if start < stop:
                    is_wanted = np.zeros(len(rows.table), bool)
                    is_wanted[np.flatnonzero(rows.is_good)[params.rows[start:stop] - first]] = True
                    table = keep_rows(rows.table, is_wanted)
                    for column, word in zip(cells, params.columns, strict=True):
                        column += column_texts(table, word, params.characters)
                first += len(marks)
            self.report(piece.number, reports.SplitRead(outcome=reader.outcome, cells=cells))


if __name__ == "__main__":
    ShowRows.run()
