"""Cut a file of any format into splits. Read each as batches of good rows, and count the others."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lib import meter
from lib.arrow import keep_rows, lengths_of
from lib.formats.columns.missing import census_of
from lib.formats.columns.sparse import doubtful_rows, too_sparse
from lib.formats.given.values import as_weights
from lib.formats.layout import WHOLE, Layout, Split
from lib.formats.options import ReadOptions
from lib.formats.parsing.categories import Coder, narrowest
from lib.formats.parsing.cells import column_label, printable
from lib.formats.parsing.parsed import BadRow, ParsedRows, ReadContext
from lib.formats.parsing.sets import set_bytes, too_large
from lib.formats.parsing.streams import DamagedFile, Opener, Stream, decompressed
from lib.formats.parsing.unpacking import as_bits, unpack
from lib.formats.parsing.vectors import spread_vectors
from lib.formats.readers import format_named
from lib.formats.totals import SplitOutcome
from lib.geometry.angles import in_degrees

# Given a batch's values, yields (mask of bad rows, cause).
RowCheck = Callable[[np.ndarray], Iterable[tuple[np.ndarray, str]]]

_TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")


def plan_splits(
    layout: Layout, size: int, split_bytes: int, *, seekable: bool = True
) -> list[Split]:
    """Cut a file of `size` bytes into splits of about `split_bytes`, in file order."""
    if not (seekable and layout.splittable):
        return [WHOLE]
    starts = [0, *format_named(layout.format).split_starts(layout, size, max(split_bytes, 1))]
    return [*(Split(start, stop) for start, stop in pairwise(starts)), Split(starts[-1])]


def estimate_rows(layout: Layout, size: int, total: int) -> int:
    """Very roughly, the rows in `total` bytes of files like this one of `size` bytes."""
    if layout.rows and not layout.compression:
        return layout.rows * total // size
    packed = layout.compression or format_named(layout.format).packed
    items = sum(layout.text_lengths) * (6 if layout.has_vectors else 1)
    return total * (4 if packed else 1) // (6 * layout.width + items)


@dataclass(frozen=True)
class Batch:
    """At least one good row, in file order."""

    values: np.ndarray  # C-contiguous: float32 or float64, category codes, or words of bits.
    ids: Any  # A pyarrow large_string array, or None without an id column.
    ends: Sequence[Any] = ()  # Two such arrays for a list of pairs, and one for --records.
    groups: Sequence[Any] = ()  # One for each column of --group-by.
    sets: Any = None  # See lib.formats.parsing.sets. There are then no values.

    def slices(self, size: int, most_rows: int) -> Iterator["Batch"]:
        """Cut a batch of sets into parts of about `size` bytes."""
        ends, start = np.cumsum(set_bytes(self.sets)), 0
        while start < len(ends):
            stop = int(np.searchsorted(ends, ends[start] + size))
            at, start = np.s_[start : min(stop, start + most_rows)], min(stop, start + most_rows)
            ids, groups = self.ids and self.ids[at], [texts[at] for texts in self.groups]
            yield Batch(self.values[at], ids, (), groups, self.sets[at])


class InputRows(NamedTuple):
    """At least one row as the file has it. Those that were skipped are among them."""

    table: Any  # See lib.formats.parsing.originals.
    lines: np.ndarray
    is_good: np.ndarray
    good: Batch  # It may have no rows.


class SplitReader:
    """Iterate for batches, then read `outcome`.

    Bad data ends the iteration and goes into the outcome, since only the driver knows which line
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
        size: int = 0,
    ) -> None:
        """With the file's `size`, one that is read whole shows its progress."""
        self.layout, self._split, self._opener, self._options = layout, split, opener, options
        self._seekable, self._size = seekable, size if split == WHOLE else 0
        self._check = check
        self._skipped: list[BadRow] = []
        coder = Coder(options.missing, layout.decimal, options.alleles)
        self._context = ReadContext(layout, options, coder)
        self.outcome = SplitOutcome(layout.name, split.start == 0, layout.unit)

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

    def line_of_id(self, id_: str) -> int:
        """The line within the split of the first pair that has this id."""
        for batch, lines in self.with_lines():
            self.take_skipped()
            if rows := [ids.index(id_) for end in batch.ends if id_ in (ids := end.to_pylist())]:
                return int(lines[min(rows)])
        raise IndexError(f"{self.layout.name}: no pair has the id {id_!r}")

    def with_lines(self) -> Iterator[tuple[Batch, np.ndarray]]:
        """Yield each batch, with the line of each of its rows within the split."""
        return ((batch, lines) for _, batch, lines in self._sifted() if len(lines))

    def input_rows(self) -> Iterator[InputRows]:
        """Yield the rows with all their columns. The options must be `with_originals`."""
        for parsed, batch, good in self._sifted():
            bad = np.array([row.line for row in self.take_skipped()], np.int64)
            if len(lines := np.sort(np.append(good, bad)) if len(bad) else good):
                assert parsed.originals, "a matrix has no rows to repeat"
                table = parsed.originals(lines)
                self._note_doubts(parsed.doubts)
                yield InputRows(table, lines, ~np.isin(lines, bad), batch)

    def _sifted(self) -> Iterator[tuple[ParsedRows, Batch, np.ndarray]]:
        layout, options = self.layout, self._options
        self.outcome = outcome = SplitOutcome(layout.name, self._split.start == 0, layout.unit)
        if layout.stated_rows is not None and not (layout.has_frames and options.skip_bad_rows):
            outcome.stated_rows = layout.stated_rows if outcome.starts_file else 0
        raw, advance = self._opener(), meter.gauge()
        try:
            with closing(raw):
                stream = decompressed(Stream(raw, can_seek=self._seekable), layout.compression)
                read = format_named(layout.format).read
                for parsed in read(stream, self._split, self._context):
                    batch, lines, bad = self._sift(parsed)
                    faults = [row for row in bad if not row.is_sparse]
                    if faults and not options.skip_bad_rows:
                        outcome.error, outcome.error_line = faults[0].cause, faults[0].line
                        return
                    if self._size and not raw.closed:
                        advance(raw.tell() / self._size)
                    self._skipped += bad
                    self._count(parsed, good=len(lines), bad=len(bad), faults=len(faults))
                    if len(lines):
                        self._look_at(batch, lines)
                    yield parsed, batch, lines
        except DamagedFile as error:
            outcome.error, outcome.error_line = str(error), outcome.lines + 1

    def _count(self, parsed: ParsedRows, *, good: int, bad: int, faults: int) -> None:
        outcome = self.outcome
        outcome.rows += good
        outcome.skipped += bad
        outcome.too_sparse += bad - faults
        outcome.lines, outcome.open_quote = parsed.last_line, parsed.open_quote
        self._note_doubts(parsed.doubts)
        if outcome.stated_rows is not None:
            outcome.stated_rows += parsed.stated_rows

    def _note_doubts(self, doubts: dict[str, int]) -> None:
        self.outcome.doubts = tuple((doubts | dict(self.outcome.doubts)).items())

    def _look_at(self, batch: Batch, lines: np.ndarray) -> None:
        """Note in the outcome what the driver may warn of."""
        options, outcome = self._options, self.outcome
        if options.categorical and not options.has_bits:
            coder = None if self.layout.has_strings else self._context.coder
            outcome.census += census_of(batch.values, coder)
        if options.has_missing and options.max_missing is None:
            outcome.sparse = outcome.sparse.plus(doubtful_rows(batch.values, lines, batch.ids))
        for position, texts in zip(self.layout.group_positions, batch.groups, strict=True):
            if len(empty := lines[lengths_of(texts) == 0]):
                label = column_label(self.layout, position)
                self._note_doubts({f"{label} is empty; such rows form a group too": int(empty[0])})
        if batch.sets is not None and len(empty := lines[set_bytes(batch.sets) == 0]):
            label = column_label(self.layout, self.layout.positions[0])
            self._note_doubts({f"{label} is empty; all such rows form one cluster": int(empty[0])})
        if batch.ids is not None and batch.sets is None:
            last = batch.ids[-1:].to_pylist()[0]
            outcome.ends_in_total = last.casefold().rstrip(":") in _TOTALS

    def _sift(self, parsed: ParsedRows) -> tuple[Batch, np.ndarray, list[BadRow]]:
        """Return the good rows, their lines, and the bad rows."""
        layout = self.layout
        if layout.has_vectors:
            parsed = spread_vectors(parsed, self._context)
        if layout.has_strings or self._options.unpack:
            parsed = unpack(parsed, layout, self._options)
        elif self._options.distances:
            parsed, census = as_weights(parsed, layout, self._options)
            self.outcome.pairs += census
            self._note_doubts(parsed.doubts)
        elif layout.angle_units:
            parsed = replace(parsed, values=in_degrees(parsed.values, layout.angle_units))
        if layout.set_of:
            parsed = replace(parsed, flaws=too_large(parsed.texts[0], layout) | parsed.flaws)
        elif self._options.sets and not self._options.has_bits:
            parsed = as_bits(parsed, layout)
        sparse = self._too_sparse(parsed)
        flaws = sparse | parsed.flaws
        known = len(flaws)
        keep = np.ones(len(parsed.values), bool)
        keep[list(flaws)] = False
        values = self._finished(parsed.values[keep] if flaws else parsed.values)
        if self._check is not None and len(values):
            rows = np.flatnonzero(keep)
            for mask, cause in self._check(values):
                for row in rows[mask].tolist():
                    flaws.setdefault(row, cause)
            if len(flaws) > known:
                keep[list(flaws)] = False
                values = self._finished(values[keep[rows]])
        texts, lines = parsed.texts, parsed.lines
        if flaws:
            texts, lines = [keep_rows(strings, keep) for strings in texts], lines[keep]
        ids = None if layout.id_position is None else texts[-1]
        groups = texts[layout.as_text :][: len(layout.group_positions)]
        batch = Batch(
            values,
            ids,
            texts if layout.ids_a_row else (),
            groups,
            texts[0] if layout.set_of else None,
        )
        shown = sorted(flaws.keys() - sparse)[: None if self._options.skip_bad_rows else 1]
        bad = [
            BadRow(int(parsed.lines[i]), flaws[i], printable(parsed.text_of(i)), i in sparse)
            for i in (*shown, *sparse)
        ]
        return batch, lines, sorted(parsed.bad + bad, key=lambda row: row.line)

    def _too_sparse(self, parsed: ParsedRows) -> dict[int, str]:
        if self._options.max_missing is None:
            return {}
        ids = None if self.layout.id_position is None else parsed.texts[-1]
        causes = too_sparse(parsed.values, self._options.max_missing, ids)
        return {row: cause for row, cause in causes.items() if row not in parsed.flaws}

    def _finished(self, values: np.ndarray) -> np.ndarray:
        if self._options.has_bits or self._options.sets:
            return values
        if self._options.categorical:
            return np.ascontiguousarray(narrowest(values))
        return np.add(values, 0.0, order="C")  # -0.0 + 0.0 is 0.0: equal points get equal bytes.
