"""Parse a list of pairs.

A *mention* is an id's first appearance within a batch of pairs. Mentions are numbered in input
order, and a pair names its ends by those of its own batch.

in:     pieces
out:    mentions  tag (split, the batch's first mention, offset)  ids
        pairs     tag (the same)  the two ends, counted from that mention, and the distance
apart:  skipped
report: for each split, its counts, or what is wrong with it
"""

import numpy as np

from jobs import ingest
from jobs.runtime import reports
from lib.arrow import numbers_of, pa, string_bytes
from lib.formats import SplitReader
from lib.partition.chunks import chunk_size
from lib.records import ids as text


class IngestPairs(ingest.Ingest):
    def _read(self, piece: ingest.Piece, reader: SplitReader) -> ingest.Reading:
        split, size = piece.number, chunk_size(self.cell_points)
        mentions = id_bytes = far_from_self = 0
        for batch in reader:
            both, count = pa.concat_arrays(batch.ends), len(batch.values)
            for start in range(0, count, size):
                at = np.arange(start, min(start + size, count))
                ids = text.take(both, np.column_stack([at, at + count]).ravel()).dictionary_encode()
                a, b = numbers_of(ids.indices, np.int32).reshape(-1, 2).T
                distances, tag = batch.values[at, 0], (split, mentions)
                kept = (a != b) & (distances <= self.params.space.max_weight)
                yield from self.emit_ids(split, "mentions", tag, ids.dictionary)
                yield from self.emit(split, "pairs", tag, a[kept], b[kept], distances[kept])
                mentions += len(ids.dictionary)
                id_bytes += len(string_bytes(ids.dictionary))
                far_from_self += int(np.count_nonzero(distances[a == b]))
            yield from self._skipped(split, reader)
        yield from self._skipped(split, reader)
        return reports.SplitRead(mentions=mentions, id_bytes=id_bytes, far_from_self=far_from_self)


if __name__ == "__main__":
    IngestPairs.run()
