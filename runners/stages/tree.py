"""The finished tree or forest: sorted into parts, of which the driver reads one at a time."""

import io
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jobs import sort_tree, whole
from jobs.runtime import reports, storage
from jobs.runtime.merges import sampling_step
from lib.edges import EDGE, sort_edges
from lib.errors import RunError
from lib.geometry.moments import add_sums
from lib.geometry.sphere import Ruler, chord_eta
from lib.records.blocks import Block
from lib.stored_tree import part_name
from runners.engines import memory
from runners.request.settings import Problem
from runners.run.steps import Data, Done, Steps
from runners.stages.facts import Figures
from runners.stages.forecast import announce_whole
from runners.stages.graph import Graph
from runners.stages.ingest import Points


@dataclass(frozen=True, kw_only=True)
class Tree:
    data: Done[reports.TreePart]
    n: int
    ruler: Ruler
    homes: np.ndarray
    merges: dict[int, Data]  # by level; none if one task built the tree

    def expect(self, trees: int) -> None:
        if self.trees != trees:
            raise RunError(f"the tree has {self.size:,} edges, not {self.n - trees:,}")

    @cached_property
    def parts(self) -> list[int]:
        return list(self.data.reports)

    @cached_property
    def starts(self) -> list[int]:
        return [0, *np.cumsum([r.edges for r in self.data.reports.values()]).tolist()]

    @property
    def size(self) -> int:
        """Its edges."""
        return self.starts[-1]

    @property
    def trees(self) -> int:
        return self.n - self.size

    @property
    def total_weight(self) -> float:
        return add_sums(report.total for report in self.data.reports.values())

    def edges(self, start: int, stop: int) -> np.ndarray:
        """By rank in the edge order."""
        found = [np.empty(0, EDGE)]
        for index, first in enumerate(self.starts[:-1]):
            if max(start, first) < min(stop, self.starts[index + 1]):
                found.append(self._part(index)[max(0, start - first) : stop - first].copy())
        return np.concatenate(found)

    def distances(self, start: int, stop: int) -> list[float]:
        return self.ruler.distances(self.edges(start, stop)["weight"]).tolist()

    def count_within(self, distance: float) -> int:
        index = bisect_right([report.longest for report in self.data.reports.values()], distance)
        if index == len(self.parts):
            return self.size
        distances = self.ruler.distances(self._part(index)["weight"])
        return self.starts[index] + bisect_right(distances, distance)

    def _part(self, index: int) -> np.ndarray:
        uri = f"{self.data.files}/{part_name('edges', self.parts[index])}"
        return (
            np.load(uri, "r") if storage.is_local(uri) else np.load(io.BytesIO(storage.read(uri)))
        )


def whole_tree(
    steps: Steps,
    problem: Problem,
    points: Points,
    figures: Figures,
    reused: Done[reports.Reused] | None,
) -> Tree:
    by_projections = figures.method == "projections"
    eta = chord_eta(problem.metric, problem.slack) if figures.method == "sieve" else 0.0
    if figures.method not in ("projections", "pigeonhole") and not reused:
        announce_whole(steps, points, eta, problem.min_samples)
    copied = memory.copied_bytes(points.space.d)
    roomy = memory.room_for(steps.limit, steps.point_bytes) // copied
    params = whole.Params(
        space=points.space,
        ruler=problem.ruler,
        by_projections=by_projections,
        in_blocks=points.has_ids,
        eta=eta,
        min_samples=problem.min_samples,
        roomy_rows=roomy,
        marks=reused.shelf if reused else "",
    )
    done = steps.run(whole.Whole, params, [points.data, *filter(None, [reused])], 1)
    points.release(steps)
    figures.add_cells([points.n])
    homes = np.array([points.n])
    return Tree(data=done, n=points.n, ruler=problem.ruler, homes=homes, merges={})


def sorted_tree(steps: Steps, graph: Graph, ruler: Ruler, *, has_ids: bool) -> Tree:
    sample = sort_edges(np.concatenate([np.empty(0, EDGE), *graph.edge_sample]))
    share = steps.limit // sampling_step(steps.limit)
    splitters = sample[share::share]
    inputs = graph.merge_steps or graph.links
    n, size = steps.rows, graph.merge_count + graph.link_count
    has_lone_rows = steps.by_levels and size < n - 1
    params = sort_tree.Params(splitters=splitters, ruler=ruler, in_blocks=has_ids or has_lone_rows)
    # A forest without edges still has a part, and no step can run on no input.
    nothing = [] if size else [Block("edges", (), 0, (np.empty(0, EDGE),))]
    done = steps.run(sort_tree.SortTree, params, inputs, len(splitters) + 1, nothing)
    tree = Tree(data=done, n=n, ruler=ruler, homes=graph.homes, merges=graph.merges)
    tree.expect(n - size)
    return tree
