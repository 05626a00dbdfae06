"""What a method hands to Boruvka, and what Boruvka hands on."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from jobs.runtime import reports
from lib.graph.buckets import Hubs
from lib.output.summary import GridSummary, SketchSummary
from runners.run.steps import Data, Done


@dataclass(frozen=True, kw_only=True)
class Graph:
    """It holds the tree, part of which may already be settled as merges."""

    homes: np.ndarray  # the rows of each home
    open: np.ndarray  # of those, the vertices that are not merged away
    links: list[Data] = field(default_factory=list)  # the steps that hold the undecided edges
    link_count: int = 0
    hubs: Hubs = field(default_factory=Hubs)  # of those edges, if their steps told
    link_sample: list[np.ndarray] = field(default_factory=list)  # likewise
    merges: dict[int, Data] = field(default_factory=dict)  # by level
    merge_count: int = 0
    edge_sample: list[np.ndarray] = field(default_factory=list)
    kept: tuple[Data, ...] = ()  # steps among `links` that hold other data, needed later
    tree: Done[reports.TreePart] | None = None  # if one task has built and sorted it
    # The work that it took, for the summary:
    cell_sizes: list[int] = field(default_factory=list)  # the points of each unit step
    rounds: int = 0  # of Boruvka
    grid: GridSummary | None = None
    sketch: SketchSummary | None = None

    @classmethod
    def of(cls, homes: np.ndarray, steps: Iterable[Done[reports.Links]] = ()) -> "Graph":
        """Return the graph of some steps' links, with nothing merged yet."""
        return cls(homes=homes, open=homes).with_links(*steps)

    def with_links(self, *steps: Done[reports.Links]) -> "Graph":
        found = [report for done in steps for report in done.reports.values()]
        told = [report for report in found if isinstance(report, reports.LinksAndHubs)]
        sampled = [report for report in found if isinstance(report, reports.SampledLinks)]
        return replace(
            self,
            links=[*self.links, *(done.data for done in steps)],
            link_count=self.link_count + sum(report.links for report in found),
            hubs=self.hubs.plus(*(report.hubs for report in told)),
            link_sample=self.link_sample + [some for report in sampled for some in report.sample],
            cell_sizes=self.cell_sizes + [size for report in found for size in report.cell_sizes],
        )

    def without_links(self) -> "Graph":
        return replace(self, links=[], link_count=0, hubs=Hubs(), link_sample=[])

    def with_merges(self, done: Done[reports.Merges]) -> "Graph":
        merges, count, sample = dict(self.merges), self.merge_count, list(self.edge_sample)
        for report in done.reports.values():
            merges |= dict.fromkeys(report.by_level, done)
            count += sum(report.by_level.values())
            sample += report.edge_sample
        return replace(self, merges=merges, merge_count=count, edge_sample=sample)

    @property
    def merge_steps(self) -> list[Data]:
        return list({done.folder: done for done in self.merges.values()}.values())


def row_homes(n: int, cell_points: int) -> np.ndarray:
    """Return the rows of each home, where tasks name rows by `BlockJob.vertices_of`."""
    return np.diff(np.arange(0, n, cell_points), append=n)
