"""Read what an earlier result says of each of its rows: its id, its hash and its labels.

in:     files    tag: a task's share of the files
key:    a range of the earlier rows
out:    before   tag (first row, offset)  ids, rows, hashes and labels, if rows have ids
        matches, removed  as jobs.match_rows, if they have none, and so are matched by number here
report: for each range, the checksums of its labels; without ids, also as jobs.match_rows
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jobs.match_rows import counted
from jobs.runtime import reports, storage
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.ranges import id_hashes, ids_of_range
from jobs.runtime.stored import StoredFile
from lib.arrow import integers_of
from lib.checksums import labels_checksum
from lib.errors import damaged
from lib.records.blocks import Block, gather, of_kind
from lib.records.ids import blanks
from lib.rounding import ceil_div
from lib.stored_tree import HASH

Columns = Iterator[tuple[int, tuple[np.ndarray, ...]]]  # each with its first row


class File(NamedTuple):
    kind: str  # ids, labels, hashes, today's hashes; or a range, which has no file
    stored: StoredFile | None
    first: int  # row. A file of labels without ids tells its own
    rows: int = 0  # of a file of ids


@dataclass(frozen=True, kw_only=True)
class Params:
    name: str  # of the earlier result, for messages
    files: list[File]
    n: int  # its rows
    rows_today: int
    range_rows: int
    has_ids: bool
    cuts: list[str]
    score_columns: list[str]
    ends: list[int]  # for each cut, the number that all its labels are below
    parquet: bool


class Recall(BlockJob[Params, reports.Recalled]):
    READS = ("files",)

    def mapper(self, _: int, block: Block) -> Records:
        for file in (self.params.files[at] for at in block.tag):
            if file.stored is None:
                yield file.first // self.params.range_rows, Block("range", (), 0, ())
                continue
            with file.stored.reading():
                yield from self._read(file, file.stored)

    def _read(self, file: File, stored: StoredFile) -> Records:
        if file.kind == "ids":
            ids = stored.ids(file.rows)
            for key, at in self._ranges(file.first, len(ids)):
                yield from self.emit_ids(key, "ids", (file.first + at.start,), ids[at])
            return
        read = self._labels if file.kind == "labels" else self._hashes
        for start, arrays in read(stored, file.first):
            for key, at in self._ranges(start, len(arrays[0])):
                tag = (start + at.start,)
                yield from self.emit(key, file.kind, tag, *(array[at] for array in arrays))

    def _ranges(self, start: int, count: int) -> Iterator[tuple[int, slice]]:
        size, stop = self.params.range_rows, min(start + count, self.params.n)
        for key in range(start // size, ceil_div(stop, size) if start < stop else 0):
            yield key, slice(max(key * size, start) - start, min(key * size + size, stop) - start)

    def _hashes(self, file: StoredFile, first: int) -> Columns:
        for piece in file.stream():
            hashes = np.frombuffer(piece, HASH)
            yield first, (hashes,)
            first += len(hashes)

    def _labels(self, file: StoredFile, first: int) -> Columns:
        """Yield labels with a check on each row's id, since people sort and edit these files."""
        from lib.output.stored_labels import csv_labels, parquet_labels

        params, start = self.params, first if self.params.has_ids else None
        with storage.store(file.uri).open(file.uri) as stream:
            if params.parquet:
                batches = parquet_labels(stream, params.cuts)
            else:
                batches = csv_labels(
                    stream, params.cuts, params.score_columns, has_header=not first
                )
            for ids, labels in (batch for batch in batches if len(batch[0])):
                checks = id_hashes(ids) if params.has_ids else integers_of(ids)
                start = max(0, int(checks[0])) if start is None else start
                yield start, (checks, labels)
                start += len(ids)

    def reducer(self, key: int, values: Blocks) -> Records:
        blocks, params = self.hold(values), self.params
        start = key * params.range_rows
        rows = np.arange(start, min(start + params.range_rows, params.n))
        ids = ids_of_range(blocks) if of_kind(blocks, "ids") else ()
        labels = self._checked(blocks, id_hashes(ids) if params.has_ids else rows)
        hashes, today = (_column(of_kind(blocks, kind)) for kind in ("hashes", "today"))
        checksums = [labels_checksum(column, start) for column in labels.T]
        if params.has_ids:
            self.report(key, reports.Recalled(checksums=checksums, matched=None))
            beside = (rows, labels, hashes) if len(hashes) else (rows, labels)
            yield from self.emit_ids(key, "before", (start,), ids, *beside)
            return
        same = np.zeros(len(rows), bool)
        if len(hashes):
            same[: len(today)] = hashes[: len(today)] == today
        now = np.where(rows < params.rows_today, rows, -1)
        self.report(key, reports.Recalled(checksums=checksums, matched=counted(now, same)))
        yield from self.emit(key, "matches", (key,), rows, now, same, labels)
        gone = np.flatnonzero(now < 0)
        yield from self.emit_ids(key, "removed", (), blanks(len(gone)), rows[gone], labels[gone])

    def _checked(self, blocks: list[Block], expected: np.ndarray) -> np.ndarray:
        if not self.params.cuts:
            return np.empty((len(expected), 0), np.int64)
        labelled = of_kind(blocks, "labels")
        if labelled:
            checks, labels = gather(labelled)
        if not (labelled and np.array_equal(checks, expected)):
            raise damaged(self.params.name, "its labels do not list its rows, in their order")
        if labels.min() < -1 or (labels >= self.params.ends).any():
            raise damaged(self.params.name, "its labels have a number that no cluster got")
        return labels


def _column(blocks: list[Block]) -> np.ndarray:
    return gather(blocks)[0] if blocks else np.empty(0, HASH)


if __name__ == "__main__":
    Recall.run()
