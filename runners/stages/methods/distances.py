"""Two methods that need no search, as the input gives distances: a matrix, or a list of pairs."""

from dataclasses import replace

from jobs import matrix_tiles, pair_edges
from lib.errors import InputError
from lib.formats.columns.distances import PAIRS_ADVICE, SIMILARITY_ADVICE
from lib.formats.parsing.cells import column_label
from lib.partition.chunks import chunk_size
from lib.rounding import ceil_div
from runners.engines import memory
from runners.run.steps import Steps
from runners.stages.graph import Graph, row_homes
from runners.stages.methods.base import Method, Plan, exact
from runners.stages.read.pairs import Pairs
from runners.stages.read.points import Points

_MOST_SIDE = 1024  # of a tile. Where its cells tie, all of them are sorted as edges


def _pair_candidates(steps: Steps, plan: Plan[Pairs]) -> Graph:
    pairs, ranges = plan.rows, len(plan.rows.space.first_rows) - 1
    named = steps.run(pair_edges.PairEdges, pairs.mentions, [pairs.parsed, pairs.numbered], ranges)
    return Graph.of(row_homes(pairs.n, plan.cell_points), [named])


def _matrix_candidates(steps: Steps, plan: Plan[Points]) -> Graph:
    points, n, d, layout = plan.rows, plan.rows.n, plan.rows.space.d, plan.rows.splits.params.like
    if n != d:
        header = "; if the first line holds names, give --header yes" * (n == d + 1)
        ids = "; if one column holds ids, give --id-column" * (n == d - 1)
        raise InputError(
            f"{layout.name}: a matrix of distances is square, found {n:,} rows of"
            f" {d:,} columns{header or ids}; {PAIRS_ADVICE}"
        )
    side = min(_MOST_SIDE, chunk_size(plan.cell_points))
    strips, params = ceil_div(n, side), matrix_tiles.Params(space=points.space, side=side)
    tiles = steps.run(matrix_tiles.MatrixTiles, params, [points.data], strips * (strips + 1) // 2)
    if faults := [report.fault for report in tiles.reports.values() if report.fault]:
        row, column, value, mirrored = min(faults)

        def cell(i: int, j: int) -> str:
            return f"{points.splits.place(i)}, {column_label(layout, layout.positions[j])}"

        why = f"the matrix is not symmetric: {cell(column, row)} holds {mirrored!r}"
        if row == column:
            why = f"a row is at distance 0 from itself; {SIMILARITY_ADVICE}"
        raise InputError(f"{cell(row, column)} holds {value!r}, but {why}")
    return Graph.of(row_homes(n, plan.cell_points), [tiles])


MATRIX = Method(
    name="matrix",
    candidates=_matrix_candidates,
    in_one_task=None,
    point_bytes=memory.point_bytes,
    guarantee=exact,
)
PAIRS = replace(MATRIX, name="pairs", candidates=_pair_candidates, spans=False)
