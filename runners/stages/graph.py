"""What the methods hand to Boruvka, and what Boruvka hands on."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from runners.run.steps import Done


@dataclass(frozen=True)
class Graph:
    """A graph that holds the tree, part of which may already be settled as merges."""

    homes: np.ndarray  # the rows of each home
    open: np.ndarray  # of those, the vertices that are not merged away
    links: list[Done]  # the steps that hold the undecided edges
    link_count: int
    merges: dict[int, Done] = field(default_factory=dict)  # by level
    merge_count: int = 0
    edge_sample: list[np.ndarray] = field(default_factory=list)
    kept: tuple[Done, ...] = ()  # steps among `links` that hold other data, needed later

    def with_merges(self, done: Done) -> "Graph":
        merges, count, sample = dict(self.merges), self.merge_count, list(self.edge_sample)
        for report in done.reports.values():
            merges |= dict.fromkeys(report["levels"], done)
            count += sum(report["levels"].values())
            sample += report["edge_sample"]
        return replace(self, merges=merges, merge_count=count, edge_sample=sample)

    @property
    def merge_steps(self) -> list[Done]:
        return list({done.folder: done for done in self.merges.values()}.values())


@dataclass
class Figures:
    """What summary.json says of the work, as measured."""

    cells: int = 0
    max_cell_points: int = 0
    copies: int = 0  # points that unit steps got
    boruvka_rounds: int = 0
    details: dict[str, Any] = field(default_factory=dict)

    def add_cells(self, sizes: list[int]) -> None:
        self.cells += len(sizes)
        self.max_cell_points = max([self.max_cell_points, *sizes])
        self.copies += sum(sizes)
