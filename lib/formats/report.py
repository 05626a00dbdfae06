"""What each split reports, and what the driver concludes from all of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from lib.errors import InputError
from lib.formats.missing import missing_warnings


@dataclass(frozen=True)
class BadRow:
    line: int  # 1-based, within the split.
    cause: str
    text: str


@dataclass(frozen=True)
class SplitReport:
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
    # Categorical input only; see MissingTally.
    cells: int = 0
    mark_counts: tuple[int, ...] = ()
    largest_whole: int = 0
    sparse_rows: int = 0


@dataclass(frozen=True)
class Totals:
    rows: int
    skipped: int
    line_offsets: list[int]  # One a report: add it to a split's line to get the file's line.
    unsplittable: set[str]  # Files to read again as WHOLE. Until then the counts are not final.
    warnings: list[str]


def combine_reports(reports: Sequence[SplitReport]) -> Totals:
    """Add up the reports of all splits, in input order. Raise for the first bad row."""
    offsets: list[int] = []
    unsplittable: set[str] = set()
    offset = 0
    for report in reports:
        if report.starts_file:
            offset = 0
        offsets.append(offset)
        # Splits up to the first open quote began between rows, so their errors are real.
        if report.error is not None and report.name not in unsplittable:
            line = offset + report.error_line
            raise InputError(f"{report.name}, {report.unit} {line}: {report.error}")
        if report.open_quote:
            unsplittable.add(report.name)
        offset += report.lines
    rows = sum(report.rows for report in reports)
    counts = (report.mark_counts for report in reports if report.mark_counts)
    warnings = missing_warnings(
        rows=rows,
        cells=sum(report.cells for report in reports),
        mark_counts=[sum(column) for column in zip(*counts, strict=True)],
        largest_whole=max((report.largest_whole for report in reports), default=0),
        sparse_rows=sum(report.sparse_rows for report in reports),
    )
    warnings += [
        f"{name}: the last row looks like a row of totals, and is clustered; remove it if it is"
        for name, report in {report.name: report for report in reports if report.rows}.items()
        if report.ends_in_total
    ]
    return Totals(rows, sum(report.skipped for report in reports), offsets, unsplittable, warnings)
