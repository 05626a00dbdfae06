"""Find the core distances of more rows than a task holds, for --min-samples."""

import math
from dataclasses import replace

import numpy as np

from jobs import cores, shelve
from jobs.runtime.side_files import ITEMS_A_FILE
from lib.errors import RunError
from lib.partition.chunks import LEAST_SHARED, chunk_size
from lib.partition.kd_cells import kd_cells
from lib.rounding import ceil_div, round_up
from runners.engines import memory
from runners.run.steps import Steps
from runners.stages.read.points import Points

_FILL = 0.9  # of a chunk, for a cell: their sizes are known only roughly
_RANGE_POINTS = 8  # a task lines up the cores of so many times --cell-points rows
_MOST_RANGE = 1 << 30
_SHARES_A_SLOT = 4


def with_cores(steps: Steps, points: Points, min_samples: int) -> Points:
    layout = _layout(steps, points)
    if layout.planes is None:
        steps.progress.say(f"core distances take a look at {points.n**2:.1e} pairs")
    written = steps.run(shelve.Shelve, layout, [points.data], layout.cells)
    by_row = np.argsort(points.sample.rows)
    files = ceil_div(min(_RANGE_POINTS * steps.cell_points, _MOST_RANGE), ITEMS_A_FILE)
    params = cores.Params(
        space=points.space,
        min_samples=min_samples,
        side_files=written.side_files,
        chunks=[chunk for chunks in written.reports.values() for chunk in chunks],
        range_rows=files * ITEMS_A_FILE,
        sample_rows=points.sample.rows[by_row],
    )
    shares = steps.shares("chunks", len(params.chunks), _SHARES_A_SLOT * steps.slots)
    ranges = ceil_div(points.n, params.range_rows)
    found = steps.run(cores.Cores, params, groups=ranges, manifest=shares)
    if (count := sum(report.rows for report in found.reports.values())) != points.n:
        raise RunError(f"{count:,} rows have a core distance, and not {points.n:,}")
    steps.drop([written])
    sampled = np.empty(len(by_row))
    sampled[by_row] = np.concatenate([report.sampled for report in found.reports.values()])
    return replace(points, cores=found.data, sampled_cores=sampled)


def _layout(steps: Steps, points: Points) -> shelve.Params:
    """Lay the chunks out. Where kd-trees prune they are compact, so each needs few others."""
    from lib.kernel.choice import tree_prunes

    space, size, sample = points.space, chunk_size(steps.cell_points), points.sample.values
    has_trees = not space.kind.is_categorical and (
        space.box is not None or not space.is_wide or tree_prunes(sample[:4096], space)
    )
    if has_trees:  # they hold float64 copies
        copied = memory.copied_bytes(space.d)
        size = max(1, size * steps.point_bytes // max(steps.point_bytes, copied))
    cells = math.ceil(points.n / (_FILL * size))
    cells = max(cells, min(round_up(cells, steps.slots), points.n // LEAST_SHARED))
    if not has_trees:
        return shelve.Params(space=space, cells=cells, planes=None, size=size)
    cells = min(cells, len(sample))
    planes = kd_cells(space.points(sample), cells)[1]
    return shelve.Params(space=space, cells=cells, planes=planes, size=size)
