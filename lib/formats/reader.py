"""Read one split of any format as batches of good rows, and account for the others."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lib.arrow import keep_rows
from lib.formats import jsonl, npy, parquet, text
from lib.formats.blocks import Block
from lib.formats.categories import narrowest
from lib.formats.cells import printable
from lib.formats.layout import Layout, Split
from lib.formats.missing import MissingTally
from lib.formats.options import ReadOptions
from lib.formats.report import BadRow, SplitReport
from lib.formats.streams import DamagedFile, Opener, open_content

# Given a batch's values, yields (mask of bad rows, cause).
RowCheck = Callable[[np.ndarray], Iterable[tuple[np.ndarray, str]]]

_TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")
_READERS = {
    "text": text.read_blocks,
    "jsonl": jsonl.read_blocks,
    "npy": npy.read_blocks,
    "parquet": parquet.read_blocks,
}


@dataclass(frozen=True)
class Batch:
    """At least one good row, in file order."""

    values: np.ndarray  # (rows, d), C-contiguous: finite float64, or unsigned category codes.
    ids: Any  # A pyarrow large_string array, or None without an id column.


class SplitReader:
    """Iterate for batches, then read `report`.

    Bad data ends the iteration and goes into the report, since only the driver knows which line
    of the file a split starts on. A failure of the storage is raised.
    """

    def __init__(
        self,
        layout: Layout,
        split: Split,
        opener: Opener,
        options: ReadOptions,
        *,
        seekable: bool = True,
        check: RowCheck | None = None,
    ) -> None:
        self.layout, self._split, self._opener, self._options = layout, split, opener, options
        self._seekable = seekable and layout.compression is None
        self._check = check
        self._skipped: list[BadRow] = []
        self.report = SplitReport(layout.name, split.start == 0, layout.unit)

    def __iter__(self) -> Iterator[Batch]:
        return (batch for batch, _ in self.with_lines())

    def take_skipped(self) -> list[BadRow]:
        """The bad rows left out since the last call, in line order."""
        skipped, self._skipped = self._skipped, []
        return skipped

    def line_of(self, index: int) -> int:
        """The line within the split of its good row number `index`, counted from 0."""
        before = 0
        for _, lines in self.with_lines():
            self.take_skipped()
            if index < before + len(lines):
                return int(lines[index - before])
            before += len(lines)
        raise IndexError(f"{self.layout.name}: no row {index} in a split of {before} rows")

    def with_lines(self) -> Iterator[tuple[Batch, np.ndarray]]:
        """Each batch, with the line of each of its rows within the split."""
        layout, options = self.layout, self._options
        self.report = SplitReport(layout.name, self._split.start == 0, layout.unit)
        tally = MissingTally(declared=bool(options.missing))
        try:
            with open_content(self._opener, layout.compression) as source:
                read_blocks = _READERS[layout.format]
                for block in read_blocks(source, layout, self._split, options, self._seekable):
                    batch, lines, bad = self._sift(block)
                    if bad and not options.skip_bad_rows:
                        self._update(error=bad[0].cause, error_line=bad[0].line)
                        return
                    self._skipped += bad
                    self._update(
                        rows=self.report.rows + len(lines),
                        lines=block.last_line,
                        skipped=self.report.skipped + len(bad),
                        open_quote=block.open_quote,
                    )
                    if len(lines):
                        if options.categorical:
                            self._count_missing(tally, batch.values)
                        if batch.ids is not None:
                            last = batch.ids[-1:].to_pylist()[0]
                            self._update(ends_in_total=last.casefold().rstrip(":") in _TOTALS)
                        yield batch, lines
        except DamagedFile as error:
            self._update(error=str(error), error_line=self.report.lines + 1)

    def _update(self, **changes: Any) -> None:
        self.report = replace(self.report, **changes)

    def _count_missing(self, tally: MissingTally, codes: np.ndarray) -> None:
        tally.add(codes)
        self._update(
            cells=tally.cells,
            mark_counts=tuple(tally.mark_counts),
            largest_whole=tally.largest_whole,
            sparse_rows=tally.sparse_rows,
        )

    def _sift(self, block: Block) -> tuple[Batch, np.ndarray, list[BadRow]]:
        """A block's good rows, their lines, and its bad rows."""
        flaws = dict(block.flaws)
        keep = np.ones(len(block.values), bool)
        keep[list(flaws)] = False
        values = self._finished(block.values[keep] if flaws else block.values)
        if self._check is not None and len(values):
            rows = np.flatnonzero(keep)
            for mask, cause in self._check(values):
                for row in rows[mask].tolist():
                    flaws.setdefault(row, cause)
            if len(flaws) > len(block.flaws):
                keep[list(flaws)] = False
                values = self._finished(values[keep[rows]])
        ids, lines = block.ids, block.lines
        if flaws:
            ids, lines = None if ids is None else keep_rows(ids, keep), lines[keep]
        shown = sorted(flaws)[: None if self._options.skip_bad_rows else 1]
        bad = [BadRow(int(block.lines[i]), flaws[i], printable(block.text_of(i))) for i in shown]
        return Batch(values, ids), lines, sorted(block.bad + bad, key=lambda row: row.line)

    def _finished(self, values: np.ndarray) -> np.ndarray:
        if self._options.categorical:
            return np.ascontiguousarray(narrowest(values))
        return np.add(values, 0.0, order="C")  # -0.0 + 0.0 is 0.0: equal points get equal bytes.
