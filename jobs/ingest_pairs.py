"""Parse a list of pairs, after its --records if it has any.

A *mention* is a record, or an id in a batch of pairs. A batch that repeats many ids mentions each
only once. Mentions are numbered in input order, and a pair names its ends by those of its batch.

in:     pieces
out:    mentions  tag (split, the batch's first mention, offset)  ids
        pairs     tag (the same)  the two ends, counted from that mention, and the weight
apart:  skipped
report: for each split, its counts, or what is wrong with it
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jobs.runtime import reports
from jobs.runtime.parsing import ParseJob, Piece, Reading
from lib.arrow import pa, string_bytes
from lib.formats import SplitReader
from lib.formats.splits import Batch
from lib.partition.chunks import chunk_size
from lib.records import ids as text
from lib.threads import streamed, thread_count

_PROBED = 1 << 14  # ids, which tell whether a batch repeats enough of them to be worth a search

Mentions = tuple[Any, tuple[np.ndarray, ...]]  # ids, and the arrays of their pairs


class IngestPairs(ParseJob):
    def _read(self, piece: Piece, reader: SplitReader) -> Reading:
        split, mentions, id_bytes, pairs = piece.number, 0, 0, 0
        for ids, arrays in streamed(self._mentions, self._batches(reader), min(2, thread_count())):
            yield from self.emit_ids(split, "mentions", (split, mentions), ids)
            if arrays:
                yield from self.emit(split, "pairs", (split, mentions), *arrays)
                pairs += len(arrays[0])
            mentions, id_bytes = mentions + len(ids), id_bytes + len(string_bytes(ids))
            yield from self._skipped(split, reader)
        yield from self._skipped(split, reader)
        return reports.SplitRead(mentions=mentions, id_bytes=id_bytes, edges=pairs)

    def _batches(self, reader: SplitReader) -> Iterator[Batch]:
        size = chunk_size(self.cell_points)
        for batch in reader:
            for start in range(0, len(batch.values), size):
                ends = [ids.slice(start, size) for ids in batch.ends]
                yield Batch(batch.values[start : start + size], None, ends)

    def _mentions(self, batch: Batch) -> Mentions:
        from lib.kernel.texts import distinct_texts

        if len(batch.ends) == 1:
            return batch.ends[0], ()
        weights, in_turn = batch.values[:, 0], np.arange(2 * len(batch.values)).reshape(2, -1).T
        ids = text.take(pa.concat_arrays(batch.ends), in_turn.ravel())
        numbers = np.arange(len(ids), dtype=np.int32)
        if len(distinct_texts(ids[:_PROBED])[0]) < 0.8 * min(len(ids), _PROBED):
            firsts, numbers = distinct_texts(ids)
            ids = text.take(ids, firsts)
        a, b = numbers.reshape(-1, 2).T
        kept = (weights < np.inf) & (weights <= self.params.space.max_weight)
        return ids, (a[kept], b[kept], weights[kept])


if __name__ == "__main__":
    IngestPairs.run()
