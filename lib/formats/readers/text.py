"""Delimited text."""

import re
from collections.abc import Iterator
from dataclasses import replace

from lib.formats.detection.dialect import detect_delimiter
from lib.formats.detection.head import Head
from lib.formats.detection.header import find_table
from lib.formats.detection.preamble import (
    find_count_line,
    is_trajectory,
    without_slashes,
    without_xyz_comment,
)
from lib.formats.detection.prose import find_prose
from lib.formats.detection.rows import head_rows, table_rows
from lib.formats.detection.units import described_units, find_unit_rows
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.parsing.delimited import STRAY_QUOTE, parse_chunks
from lib.formats.parsing.lines import LineEnds, line_chunks
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.streams import Stream
from lib.formats.parsing.tokenizer import Quotes
from lib.formats.readers.base import Format, by_bytes

_EXCEL_DELIMITER = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n')


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    if head.options.shingles:
        return find_prose(head, layout)
    options, final = head.options, head.lines.final
    text, line, delimiter = head.lines.text, head.lines.skipped, options.delimiter
    if declared := _EXCEL_DELIMITER.match(text):
        delimiter = delimiter or (declared[1] if declared[1].isascii() else None)
        text, line = text[declared.end() :], line + 1
    if not options.distances and is_trajectory(head.lines.raw):
        layout = replace(layout, has_frames=True)
        text = without_xyz_comment(text) if options.skip_rows is None else text
    warnings: list[str] = []
    if delimiter is None:
        delimiter, warnings = detect_delimiter(text, head)
    dialect, text_rows = head_rows(text, delimiter, options, line=line, final=final)
    if dialect.mostly_strays:
        stray = next(row for row in text_rows if row.quotes is Quotes.STRAY)
        warnings.append(f"{layout.name}, line {stray.line}: {STRAY_QUOTE}")
    layout = replace(layout, dialect=dialect, warnings=tuple(warnings))
    text_rows = without_slashes(text_rows)
    last_line = line + text.rstrip().count("\n") + 1 if final else None
    count = find_count_line(text_rows, last_line) if options.skip_rows is None else None
    unit_rows, units = find_unit_rows(table_rows(text_rows), options)
    skipped = [*filter(None, [count]), *unit_rows]
    if (found := find_table([r for r in text_rows if r not in skipped], layout, head)) is None:
        return None
    layout = replace(
        found[0],
        head_lines=max([found[0].head_lines, *(row.line for row in skipped)]),
        stated_rows=int(count.text.split()[0]) if count else None,
        units=described_units(text) + units if text.startswith("# %ECSV") else units,
    )
    if len(unit_rows) == 1 and unit_rows[0].text.strip("-= \t,;|"):  # A rule below leaves no doubt.
        layout = layout.with_warnings(
            f"{layout.name}, line {unit_rows[0].line} is skipped as units"
        )
    return layout, found[1]


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    layout, options, _ = context
    ends = LineEnds() if options.with_originals or layout.set_of else None
    chunks = line_chunks(stream, layout.encoding, split, ends=ends, longest=options.line_bytes)
    return parse_chunks(chunks, split, context, ends)


FORMAT = Format(
    name="text",
    spellings=("csv", "tsv", "txt"),
    unit="line",
    recognises=lambda head: True,
    inspect=inspect,
    split_starts=by_bytes,
    read=read,
)
