"""Label all rows in one task, which reads the sorted tree past a few bytes for each of them.

in:     cuts    tag: a task's share of the cuts
out:    column  key: a range of rows; tag (cut, offset)  their labels
        sizes   key: the same; tag (cut, offset)  the clusters that begin there, and their sizes;
                with --chains, also their longest links and their depths
        scores  key: the same; tag (offset,)  their strengths and outlier scores, if wanted
report: for each cut, the edges kept and its clusters' sizes in short

Where the labels do not fit one task, it only searches: for the edges that -k and --min-size keep,
or for the edge at which a giant cluster falls apart.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Records
from jobs.runtime.tree import read_part
from lib import meter
from lib.edges import edges_at, row_of
from lib.geometry.space import Space
from lib.graph.sizes import add_sizes, describe_sizes, first_rows, has_giant
from lib.hdbscan.options import Selection
from lib.records.blocks import Block

if TYPE_CHECKING:
    from lib.graph.growth import Peaks
    from lib.graph.max_size import Subclusters
    from lib.graph.rooted import RootedForest

_EDGES_AT_ONCE = 1 << 18


@dataclass(frozen=True, kw_only=True)
class Params:
    n: int
    parts: list[str]  # the files of the tree
    kept: list[int | None]  # for each cut, how many edges stay; None if that takes a search
    wanted: dict[int, int]  # for each -k cut, the big clusters to search for
    range_rows: int
    min_size: int
    max_size: int | None
    sizes: bool  # whether those of all clusters are wanted
    chains: bool  # and their longest links and depths
    hdbscan: int | None  # that cut's number
    selection: Selection
    score_columns: list[str]
    space: Space
    in_groups: bool = False  # -k and --hdbscan are for each tree
    only_search: bool = False
    giants: dict[int, int] = field(default_factory=dict)  # to search for: their sizes, by cut

    def has_giant(self, cut: int, found: reports.Clusters) -> bool:
        by_threshold, k = cut not in self.wanted and cut != self.hdbscan, self.wanted.get(cut)
        return has_giant(found.sizes, self.n, self.min_size, k=k, by_threshold=by_threshold)


class CutWhole(BlockJob[Params, reports.Clusters | reports.FoundCut | reports.NoSuchCut]):
    READS = ("cuts",)

    def mapper(self, _: int, block: Block) -> Records:
        params, levels = self.params, list[int]()
        if params.only_search:
            found = self._halves(params.giants) or self._kept(list(params.wanted))
            for cut, kept in found.items():
                self.report(cut, reports.FoundCut(kept=kept))
            return
        self._found: dict[int, reports.Clusters] = {}
        for done, cut in enumerate(block.tag):
            if cut == params.hdbscan or (params.in_groups and cut in params.wanted):
                with meter.part(1 / (len(block.tag) - done + len(levels))):
                    yield from (self._by_stability if cut == params.hdbscan else self._by_tree)(cut)
            else:
                levels.append(cut)
        if levels:
            yield from self._by_level(self._kept(levels))
        giants = (item for item in self._found.items() if params.has_giant(*item))
        halves = self._halves({cut: clusters.sizes.largest[0] for cut, clusters in giants})
        for cut, clusters in self._found.items():
            self.report(cut, replace(clusters, half_giant=halves.get(cut)))

    def _by_stability(self, cut: int) -> Records:
        from lib.hdbscan.condense import condense
        from lib.hdbscan.selection import Picked

        params, columns = self.params, self.params.score_columns
        asked = {"exits": params.selection.needs_exits(columns), "in_groups": params.in_groups}
        tree = condense(params.n, self._measured_edges(), params.min_size, **asked)
        picked, kept = Picked(tree, params.selection), params.kept[cut] or 0
        yield from self._label(cut, kept, picked.labels, picked.sizes, infinite=picked.infinite)
        for key, start in enumerate(range(0, params.n if columns else 0, params.range_rows)):
            rows = slice(start, start + params.range_rows)
            yield from self.emit(key, "scores", (), *(picked.scores(c, rows) for c in columns))

    def _by_tree(self, cut: int) -> Records:
        from lib.graph.tree_cuts import cut_each_tree

        params = self.params
        found = cut_each_tree(params.n, self._tree, params.wanted[cut], params.min_size)
        labels, sizes = found.components.labels(params.min_size)
        counts = {"reached": found.reached, "ties": found.ties}
        return self._label(cut, found.first_removed, labels, sizes, **counts)

    def _by_level(self, kept: dict[int, int]) -> Records:
        from lib.graph.growth import Growth

        params, edges, joined = self.params, self._edges(), 0
        growth, u, v = Growth(params.n), *np.empty((2, 0), np.int64)
        for cut in meter.each(sorted(kept, key=kept.__getitem__), len(kept)):
            while count := kept[cut] - joined:
                u, v = (u, v) if len(u) else next(edges)
                self._peaks.add(merged := np.add(*growth.join(u[:count], v[:count])))
                joined, u, v = joined + len(merged), u[count:], v[count:]
            if params.max_size or params.chains:  # these need all labels at once
                yield from self._label(cut, joined, *next(growth.labels(params.min_size, params.n)))
            else:
                ranges = growth.labels(params.min_size, params.range_rows)
                yield from self._emit_labels(cut, joined, ranges)

    def _tree(self) -> Iterator[np.ndarray]:
        for uri in self.params.parts:
            yield from read_part(uri, _EDGES_AT_ONCE)

    def _edges(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((row_of(edges["u"]), row_of(edges["v"])) for edges in self._tree())

    def _measured_edges(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        distances = self.params.space.distances
        return ((row_of(e["u"]), row_of(e["v"]), distances(e["weight"])) for e in self._tree())

    def _halves(self, giants: dict[int, int]) -> dict[int, Any]:
        """Return for each giant the rank of the first edge that joins over half as many rows."""
        from lib.graph.growth import first_above

        ranks = {size // 2: self._peaks.first_above(size // 2) for size in giants.values()}
        if None in ranks.values():
            ranks |= first_above(self.params.n, self._edges(), ranks)
        return {cut: ranks[size // 2] for cut, size in giants.items()}

    def _kept(self, cuts: list[int]) -> dict[int, int]:
        """Return how many edges stay, for those of the cuts that exist."""
        from lib.graph.labels import Replay

        params = self.params
        kept = {cut: params.kept[cut] for cut in cuts}
        if wanted := {cut: params.wanted[cut] for cut in cuts if kept[cut] is None}:
            sizes = np.ones(params.n, np.int32)
            replay = Replay(sizes, big=0, min_size=params.min_size, wanted=wanted.values())
            for u, v in self._edges():
                replay.join(u, v)
            for cut, k in wanted.items():
                kept[cut] = replay.kept.get(k)
                if kept[cut] is None:
                    self.report(cut, reports.NoSuchCut(most=replay.most))
        return {cut: count for cut, count in kept.items() if count is not None}

    def _label(
        self, cut: int, kept: int, labels: np.ndarray, sizes: np.ndarray, **counts: int
    ) -> Records:
        def ranges() -> Iterator[tuple[np.ndarray, ...]]:
            begun = 0
            for start in range(0, params.n, params.range_rows):
                column = labels[start : start + params.range_rows]
                first, begun = begun, max(begun, int(column.max()) + 1)
                yield column, *(array[first:begun] for array in described)

        params = self.params
        if params.max_size and (oversized := int((sizes > params.max_size).sum())):
            labels, sizes = self._subclusters.split(labels, sizes, params.min_size)
            counts |= {"oversized": oversized, "first_refused": self._subclusters.first_refused}
        described = (sizes, *self._chains(labels)) if params.chains else (sizes,)
        return self._emit_labels(cut, kept, ranges(), **counts)

    def _emit_labels(
        self, cut: int, kept: int, ranges: Iterable[tuple[np.ndarray, ...]], **counts: int
    ) -> Records:
        """Each range has its labels, and then the sizes and chains of the clusters it begins."""
        sizes = add_sizes([])
        for key, (column, *described) in enumerate(ranges):
            yield from self.emit(key, "column", (cut,), column)
            if self.params.sizes:
                firsts = key * self.params.range_rows + first_rows(column, sizes.clusters)
                yield from self.emit(key, "sizes", (cut,), firsts, *described)
            sizes = add_sizes([sizes, describe_sizes(described[0])])
        self._found[cut] = reports.Clusters(kept=kept, sizes=sizes, **counts)

    def _chains(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cluster's longest link and its depth. At depth 0, the link means nothing."""
        ranks, depths = self._rooted.chains(labels)
        longest, has_link = np.zeros(len(ranks)), depths > 0
        weights = edges_at(self._tree(), ranks[has_link])["weight"]
        longest[has_link] = self.params.space.reported(weights)
        return longest, depths

    @cached_property
    def _peaks(self) -> "Peaks":
        from lib.graph.growth import Peaks

        return Peaks(self.params.n // 20, self.params.n // 2)  # half of any giant's size

    @cached_property
    def _subclusters(self) -> "Subclusters":
        from lib.graph.max_size import Subclusters

        assert self.params.max_size
        return Subclusters.of(self.params.n, self._measured_edges(), self.params.max_size)

    @cached_property
    def _rooted(self) -> "RootedForest":
        from lib.graph.rooted import RootedForest

        return RootedForest(self.params.n, self._edges())


if __name__ == "__main__":
    CutWhole.run()
