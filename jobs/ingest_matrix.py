"""Parse a matrix of distances or scores.

in:     pieces
out:    points  tag (split, offset)  a dense matrix's rows; or its cells, each as a row
        edges   the entries of a sparse one
apart:  ids, skipped
report: for each split, its counts, its largest value, and the column that each of its ids names
"""

import numpy as np

from jobs.runtime import reports
from jobs.runtime.parsing import ParseJob, Piece, Reading
from lib.arrow import string_bytes
from lib.edges import make_edges
from lib.formats import SplitReader
from lib.kinds.storing import compact, holding


class IngestMatrix(ParseJob):
    def _read(self, piece: Piece, reader: SplitReader) -> Reading:
        like, split, rows, id_bytes = self.params.like, piece.number, 0, 0
        places = {name: at for at, name in enumerate(like.columns if like.has_header else ())}
        largest, dtype, named, edges = 0.0, holding(), list[int](), 0
        for batch in reader:
            weights = batch.values[:, 2:] if like.is_entries else batch.values
            largest = np.abs(weights).max(where=weights < np.inf, initial=largest)
            if like.is_entries:
                edges += len(entries := self._entries(batch.values))
                yield from self.emit(split, "edges", (), entries)
            else:
                dtype = holding(dtype, (values := compact(weights)).dtype)
                yield from self.emit(split, "points", (split, rows), values)
            if batch.ids is not None:
                hashes = np.zeros(len(weights), np.uint64)  # in a matrix, a new row changes all
                yield from self.emit_ids(split, "ids", (split, rows), batch.ids, hashes)
                id_bytes += len(string_bytes(batch.ids))
                named += [places.get(id_, -1) for id_ in batch.ids[: like.d].to_pylist()]
            rows += len(weights)
        found = reports.MatrixValues(
            largest=float(largest), dtype=dtype.name, columns=named[: like.d]
        )
        return reports.SplitRead(id_bytes=id_bytes, edges=edges, matrix=found)

    def _entries(self, values: np.ndarray) -> np.ndarray:
        i, j = self.vertices_of(values[:, :2].astype(np.int64) - 1).T
        edges = make_edges(np.minimum(i, j), np.maximum(i, j), values[:, 2])
        return edges[values[:, 2] < np.inf]


if __name__ == "__main__":
    IngestMatrix.run()
