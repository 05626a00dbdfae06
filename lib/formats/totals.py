"""What came of reading each split, and what the driver concludes from all of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from lib.errors import InputError
from lib.formats.columns.missing import Census, missing_warnings
from lib.formats.columns.sparse import Sparse
from lib.formats.given.ids import PairCensus
from lib.formats.options import ReadOptions

_SHOWN_FILES = 5  # For each kind of warning.


@dataclass
class SplitOutcome:
    """What a `SplitReader` has counted and noticed in its split."""

    name: str
    starts_file: bool = True
    unit: str = "line"
    rows: int = 0
    lines: int = 0
    skipped: int = 0
    too_sparse: int = 0  # Of those, the ones that --max-missing left out.
    error: str | None = None
    error_line: int = 0
    open_quote: bool = False  # The split ended inside quotes, so the next one began there.
    ends_in_total: bool = False  # The last row's id is a word such as "Total".
    doubts: tuple[tuple[str, int], ...] = ()  # Warnings, each with its first line.
    stated_rows: int | None = None  # By the split's count lines, if its file has any.
    census: Census = Census()  # Of categories only.
    sparse: Sparse = Sparse()
    pairs: PairCensus = PairCensus()


@dataclass(frozen=True)
class Totals:
    rows: int
    skipped: int
    too_sparse: int
    line_offsets: list[int]  # One a split: add it to a split's line to get the file's line.
    unsplittable: set[str]  # Files to read again as WHOLE. Until then the counts are not final.
    pairs: PairCensus  # It may have the input read again too.
    warnings: list[str]


def combine_outcomes(outcomes: Sequence[SplitOutcome], options: ReadOptions) -> Totals:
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
    census = sum((outcome.census for outcome in outcomes), Census())
    pairs = sum((outcome.pairs for outcome in outcomes), PairCensus())
    warnings = [
        *doubt_warnings(outcomes, offsets),
        *_miscounts(outcomes)[:_SHOWN_FILES],
        *missing_warnings(census, options),
        *pairs.warnings(options),
        *_sparse_warnings(outcomes, offsets, rows),
    ]
    warnings += [
        f"{name}: the last row looks like a row of totals, and is clustered; remove it if it is"
        for name, outcome in {outcome.name: outcome for outcome in outcomes if outcome.rows}.items()
        if outcome.ends_in_total
    ]
    return Totals(
        rows=rows,
        skipped=sum(outcome.skipped for outcome in outcomes),
        too_sparse=sum(outcome.too_sparse for outcome in outcomes),
        line_offsets=offsets,
        unsplittable=unsplittable,
        pairs=pairs,
        warnings=warnings,
    )


def doubt_warnings(outcomes: Sequence[SplitOutcome], offsets: list[int]) -> list[str]:
    places: dict[str, dict[str, str]] = {}  # By doubt and by file.
    for outcome, offset in zip(outcomes, offsets, strict=True):
        for doubt, line in outcome.doubts:
            place = f"{outcome.name}, {outcome.unit} {offset + line}"
            places.setdefault(doubt, {}).setdefault(outcome.name, place)
    return [
        f"{place}: {doubt}"
        for doubt, by_file in places.items()
        for place in list(by_file.values())[:_SHOWN_FILES]
    ]


def _sparse_warnings(outcomes: Sequence[SplitOutcome], offsets: list[int], rows: int) -> list[str]:
    if not (count := sum(outcome.sparse.rows for outcome in outcomes)):
        return []
    worst, offset = max(zip(outcomes, offsets, strict=True), key=lambda pair: pair[0].sparse.share)
    place = f"{worst.name}, {worst.unit} {offset + worst.sparse.line}"
    return [worst.sparse._replace(rows=count).warning(rows, place)]


def _miscounts(outcomes: Sequence[SplitOutcome]) -> list[str]:
    stated: Counter[str] = Counter()
    found: Counter[str] = Counter()
    for outcome in outcomes:
        if outcome.stated_rows is not None:
            stated[outcome.name] += outcome.stated_rows
            found[outcome.name] += outcome.rows + outcome.skipped
    return [
        f"{name}: a line is skipped as a count of {count:,} rows, but there are {found[name]:,};"
        " the file may be cut short"
        for name, count in stated.items()
        if count != found[name]
    ]
