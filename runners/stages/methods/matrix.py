"""The method for a dense matrix of distances or scores, which needs no search."""

from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from jobs import matrix_cores, matrix_tiles
from jobs.runtime import tiles
from lib.errors import InputError
from lib.formats.given.scores import SIMILARITY_ADVICE
from lib.formats.parsing.cells import column_label
from lib.partition.chunks import chunk_size
from lib.rounding import ceil_div
from runners.engines import memory
from runners.run.steps import Done, Steps
from runners.stages.graph import Graph, row_homes
from runners.stages.methods.base import Method, Plan, exact
from runners.stages.read.matrix import Matrix

if TYPE_CHECKING:  # it brings numba
    from lib.graph.given import Fault

_MOST_SIDE = 1024  # of a tile. Where its cells tie, all of them are sorted as edges


def _candidates(steps: Steps, plan: Plan[Matrix]) -> Graph:
    from lib.graph.matrix import Rules

    matrix, problem = plan.rows, plan.problem
    side = min(_MOST_SIDE, chunk_size(plan.cell_points))
    strips = ceil_div(matrix.n, side)
    params = tiles.Params(
        space=matrix.space,
        n=matrix.n,
        side=side,
        rules=Rules(problem.asymmetry, matrix.largest, has_zero_diagonal=not matrix.space.scores),
        flat=matrix.flat,
        columns=matrix.columns,
        min_samples=problem.min_samples,
    )
    if problem.min_samples > 1:
        found, params = _checked(steps, matrix, matrix_cores.MatrixCores, params, strips)
        cores = np.full(matrix.n, np.inf)
        for strip, report in found.reports.items():
            cores[strip * side :][:side] = report.cores
        params = replace(params, core_weights=cores)
    done, _ = _checked(steps, matrix, matrix_tiles.MatrixTiles, params, strips * (strips + 1) // 2)
    return Graph.of(row_homes(matrix.n, plan.cell_points), [done])


def _checked(
    steps: Steps, matrix: Matrix, job: type[tiles.TileJob[Any]], params: tiles.Params, groups: int
) -> tuple[Done[Any], tiles.Params]:
    """Run a job on the tiles, and again if they show a triangle whose other side holds zeros."""
    from lib.graph.matrix import Survey

    done, rules = steps.run(job, params, [matrix.data], groups), params.rules
    survey = reduce(Survey.plus, (report.survey for report in done.reports.values()), Survey())
    if survey.above != survey.below and not rules.only and (survey.fault or rules.asymmetry):
        steps.drop([done])
        rules = rules._replace(only="above" if survey.above else "below")
        return _checked(steps, matrix, job, replace(params, rules=rules), groups)
    if survey.fault:
        raise asymmetry_error(matrix, survey.fault)
    if survey.above and survey.below and survey.one_sided and not rules.asymmetry:
        steps.progress.warn(
            f"the matrix is not symmetric: {survey.one_sided:,} cells have a value and their mirror"
            " images none. That value counts, and --asymmetry closer confirms it"
        )
    return done, params


def asymmetry_error(matrix: Matrix, fault: "Fault") -> InputError:
    layout, (row, column, *weights) = matrix.splits.params.like, fault
    value, mirrored = matrix.space.reported(np.array(weights)).tolist()

    def cell(i: int, j: int) -> str:
        position = layout.positions[j if matrix.columns is None else matrix.columns[j]]
        return f"{matrix.splits.place(i)}, {column_label(layout, position)}"

    if layout.cells and not layout.is_preset:
        found = f"{layout.name}: row {row + 1:,} and column {column + 1:,}, counted from 1, meet in"
        found, other = f"{found} {value!r}", f"they also meet in {mirrored!r}"
    else:
        found, other = (
            f"{cell(row, column)} holds {value!r}",
            f"{cell(column, row)} holds {mirrored!r}",
        )
    if row == column:
        return InputError(f"{found}, but a row is at distance 0 from itself; {SIMILARITY_ADVICE}")
    return InputError(
        f"{found}, but the matrix is not symmetric: {other}; --asymmetry closer, farther or mean"
        " says which counts"
    )


MATRIX = Method(
    name="matrix",
    candidates=_candidates,
    in_one_task=None,
    point_bytes=memory.point_bytes,
    guarantee=exact,
    spans=False,
)
