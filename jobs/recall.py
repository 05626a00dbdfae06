"""Read what an earlier result says of each of its rows: its id, its hash and its labels.

in:     files    tag: a task's share of the files
key:    a range of the earlier rows
out:    before   tag (first row, offset)  ids, rows, hashes and labels, if rows have ids
        matches  as jobs.match_rows, if they have none, and so are matched by number here
report: without ids, as jobs.match_rows
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jobs.match_rows import emit_matches
from jobs.runtime import reports, storage
from jobs.runtime.job import BlockJob, Records
from jobs.runtime.ranges import ids_of_range
from lib.arrow import integers_of
from lib.errors import damaged
from lib.records import codec
from lib.records import ids as text
from lib.records.blocks import Block, gather, of_kind
from lib.stored_tree import HASH


class File(NamedTuple):
    kind: str  # ids, labels, hashes, today's hashes; or a range, which has no file
    uri: str
    first: int  # row. A file of labels without ids tells its own


@dataclass(frozen=True, kw_only=True)
class Params:
    name: str  # of the earlier result, for messages
    files: list[File]
    n: int  # its rows
    rows_today: int
    range_rows: int
    has_ids: bool
    cuts: list[str]
    ends: list[int]  # for each cut, the number that all its labels are below
    parquet: bool


class Recall(BlockJob[Params, reports.MatchedRows]):
    READS = ("files",)

    def mapper(self, _: int, block: Block) -> Records:
        for file in (self.params.files[at] for at in block.tag):
            try:
                yield from self._read(file)
            except (ValueError, KeyError, FileNotFoundError) as error:  # Arrow's too
                raise damaged(self.params.name, f"{file.uri}: {error}") from error

    def _read(self, file: File) -> Records:
        if file.kind == "range":
            yield file.first // self.params.range_rows, Block("range", (), 0, ())
        elif file.kind == "ids":
            ids = text.from_arrays([codec.loads(storage.read(file.uri))])
            for key, at in self._ranges(file.first, len(ids)):
                yield from self.emit_ids(key, "ids", (file.first + at.start,), ids[at])
        else:
            for start, arrays in (self._labels if file.kind == "labels" else self._hashes)(file):
                for key, at in self._ranges(start, len(arrays[0])):
                    tag = (start + at.start,)
                    yield from self.emit(key, file.kind, tag, *(array[at] for array in arrays))

    def _ranges(self, start: int, count: int) -> Iterator[tuple[int, slice]]:
        size, stop = self.params.range_rows, min(start + count, self.params.n)
        for key in range(start // size, -(-stop // size) if start < stop else 0):
            yield key, slice(max(key * size, start) - start, min(key * size + size, stop) - start)

    def _hashes(self, file: File) -> Iterator[tuple[int, tuple[np.ndarray, ...]]]:
        start, rest = file.first, b""
        for piece in storage.stream(file.uri):
            piece = rest + piece
            hashes = np.frombuffer(piece, HASH, len(piece) // HASH.itemsize)
            yield start, (hashes,)
            start, rest = start + len(hashes), piece[hashes.nbytes :]

    def _labels(self, file: File) -> Iterator[tuple[int, tuple[np.ndarray, ...]]]:
        """With a check on each row's id, since people sort and edit these files."""
        from lib.output.stored_labels import csv_labels, parquet_labels

        params, start = self.params, file.first if self.params.has_ids else None
        with storage.store(file.uri).open(file.uri) as stream:
            if params.parquet:
                batches = parquet_labels(stream, params.cuts)
            else:
                batches = csv_labels(stream, params.cuts, has_header=not file.first)
            for ids, labels in (batch for batch in batches if len(batch[0])):
                checks = text.hash_ids(ids) if params.has_ids else integers_of(ids)
                start = max(0, int(checks[0])) if start is None else start
                yield start, (checks, labels)
                start += len(ids)

    def reducer(self, key: int, values: Iterable[Block]) -> Records:
        blocks, params = self.hold(values), self.params
        start = key * params.range_rows
        rows = np.arange(start, min(start + params.range_rows, params.n))
        ids = ids_of_range(blocks) if of_kind(blocks, "ids") else ()
        if params.has_ids and len(ids) != len(rows):
            raise damaged(self.params.name, f"it lacks ids from row {start:,} on")
        labels = self._checked(blocks, text.hash_ids(ids) if params.has_ids else rows)
        hashes, today = (_column(of_kind(blocks, kind)) for kind in ("hashes", "today"))
        if params.has_ids:
            beside = (rows, labels, hashes) if len(hashes) else (rows, labels)
            yield from self.emit_ids(key, "before", (start,), ids, *beside)
            return
        same = np.zeros(len(rows), bool)
        if len(hashes):
            same[: len(today)] = hashes[: len(today)] == today
        now = np.where(rows < params.rows_today, rows, -1)
        yield from emit_matches(self, key, rows, now, same=same, labels=labels)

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
