"""Parse rows of features.

in:     pieces   a task's share of the input files, described
out:    points   tag (split, offset)  values, in the narrowest type that holds them; their groups
apart:  ids      tag (split, offset)  text, and the rows' hashes
        skipped  tag (split, field, line)  the causes (field 0) or texts (1) of bad rows; lines
        groups   the keys of a batch's groups, and their sizes
files:  hashes/part-*  of a task's rows
report: for each split, its counts or what is wrong with it; for a task's last, also the bounds,
        sums and sample of all its rows
"""

from dataclasses import replace

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Records
from jobs.runtime.parsing import Params, Piece, Reading, RowsJob, StoredRows, stored_rows
from lib.formats import SplitReader
from lib.formats.splits import Batch
from lib.geometry.moments import Moments
from lib.partition.sample import LEAST, Sampler, most_sampled
from lib.threads import streamed, thread_count

SPLIT_ROWS = 1 << 40  # more than any split has
_LEAST_SAMPLE = 32  # of a task


class RowStatistics:
    """It collects what the driver needs of a task's rows. One a file would cost that too much."""

    def __init__(self, params: Params, cell_points: int, share: float) -> None:
        least = int(np.clip(3 * LEAST * share, _LEAST_SAMPLE, LEAST))
        most = max(least, int(most_sampled(cell_points, params.like.d) * share))
        self.sampler, self.moments = Sampler(params.seed, least, most), Moments(params.like.d)
        self.bounds: list[np.ndarray] = []

    def widen(self, bounds: np.ndarray) -> None:
        self.bounds = list(_bounds(np.vstack([*self.bounds, bounds])))

    def values(self) -> reports.Values | None:
        if not self.bounds:
            return None
        sample, moments = self.sampler.sample(), self.moments.as_text()
        return reports.Values(bounds=self.bounds, sample=sample, moments=moments)


class Ingest(RowsJob):
    def _read_all(self, pieces: list[Piece]) -> Records:
        share = sum(piece.share for piece in pieces)
        self._statistics = RowStatistics(self.params, self.cell_points, share)
        return super()._read_all(pieces)

    def _with_totals(self, report: reports.SplitRead) -> reports.SplitRead:
        return replace(report, values=self._statistics.values())

    def _read(self, piece: Piece, reader: SplitReader) -> Reading:
        def store(batch: Batch) -> tuple[Batch, StoredRows, np.ndarray]:
            return batch, stored_rows(batch, piece, params), _bounds(batch.values)

        params, statistics = self.params, self._statistics
        split, rows, id_bytes = piece.number, 0, 0
        # A spare core stores one batch while the next is parsed.
        for batch, stored, bounds in streamed(store, reader, min(2, thread_count()), ahead=1):
            values, hashes, groups, _ = stored
            arrays = (values,) if groups is None else (values, groups)
            yield from self.emit(split, "points", (split, rows), *arrays)
            id_bytes += yield from self._note_rows(split, rows, batch, stored)
            yield from self._skipped(split, reader)
            if params.standardize:
                statistics.moments.add(batch.values)
            statistics.widen(bounds)
            statistics.sampler.add(values, hashes, split * SPLIT_ROWS + rows, groups)
            rows += len(values)
        yield from self._skipped(split, reader)
        return reports.SplitRead(id_bytes=id_bytes)


def _bounds(values: np.ndarray) -> np.ndarray:
    # numpy reduces slowly along a long, narrow table, so fold it into a wide one first.
    d, folded = values.shape[1], len(values) // 64 * 64
    wide, rest = values[:folded].reshape(-1, 64 * d), values[folded:]
    if folded:
        rest = np.vstack([wide.min(axis=0).reshape(-1, d), wide.max(axis=0).reshape(-1, d), rest])
    bounds = np.stack([rest.min(axis=0), rest.max(axis=0)])
    return bounds.astype(float) if bounds.dtype.kind == "f" else bounds


if __name__ == "__main__":
    Ingest.run()
