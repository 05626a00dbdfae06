"""Read a matrix of distances or scores, and check that it is square."""

import math
from dataclasses import dataclass, replace

import numpy as np

from jobs import ingest_matrix
from lib.errors import InputError
from lib.formats import Layout
from lib.formats.given.pairs import PAIRS_ADVICE
from lib.formats.layout import MatrixCells
from lib.kinds.storing import holding
from runners.run.steps import Data, Steps
from runners.stages.read.files import Input
from runners.stages.read.points import check_ids
from runners.stages.read.rows import Rows
from runners.stages.read.splits import Splits, parse_input


@dataclass(frozen=True, kw_only=True)
class Matrix(Rows):
    data: Data
    splits: Splits
    count: int  # of the edges of a sparse one
    largest: float  # the greatest magnitude among the finite values
    flat: MatrixCells | None  # if the file has a cell a row
    columns: np.ndarray | None  # each row's own column, if the header has another order

    def release(self, steps: Steps) -> None:
        steps.drop([self.data])


def read_matrix(steps: Steps, given: Input) -> Matrix:
    done, splits = parse_input(steps, given, ingest_matrix.IngestMatrix)
    layout, count = given.layout, int(splits.first_rows[-1])
    found = [report.matrix for report in done.reports.values() if report.matrix]
    dtype = holding(*(np.dtype(values.dtype) for values in found))
    n, space = _side(layout, count), replace(given.space, first_rows=splits.first_rows)
    if has_ids := layout.id_name is not None:
        check_ids(steps, done, space, splits)
    return Matrix(
        n=n,
        space=replace(space, dtype=dtype.name),
        listed=[done.side_output],
        hashed=done.data,
        has_ids=has_ids,
        id_type=splits.id_type,
        data=done.data,
        splits=splits,
        count=sum(report.edges for report in done.reports.values()),
        largest=max(values.largest for values in found),
        flat=layout.cells._replace(side=n) if layout.cells and layout.is_flat else None,
        columns=_own_columns([at for values in found for at in values.columns], layout),
    )


def _side(layout: Layout, count: int) -> int:
    """Return the matrix's rows, given those of its file."""
    cells, d = layout.cells, layout.d
    if cells and not cells.side:
        if cells._replace(side=(n := (1 + math.isqrt(1 + 8 * count)) // 2)).total == count:
            return n
        raise InputError(
            f"{layout.name}: one column is read as scipy's condensed matrix, which has"
            f" n (n - 1) / 2 values, but this has {count:,}; {PAIRS_ADVICE}"
        )
    if cells and not layout.is_preset:
        if count == layout.rows:
            return cells.side
        raise InputError(
            f"{layout.name}: its sizes promise {layout.rows:,} values, found {count:,}"
        )
    if count == d:
        return d
    header = "; if the first line holds names, give --header yes" * (count == d + 1)
    ids = "; if one column holds ids, give --id-column" * (count == d - 1 and not cells)
    raise InputError(
        f"{layout.name}: a matrix of distances is square, found {count:,} rows of"
        f" {d:,} columns{header or ids}; {PAIRS_ADVICE}"
    )


def _own_columns(named: list[int], layout: Layout) -> np.ndarray | None:
    """Go by the ids where they are the header's names, and else by place."""
    places = list(range(len(named)))
    if len(named) > 1 and named == [*places[1:], -1] and not layout.columns[0].isdecimal():
        raise InputError(
            f"{layout.name}: the first column has no row and the last row no column, as where R"
            " prints a dist object; save as.matrix() of it"
        )
    return np.array(named) if named != places and sorted(named) == places else None
