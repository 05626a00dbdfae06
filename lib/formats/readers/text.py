"""Delimited text."""

import re
from collections.abc import Iterator
from dataclasses import replace

from lib.formats.detection.dialect import detect_delimiter
from lib.formats.detection.head import Head
from lib.formats.detection.header import find_table
from lib.formats.detection.preamble import find_count_line, without_slashes
from lib.formats.detection.rows import head_rows
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.parsing.delimited import STRAY_QUOTE, parse_chunks
from lib.formats.parsing.lines import line_chunks
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.streams import Stream
from lib.formats.parsing.tokenizer import Quotes
from lib.formats.readers.base import Format, by_bytes

_EXCEL_DELIMITER = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n')


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    options, final = head.options, head.lines.final
    text, line, delimiter = head.lines.text, head.lines.skipped, options.delimiter
    if declared := _EXCEL_DELIMITER.match(text):
        delimiter = delimiter or (declared[1] if declared[1].isascii() else None)
        text, line = text[declared.end() :], line + 1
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
    if count is None:
        return find_table(text_rows, layout, head)
    text_rows.remove(count)
    if (found := find_table(text_rows, layout, head)) is None:
        return None
    head_lines, stated = max(found[0].head_lines, count.line), int(count.text.split()[0])
    return replace(found[0], head_lines=head_lines, stated_rows=stated), found[1]


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    return parse_chunks(line_chunks(stream, context.layout.encoding, split), split, context)


FORMAT = Format(
    name="text",
    spellings=("csv", "tsv", "txt"),
    unit="line",
    recognises=lambda head: True,
    inspect=inspect,
    split_starts=by_bytes,
    read=read,
)
