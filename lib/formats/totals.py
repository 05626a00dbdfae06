"""What came of reading each split, and what the driver concludes from all of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from lib.errors import InputError
from lib.formats.columns.missing import missing_warnings


@dataclass(frozen=True)
class SplitOutcome:
    name: str
    starts_file: bool = True
    unit: str = "line"
    rows: int = 0
    lines: int = 0
    skipped: int = 0
    error: str | None = None
    error_line: int = 0
    open_quote: bool = False  # The split ended inside quotes, so the next one began there.
    ends_in_total: bool = False  # The last row's id is a word such as "Total".
    # Categorical input only; see MissingCounter.
    cells: int = 0
    mark_counts: tuple[int, ...] = ()
    largest_whole: int = 0
    sparse_rows: int = 0


@dataclass(frozen=True)
class Totals:
    rows: int
    skipped: int
    line_offsets: list[int]  # One a split: add it to a split's line to get the file's line.
    unsplittable: set[str]  # Files to read again as WHOLE. Until then the counts are not final.
    warnings: list[str]


def combine_outcomes(outcomes: Sequence[SplitOutcome]) -> Totals:
    """Add up the outcomes of all splits, in input order. Raise for the first bad row."""
    offsets: list[int] = []
    unsplittable: set[str] = set()
    offset = 0
    for outcome in outcomes:
        if outcome.starts_file:
            offset = 0
        offsets.append(offset)
        # Splits up to the first open quote began between rows, so their errors are real.
        if outcome.error is not None and outcome.name not in unsplittable:
            line = offset + outcome.error_line
            raise InputError(f"{outcome.name}, {outcome.unit} {line}: {outcome.error}")
        if outcome.open_quote:
            unsplittable.add(outcome.name)
        offset += outcome.lines
    rows = sum(outcome.rows for outcome in outcomes)
    counts = (outcome.mark_counts for outcome in outcomes if outcome.mark_counts)
    warnings = missing_warnings(
        rows=rows,
        cells=sum(outcome.cells for outcome in outcomes),
        mark_counts=[sum(column) for column in zip(*counts, strict=True)],
        largest_whole=max((outcome.largest_whole for outcome in outcomes), default=0),
        sparse_rows=sum(outcome.sparse_rows for outcome in outcomes),
    )
    warnings += [
        f"{name}: the last row looks like a row of totals, and is clustered; remove it if it is"
        for name, outcome in {outcome.name: outcome for outcome in outcomes if outcome.rows}.items()
        if outcome.ends_in_total
    ]
    return Totals(
        rows=rows,
        skipped=sum(outcome.skipped for outcome in outcomes),
        line_offsets=offsets,
        unsplittable=unsplittable,
        warnings=warnings,
    )
