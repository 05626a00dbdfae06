"""Ask a finished tree about two rows, one row or a cluster."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lib.arrow import compute, from_numpy, string_array
from lib.edges import edges_at
from lib.errors import InputError
from lib.explain.answers import Bridge, Chain, ClusterLinks, Id, Link, RowLinks
from lib.formats.parsing.cells import is_digits, listed
from lib.graph.rooted import RootedForest
from lib.graph.sizes import cluster_sizes
from lib.output.summary import Summary
from lib.output.tables import restore_id
from lib.rounding import ceil_div
from lib.threads import begun

_LONGEST, _BRIDGES = 10, 5


@dataclass(frozen=True)
class Questions:
    """The ids and labels may be read by another thread meanwhile, so each is asked for late."""

    summary: Summary
    edges: Callable[[], Iterable[np.ndarray]]  # each call is one pass, as users see them
    ids: Callable[[], Any]  # as Arrow text, or None where rows go by their numbers
    labels: Callable[[], dict[str, np.ndarray]]

    def chain(self, source: object, target: object) -> Chain:
        rooted, start, end = self._rooted(), self._row(source), self._row(target)
        path = rooted.path(start, end)
        rows, ranks = path or (np.array([start]), np.empty(0, np.int64))
        ids, weights = self._ids(rows), edges_at(self.edges(), ranks)["weight"].tolist()
        links = [*map(Link, ids, ids[1:], weights)]
        return Chain(
            summary=self.summary,
            source=ids[0],
            target=self._ids(np.array([end]))[0],
            joined=path is not None,
            links=links,
            longest=links[weights.index(weights[ranks.argmax()])] if links else None,
            clusters={cut: (int(own[start]), int(own[end])) for cut, own in self.labels().items()},
        )

    def row(self, id_: object) -> RowLinks:
        row = self._row(id_)
        touching = (some[(some["u"] == row) | (some["v"] == row)] for some in self.edges())
        edges = np.concatenate([*touching])
        own, *others = self._ids(np.r_[row, edges["u"] + edges["v"] - row])
        clusters = {cut: int(labels[row]) for cut, labels in self.labels().items()}
        real = ((cut, label) for cut, label in clusters.items() if label >= 0)
        return RowLinks(
            summary=self.summary,
            id=own,
            clusters=clusters,
            sizes={cut: int((self.labels()[cut] == label).sum()) for cut, label in real},
            links=[*map(Link, [own] * len(others), others, edges["weight"].tolist())],
        )

    def cluster(self, cluster: int | None, cut: str | None) -> ClusterLinks:
        """With no `cluster`, this takes the cut's largest."""
        cut = self._cut(cut, may_be_first=cluster is None)
        rooted, labels = self._rooted(), self.labels()[cut]
        if cluster is None:
            cluster = int(np.append(cluster_sizes(labels), 0).argmax())
        if cluster < 0 or not (size := int((is_member := labels == cluster).sum())):
            raise InputError(f"{cut} has no cluster {cluster}")
        alone = np.subtract(is_member, 1, dtype=np.int32)  # the labels, were it the only cluster
        chains, below = begun(lambda: rooted.chains(alone)), rooted.sizes_below(alone)
        is_linked = is_member & (below < size)  # its top row's edge leads out of it
        is_bridge = is_linked & (below >= (tenth := ceil_div(size, 10))) & (below <= size - tenth)
        longest = _highest(rooted.edges[is_linked], _LONGEST)
        bridges = _highest(rooted.edges[is_bridge], _BRIDGES)
        edges = edges_at(self.edges(), ranks := np.r_[longest, bridges])
        u, v = edges["u"], edges["v"]
        first = np.where(rooted.edges[u] == ranks, below[u], size - below[v])  # u's side
        numbers = (array.tolist() for array in (edges["weight"], first, size - first))
        links = [*map(Bridge, self._ids(u), self._ids(v), *numbers)]
        return ClusterLinks(
            summary=self.summary,
            cut=cut,
            cluster=cluster,
            size=size,
            depth=int(chains().depth[0]),
            longest=links[: len(longest)],
            bridges=links[len(longest) :],
        )

    def _rooted(self) -> RootedForest:
        return RootedForest(self.summary["n"], ((some["u"], some["v"]) for some in self.edges()))

    def _cut(self, name: str | None, *, may_be_first: bool) -> str:
        names = [cut["name"] for cut in self.summary["cuts"]]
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
        if self.ids() is None:
            if is_digits(typed, 18) and int(typed) < n:
                return int(typed)
            raise InputError(f"no row has the id {typed!r}: these ids are 0 to {n - 1}")
        for text in string_array([typed, restore_id(typed)]):  # as in the input, or in a CSV table
            if (row := compute.index(self.ids(), text).as_py()) >= 0:
                return row
        column, skipped = self.summary["id_column"], self.summary["skipped_rows"]
        hint = f"; {skipped:,} bad rows were left out" if skipped else ""
        raise InputError(f"no row has the id {typed!r} in the column {column!r}{hint}")

    def _ids(self, rows: np.ndarray) -> list[Id]:
        return (
            rows.tolist() if self.ids() is None else self.ids().take(from_numpy(rows)).to_pylist()
        )


def _highest(ranks: np.ndarray, count: int) -> np.ndarray:
    ranks.sort()
    return ranks[::-1][:count]
