"""Find the core distances of more rows than a task holds, for --min-samples."""

from dataclasses import replace

import numpy as np

from jobs import cores, shelve
from jobs.runtime.side_files import ITEMS_A_FILE
from lib.errors import RunError
from lib.partition.chunks import cell_count, chunk_size
from lib.partition.kd_cells import kd_cells
from lib.rounding import ceil_div
from runners.engines import memory
from runners.run.steps import Steps
from runners.stages.read.points import Points

_FILL = 0.9  # of a chunk, for a cell: their sizes are known only roughly
_RANGE_POINTS = 8  # a task lines up the cores of so many times --cell-points rows
_MOST_RANGE = 1 << 30
_SHARES_A_SLOT = 4


def with_cores(steps: Steps, points: Points, min_samples: int) -> Points:
    """With groups, this is for the large ones. The tasks that hold the others find theirs."""
    parts = points.large_groups() if points.groups else [points]
    layout = _layout(steps, points, parts)
    if not layout.has_trees:
        pairs = sum(part.n**2 for part in parts)
        steps.progress.say(f"core distances take a look at {pairs:.1e} pairs")
    written = steps.run(shelve.Shelve, layout, [points.data], sum(s.cells for s in layout.shelves))
    by_row = np.argsort(points.sample.rows)
    files = ceil_div(min(_RANGE_POINTS * steps.cell_points, _MOST_RANGE), ITEMS_A_FILE)
    params = cores.Params(
        space=points.space,
        min_samples=min_samples,
        side_files=written.side_files,
        chunks=[chunk for chunks in written.reports.values() for chunk in chunks],
        n=points.n,
        range_rows=files * ITEMS_A_FILE,
        sample_rows=points.sample.rows[by_row],
    )
    shares = steps.shares("chunks", len(params.chunks), _SHARES_A_SLOT * steps.slots)
    ranges = ceil_div(points.n, params.range_rows)
    found = steps.run(cores.Cores, params, groups=ranges, manifest=shares)
    count, expected = sum(r.rows for r in found.reports.values()), sum(part.n for part in parts)
    if count != expected:
        raise RunError(f"{count:,} rows have a core distance, and not {expected:,}")
    steps.drop([written])
    sampled = np.empty(len(by_row))
    sampled[by_row] = np.concatenate([report.sampled for report in found.reports.values()])
    return replace(points, cores=found.data, sampled_cores=sampled)


def _layout(steps: Steps, points: Points, parts: list[Points]) -> shelve.Params:
    """Lay the chunks out. Where kd-trees prune they are compact, so each needs few others."""
    from lib.kernel.choice import tree_prunes

    space, size, sample = points.space, chunk_size(steps.cell_points), points.sample.values
    has_trees = not space.kind.is_categorical and (
        space.box is not None or not space.is_wide or tree_prunes(sample[:4096], space)
    )
    if has_trees:  # they hold float64 copies
        copied = memory.copied_bytes(space.d)
        size = max(1, size * steps.point_bytes // max(steps.point_bytes, copied))
    shelves, first = [], 0
    for part in parts:
        cells, planes = cell_count(part.n, _FILL * size, steps.slots), None
        if has_trees and len(own := part.sample.values):
            cells = min(cells, len(own))
            planes = kd_cells(space.points(own), cells)[1]
        shelves.append(shelve.Shelf(first, cells, planes))
        first += cells
    large = points.groups.large if points.groups else None
    return shelve.Params(space=space, shelves=shelves, large=large, has_trees=has_trees, size=size)
