"""Parse texts or lists, and turn them into sets of tokens.

in:     pieces   a task's share of the input files, described
apart:  ids, skipped, groups  as in jobs.ingest
files:  hashes/part-*  of a task's rows
side:   the sets, as in jobs.runtime.set_files
report: for each split, its counts or what is wrong with it; for a task's last, also its files and a
        sample of its tokens
"""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Records
from jobs.runtime.parsing import Piece, Reading, RowsJob, StoredRows, stored_rows
from jobs.runtime.set_files import FILE, FILE_TOKENS, write_sets
from lib.formats import SplitReader
from lib.formats.splits import Batch
from lib.partition.chunks import chunk_size
from lib.sets.batch import Sets
from lib.sets.prefixes import TokenSample
from lib.threads import streamed, thread_count

_SLICE_BYTES = 6 << 20


class IngestSets(RowsJob):
    def _read_all(self, pieces: list[Piece]) -> Records:
        self._sample = TokenSample(sum(piece.share for piece in pieces))
        self._files: list[Future[tuple[int, ...]]] = []
        self._held: list[Sets] = []
        self._unspaced = 0
        with ThreadPoolExecutor(1) as self._writer:
            yield from super()._read_all(pieces)

    def _read(self, piece: Piece, reader: SplitReader) -> Reading:
        def tokenized(batch: Batch) -> tuple[Batch, StoredRows]:
            return batch, stored_rows(batch, piece, self.params)

        rows = id_bytes = 0
        for batch, stored in streamed(tokenized, self._slices(reader), thread_count(), ahead=1):
            id_bytes += yield from self._note_rows(piece.number, rows, batch, stored)
            yield from self._skipped(piece.number, reader)
            self._add(piece.number, rows, stored.values)
            self._unspaced += stored.unspaced
            rows += len(stored.hashes)
        yield from self._skipped(piece.number, reader)
        return reports.SplitRead(id_bytes=id_bytes)

    def _slices(self, reader: SplitReader) -> Iterator[Batch]:
        for batch in reader:
            yield from batch.slices(_SLICE_BYTES, self._most_rows)

    @property
    def _most_rows(self) -> int:
        """Keep a file well within a chunk."""
        return max(1, chunk_size(self.cell_points) // 4)

    def _add(self, split: int, offset: int, sets: Sets) -> None:
        is_full = sum(len(held.tokens) for held in self._held) + len(sets.tokens) > FILE_TOKENS
        if is_full or sum(held.n for held in self._held) + sets.n > self._most_rows:
            self._write_held()
        if not self._held:
            self._first = split, offset
        self._held.append(sets)

    def _write_held(self) -> None:
        """Write one file at a time, while the next is read."""
        if self._held:
            wait(self._files[-1:])
            self._files.append(self._writer.submit(self._write, self._first, self._held))
            self._held = []

    def _write(self, first: tuple[int, int], parts: list[Sets]) -> tuple[int, ...]:
        for sets in parts:
            self._sample.add(sets.tokens)
        return write_sets(self.side_files, *first, parts)

    def _with_totals(self, report: reports.SplitRead) -> reports.SplitRead:
        self._write_held()
        files = np.array([file.result() for file in self._files], FILE)
        read = reports.SetsRead(files=files, sample=self._sample.tokens(), unspaced=self._unspaced)
        return replace(report, sets=read)


if __name__ == "__main__":
    IngestSets.run()
