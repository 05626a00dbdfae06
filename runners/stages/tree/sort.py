"""Sort the finished tree or forest into parts, of which the driver reads one at a time."""

import io
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jobs import sort_tree as job
from jobs.runtime import reports, storage
from jobs.runtime.merges import sampling_step
from jobs.runtime.tree import describe_part
from lib.edges import EDGE, sort_edges
from lib.errors import RunError
from lib.geometry.moments import add_sums
from lib.geometry.space import Space
from lib.records.blocks import Block
from lib.stored_tree import as_reported, part_name
from runners.run.steps import Data, Done, Steps
from runners.stages.graph import Graph
from runners.stages.read.rows import Rows

_EDGES_AT_ONCE = 1 << 16


@dataclass(frozen=True, kw_only=True)
class Tree:
    data: Done[reports.TreePart]
    n: int
    space: Space
    homes: np.ndarray
    merges: dict[int, Data]  # by level; none if one task built the tree
    held: np.ndarray | None = None  # its only part, if that has no file

    @classmethod
    def of(cls, edges: np.ndarray, n: int, space: Space) -> "Tree":
        """Return the tree of some edges that the driver holds, in edge order."""
        data = Done("", "", {0: describe_part("", edges, space)})
        return cls(data=data, n=n, space=space, homes=np.array([n]), merges={}, held=edges)

    @cached_property
    def parts(self) -> list[int]:
        return list(self.data.reports)

    @cached_property
    def starts(self) -> list[int]:
        return [0, *np.cumsum([r.edges for r in self.data.reports.values()]).tolist()]

    @property
    def size(self) -> int:
        """Count its edges."""
        return self.starts[-1]

    @property
    def trees(self) -> int:
        return self.n - self.size

    @property
    def total_weight(self) -> float:
        return add_sums(report.total for report in self.data.reports.values())

    def edges(self, start: int, stop: int) -> np.ndarray:
        """Return some edges by their rank in the edge order."""
        found = [np.empty(0, EDGE)]
        for index, first in enumerate(self.starts[:-1]):
            if max(start, first) < min(stop, self.starts[index + 1]):
                found.append(self._part(index)[max(0, start - first) : stop - first].copy())
        return np.concatenate(found)

    def by_heights(self) -> Iterator[np.ndarray]:
        """Yield all edges, a few at a time, with rows for ends and distances or negated scores."""
        ascending = replace(self.space, scores=False)
        for part in map(self._part, range(len(self.parts))):
            for start in range(0, len(part), _EDGES_AT_ONCE):
                yield as_reported(part[start : start + _EDGES_AT_ONCE], ascending)

    def reported(self, start: int, stop: int) -> list[float]:
        return self.space.reported(self.edges(start, stop)["weight"]).tolist()

    def count_within(self, distance: float) -> int:
        index = bisect_right([report.longest for report in self.data.reports.values()], distance)
        if index == len(self.parts):
            return self.size
        distances = self.space.distances(self._part(index)["weight"])
        return self.starts[index] + bisect_right(distances, distance)

    def _part(self, index: int) -> np.ndarray:
        if self.held is not None:
            return self.held
        uri = f"{self.data.files}/{part_name('edges', self.parts[index])}"
        is_mapped = storage.is_local(uri)
        return np.load(uri, "r") if is_mapped else np.load(io.BytesIO(storage.read(uri)))


def sort_tree(steps: Steps, graph: Graph, rows: Rows, trees: int) -> Tree:
    """Put the edges of a graph without cycles in order, and check that they make so many trees."""
    done = graph.tree or _sorted(steps, graph, rows)
    tree = Tree(data=done, n=rows.n, space=rows.space, homes=graph.homes, merges=graph.merges)
    for expected in (graph.merge_count + graph.link_count, rows.n - trees):
        if tree.size != expected:
            raise RunError(f"the tree has {tree.size:,} edges, not {expected:,}")
    return tree


def splitters_of(sample: list[np.ndarray], cell_points: int) -> np.ndarray:
    """Return the edges that cut those of a sample's graph into parts of about `cell_points`."""
    share = cell_points // sampling_step(cell_points)
    return sort_edges(np.concatenate([np.empty(0, EDGE), *sample]))[share::share]


def _sorted(steps: Steps, graph: Graph, rows: Rows) -> Done[reports.TreePart]:
    splitters = splitters_of(graph.edge_sample, steps.cell_points)
    size = graph.merge_count + graph.link_count
    in_blocks = steps.by_levels and size < rows.n - 1  # to find the lone rows
    params = job.Params(splitters=splitters, space=rows.space, in_blocks=in_blocks)
    # A forest without edges still has a part, and no step can run on no input.
    nothing = [] if size else [Block("edges", (), 0, (np.empty(0, EDGE),))]
    with steps.progress.stage("sort"):
        inputs = graph.merge_steps or graph.links
        return steps.run(job.SortTree, params, inputs, len(splitters) + 1, nothing)
