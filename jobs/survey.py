"""Look at all columns of the input, before its rows are written with their labels.

in:     pieces
out:    ranks  tag (split, offset)  for --keep with a column
report: for each split, its counts and its columns
"""

from dataclasses import dataclass
from typing import Any, cast

from jobs.runtime import parsing, reports
from jobs.runtime.originals import input_rows
from jobs.runtime.parsing import ParseJob, Piece, Reading
from lib.arrow import keep_rows
from lib.formats import SplitReader
from lib.keeping import BadRank, KeepRule, Ranker
from lib.output import originals


@dataclass(frozen=True, kw_only=True)
class Params(parsing.Params):
    keep: KeepRule | None  # if it has a column
    counts: bool  # whether every row must be counted


class Survey(ParseJob):
    def _read(self, piece: Piece, reader: SplitReader) -> Reading:
        params, schemas, done = cast(Params, self.params), list[Any](), 0
        ranker = params.keep and Ranker(params.keep, reader.layout)
        reads_all = params.counts or ranker or not reader.layout.states_columns
        for rows in input_rows(piece, reader, params.like):
            schemas = [originals.united([*schemas, originals.schema_of(rows.table)])]
            if ranker and rows.is_good.any():
                try:
                    ranks = ranker.ranks(keep_rows(rows.table, rows.is_good))
                except BadRank as error:
                    row, reader.outcome.error = error.args
                    reader.outcome.error_line = int(rows.lines[rows.is_good][row])
                    break
                yield from self.emit(piece.number, "ranks", (piece.number, done), ranks)
                done += len(ranks)
            if not reads_all:
                break
        columns = originals.to_array(schemas[0]) if schemas else None
        return reports.SplitRead(columns=columns, has_times=ranker.has_times if ranker else None)


if __name__ == "__main__":
    Survey.run()
