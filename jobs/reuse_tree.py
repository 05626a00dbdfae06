"""Find the rows whose pairs an earlier tree settles, and hand its edges between them to the sieve.

in:     matches
key:    0. The task holds lib.graph.pieces.ROW_BYTES for each row
out:    draft  tag (partition,)  as jobs.draft
side:   for each row of today, whether it counts as new
report: the old rows, the links and a sample of them
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Blocks, Records
from jobs.runtime.merges import sample_edges
from jobs.runtime.side_files import ALL_ROWS, write_column
from jobs.runtime.stored import StoredEdges
from lib.edges import as_links, make_edges, row_of, vertex
from lib.records.blocks import Block

_AT_ONCE = 1 << 18


@dataclass(frozen=True, kw_only=True)
class Params:
    edges: StoredEdges  # of the earlier result
    checks: bool  # whether they must be checked first
    rows_today: int
    batch: int  # the links that jobs.order will sort at a time


class ReuseTree(BlockJob[Params, reports.Reused]):
    READS = ("matches",)

    def mapper(self, _: int, block: Block) -> Records:
        rows, now, same, _labels = block.arrays
        yield from self.emit(0, "same", (), rows[same], now[same])

    def reducer(self, key: int, values: Blocks) -> Records:
        from lib.graph.pieces import GONE, keep_largest_pieces, keeps_order

        params = self.params
        if params.checks:
            params.edges.check_forest()
        rows_now = np.full(params.edges.n, GONE, np.int32)
        for rows, now in (block.arrays for block in values):
            rows_now[rows] = now
        if not keeps_order(rows_now):
            self.report(key, reports.Reused(links=0, old_rows=0, edge_sample=[]))
            return
        if rows_now.min() == GONE:
            keep_largest_pieces(rows_now, ((e["u"], e["v"]) for e in self._edges()))
        count, sample = 0, []
        for edges in self._edges():
            u, v = rows_now[edges["u"]].astype(np.int64), rows_now[edges["v"]].astype(np.int64)
            links = as_links(make_edges(u, v, edges["weight"])[(u != GONE) & (v != GONE)])
            links["u"], links["v"] = vertex(links["a"], 0), vertex(links["b"], 0)
            count += len(links)
            sample.append(sample_edges(links, params.batch))
            yield from self.emit(key, "draft", (ALL_ROWS,), links)
        is_new = np.ones(params.rows_today, bool)
        for start in range(0, params.edges.n, _AT_ONCE):
            now = rows_now[start : start + _AT_ONCE]
            is_new[now[now != GONE]] = False
        write_column(self.side_files, ALL_ROWS, is_new)
        old_rows = params.rows_today - int(np.count_nonzero(is_new))
        self.report(key, reports.Reused(links=count, old_rows=old_rows, edge_sample=sample))

    def _edges(self) -> Iterator[np.ndarray]:
        """Yield the edges between earlier rows."""
        for edges in self.params.edges.every():
            yield make_edges(row_of(edges["u"]), row_of(edges["v"]), edges["weight"])


if __name__ == "__main__":
    ReuseTree.run()
