"""Cells that are too large for a task, and the announcement of quadratic work."""

import math

import numpy as np

from jobs import chunk_pairs
from jobs.runtime import reports
from lib.partition.chunks import chunk_size, pair_count
from runners.run.steps import Data, Done, Steps
from runners.stages.facts import Figures
from runners.stages.graph import Graph
from runners.stages.ingest import Points


def solve_chunks(
    steps: Steps,
    points: Points,
    cells: Done[reports.UnitStep],
    figures: Figures,
    *,
    longest: float = math.inf,
) -> list[Done[reports.Links]]:
    """Count a unit step's cells, and solve those that it cut into chunks, if there are any."""
    figures.add_cells([report.points for report in cells.reports.values() if not report.chunks])
    chunks = {cell: report.chunks for cell, report in cells.reports.items() if report.chunks}
    if not chunks:
        return []
    solved = _run_pairs(steps, points, cells, figures, chunks=chunks, longest=longest)
    steps.drop([cells], "chunk")
    return [solved]


def all_pairs(steps: Steps, points: Points, figures: Figures) -> Graph:
    """The whole input as one cell, in chunks by row."""
    starts = np.arange(0, points.n, chunk_size(steps.limit))
    homes = np.diff(starts, append=points.n)
    solved = _run_pairs(
        steps, points, points.data, figures, chunks={0: len(homes)}, longest=math.inf
    )
    return Graph.of(homes, [solved])


def _run_pairs(
    steps: Steps,
    points: Points,
    data: Data,
    figures: Figures,
    *,
    chunks: dict[int, int],
    longest: float,
) -> Done[reports.Links]:
    cells, tasks = {}, 0
    for cell, count in chunks.items():
        cells[cell] = (tasks, count)
        tasks += pair_count(count)
    steps.progress.say(
        f"{sum(chunks.values()):,} chunks must be compared in pairs, in {tasks:,} tasks: this work"
        " is quadratic, and a larger --cell-points lessens it"
    )
    params = chunk_pairs.Params(space=points.space, cells=cells, longest=longest)
    solved = steps.run(chunk_pairs.ChunkPairs, params, [data], tasks)
    figures.add_cells([report.points for report in solved.reports.values()])
    return solved
