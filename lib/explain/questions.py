"""Ask a finished tree about two rows, one row or a cluster. All of it is held in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lib.arrow import compute, from_numpy, string_array
from lib.errors import InputError
from lib.explain.answers import Bridge, Chain, ClusterLinks, Id, Link, RowLinks
from lib.formats.parsing.cells import is_digits, listed
from lib.graph.rooted import RootedForest
from lib.output.summary import Summary
from lib.output.tables import restore_id

_LONGEST, _BRIDGES = 10, 5
_EDGES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Questions:
    summary: Summary
    edges: np.ndarray  # by rows, with the weights that users see
    ids: Any  # as Arrow text, or None where rows go by their numbers
    labels: dict[str, np.ndarray]

    def chain(self, source: object, target: object) -> Chain:
        start, end = self._row(source), self._row(target)
        path = self._rooted().path(start, end)
        rows, ranks = path or (np.array([start]), np.empty(0, np.int64))
        ids, weights = self._ids(rows), self.edges["weight"][ranks].tolist()
        links = [*map(Link, ids, ids[1:], weights)]
        return Chain(
            summary=self.summary,
            source=ids[0],
            target=self._ids(np.array([end]))[0],
            joined=path is not None,
            links=links,
            longest=links[weights.index(weights[ranks.argmax()])] if links else None,
            clusters={cut: (int(own[start]), int(own[end])) for cut, own in self.labels.items()},
        )

    def row(self, id_: object) -> RowLinks:
        row = self._row(id_)
        edges = self.edges[(self.edges["u"] == row) | (self.edges["v"] == row)]
        own, *others = self._ids(np.r_[row, edges["u"] + edges["v"] - row])
        clusters = {cut: int(labels[row]) for cut, labels in self.labels.items()}
        real = ((cut, label) for cut, label in clusters.items() if label >= 0)
        return RowLinks(
            summary=self.summary,
            id=own,
            clusters=clusters,
            sizes={cut: int((self.labels[cut] == label).sum()) for cut, label in real},
            links=[*map(Link, [own] * len(others), others, edges["weight"].tolist())],
        )

    def cluster(self, cluster: int | None, cut: str | None) -> ClusterLinks:
        """With no `cluster`, this takes the cut's largest."""
        cut = self._cut(cut, may_be_first=cluster is None)
        labels = self.labels[cut]
        if cluster is None:
            cluster = int(np.bincount(labels[labels >= 0], minlength=1).argmax())
        if cluster < 0 or not (size := int((is_member := labels == cluster).sum())):
            raise InputError(f"{cut} has no cluster {cluster}")
        rooted, alone = self._rooted(), is_member.astype(np.int32) - 1
        below = rooted.sizes_below(alone)
        is_linked = is_member & (below < size)  # its top row's edge leads out of it
        is_bridge = is_linked & (np.minimum(below, size - below) >= size / 10)

        def last(is_wanted: np.ndarray, count: int) -> list[Bridge]:
            rows = np.flatnonzero(is_wanted)
            rows = rows[np.argpartition(-rooted.edges[rows], min(count, len(rows)) - 1)[:count]]
            rows = rows[np.argsort(-rooted.edges[rows])]
            edges = self.edges[rooted.edges[rows]]
            first = np.where(edges["u"] == rows, below[rows], size - below[rows])
            numbers = (array.tolist() for array in (edges["weight"], first, size - first))
            return [*map(Bridge, self._ids(edges["u"]), self._ids(edges["v"]), *numbers)]

        return ClusterLinks(
            summary=self.summary,
            cut=cut,
            cluster=cluster,
            size=size,
            depth=int(rooted.chains(alone).depth[0]),
            longest=last(is_linked, _LONGEST),
            bridges=last(is_bridge, _BRIDGES),
        )

    def _rooted(self) -> RootedForest:
        starts = range(0, len(self.edges), _EDGES_AT_ONCE)
        batches = (self.edges[start : start + _EDGES_AT_ONCE] for start in starts)
        return RootedForest(self.summary["n"], ((some["u"], some["v"]) for some in batches))

    def _cut(self, name: str | None, *, may_be_first: bool) -> str:
        names = list(self.labels)
        if not names:
            raise InputError("this result has no cut, and so no clusters: make one with slc-cut")
        if name is None and (may_be_first or len(names) == 1):
            return names[0]
        if name not in names:
            lack = "say which with --cut" if name is None else f"none is {name!r}"
            raise InputError(f"the cuts are {listed(names, 20)}: {lack}")
        return name

    def _row(self, id_: object) -> int:
        typed, n = str(id_), self.summary["n"]
        if self.ids is None:
            if is_digits(typed, 18) and int(typed) < n:
                return int(typed)
            raise InputError(f"no row has the id {typed!r}: these ids are 0 to {n - 1}")
        for text in string_array([typed, restore_id(typed)]):  # as in the input, or in a CSV table
            if (row := compute.index(self.ids, text).as_py()) >= 0:
                return row
        column, skipped = self.summary["id_column"], self.summary["skipped_rows"]
        hint = f"; {skipped:,} bad rows were left out" if skipped else ""
        raise InputError(f"no row has the id {typed!r} in the column {column!r}{hint}")

    def _ids(self, rows: np.ndarray) -> list[Id]:
        return rows.tolist() if self.ids is None else self.ids.take(from_numpy(rows)).to_pylist()
