"""What `Clustering.explain` returns. As a string, each answer is what `slc-explain` prints."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lib.output.summary import Summary, speaks_of_similarity, unit_of
from lib.output.words import counted, visible

Id = str | int  # as it was typed, or the row's number

_LISTED_LINKS = 20


class Link(NamedTuple):
    """An edge of the tree."""

    source: Id
    target: Id
    weight: float  # its distance, or its score


class Bridge(NamedTuple):
    """A link of a cluster, and the rows that each end would keep if it alone were removed."""

    source: Id
    target: Id
    weight: float
    source_rows: int
    target_rows: int


@dataclass(frozen=True, kw_only=True)
class Answer:
    summary: Summary = field(repr=False, compare=False)

    def __str__(self) -> str:
        return "\n".join([*self._lines(), *self._caveats()])

    def _lines(self) -> Iterator[str]:
        raise NotImplementedError

    def _caveats(self) -> Iterator[str]:
        if k := self.summary.get("min_samples"):
            yield f"With --min-samples {k}, a link is at least as long as its rows' core distances."
        if self.summary["guarantee"] != "exact":
            yield f"This tree may not be exact. Its guarantee: {self.summary['guarantee']}."

    @property
    def _noun(self) -> str:
        return "similarity" if "scores" in self.summary else "distance"

    @property
    def _worst(self) -> str:
        return "weakest" if "scores" in self.summary else "longest"

    def _name(self, id_: Id) -> str:
        return f"row {id_}" if isinstance(id_, int) else visible(id_) or '""'


@dataclass(frozen=True, kw_only=True)
class Chain(Answer):
    """The path of the tree between two rows."""

    source: Id
    target: Id
    joined: bool  # whether they are in one tree
    links: list[Link]  # from source to target
    longest: Link | None  # the first of them, if several are as long
    clusters: dict[str, tuple[int, int]]  # the labels of source and target, by cut

    def _lines(self) -> Iterator[str]:
        both = f"{self._name(self.source)} and {self._name(self.target)}"
        if not self.joined:
            yield f"{both} are not joined: {self._why_apart()}."
        elif self.longest is None:
            yield f"{both} are the same row."
        else:
            yield f"{both} are joined by {counted(len(self.links), 'link')}.\n"
            yield from self._steps(self.longest.weight)
            yield f"\n{self._parting(self.longest.weight)}"
        for cut, (one, other) in self.clusters.items():
            if one == other >= 0:
                yield f"{cut}: together, in cluster {one}"
            elif one == other:
                yield f"{cut}: neither is in a cluster"
            else:
                yield f"{cut}: apart, in {_cluster(one)} and {_cluster(other)}"

    def _steps(self, longest: float) -> Iterator[str]:
        yield self._name(self.source)
        for link in self.links:
            mark = f"  <- the {self._worst} link" if link.weight == longest else ""
            yield f"  | {link.weight:.6g}{mark}\n{self._name(link.target)}"

    def _parting(self, weight: float) -> str:
        exact = repr(weight).removesuffix(".0")  # so that a cut at this value joins them
        if "scores" in self.summary:
            return f"They part above a similarity of {exact}."
        alike = f" (above a similarity of {1 - weight:.6g})" * speaks_of_similarity(self.summary)
        if weight == 0:
            return "No threshold parts them."
        return f"They part below a distance of {exact}{_unit(self.summary)}{alike}."

    def _why_apart(self) -> str:
        summary, causes = self.summary, []
        if "group_by" in summary:
            causes.append("they are in different groups")
            causes += ["their group has too few rows"] * ("min_samples" in summary)
        if "min_similarity" in summary:
            causes.append(f"no chain has similarities of {summary['min_similarity']:.15g} or more")
        elif "max_distance" in summary:
            limit = f"{summary['max_distance']:.15g}{_unit(summary)}"
            causes.append(f"no chain has links of {limit} or less")
        return ", or ".join(causes) or "no chain of the given pairs leads from one to the other"


@dataclass(frozen=True, kw_only=True)
class RowLinks(Answer):
    """A row's clusters, and its neighbours in the tree."""

    id: Id
    clusters: dict[str, int]  # by cut
    sizes: dict[str, int]  # of those, but for -1
    links: list[Link]  # from this row, in edge order

    def _lines(self) -> Iterator[str]:
        for cut, cluster in self.clusters.items():
            size = f", of {counted(self.sizes[cut], 'row')}" if cluster >= 0 else ""
            yield f"{cut}: {self._name(self.id)} is in {_cluster(cluster)}{size}"
        yield f"{self._name(self.id)} has {counted(len(self.links), 'link')} in the tree."
        listed = [(f"{link.weight:.6g}", self._name(link.target)) for link in self.links]
        yield from _table((self._noun, "to"), listed[:_LISTED_LINKS])
        if left := listed[_LISTED_LINKS:]:
            yield f"and {len(left):,} more, the last at {left[-1][0]}"


@dataclass(frozen=True, kw_only=True)
class ClusterLinks(Answer):
    """The links that hold a cluster together."""

    cut: str
    cluster: int
    size: int
    depth: int  # the most links between two of its rows
    longest: list[Bridge]  # from the longest down
    bridges: list[Bridge]  # the longest of those with a tenth of its rows on either side

    def _lines(self) -> Iterator[str]:
        named = f"{self.cut}: cluster {self.cluster} has {counted(self.size, 'row')}"
        if not self.longest:
            yield f"{named}, and so no link."
            return
        yield f"{named}, and is {counted(self.depth, 'link')} deep."
        yield f"\nIts {self._worst} links, with the rows on either side of each:"
        yield from self._listed(self.longest)
        if not set(self.bridges) <= set(self.longest):
            yield f"\nThe {self._worst} links that have a tenth of its rows on either side:"
            yield from self._listed(self.bridges)

    def _listed(self, bridges: list[Bridge]) -> Iterator[str]:
        def line(link: Bridge) -> tuple[str, ...]:
            sides = f"{link.source_rows:,} | {link.target_rows:,}"
            return f"{link.weight:.6g}", sides, self._name(link.source), self._name(link.target)

        return _table((self._noun, "rows", "from", "to"), [*map(line, bridges)])


def _cluster(label: int) -> str:
    return "no cluster" if label < 0 else f"cluster {label}"


def _unit(summary: Summary) -> str:
    return f" {unit}" if (unit := unit_of(summary)) else ""


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows) if rows else ():
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
