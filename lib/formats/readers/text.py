"""Delimited text. Each chunk is read by the fast path if it is clean, else with care."""

import re
from collections.abc import Iterator
from dataclasses import replace

from lib.formats.detection.dialect import detect_delimiter, head_rows
from lib.formats.detection.head import Head
from lib.formats.detection.header import find_table
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.options import MAX_LINE_BYTES, ReadOptions
from lib.formats.parsing.categories import Coder
from lib.formats.parsing.cells import is_no_value, looks_numeric
from lib.formats.parsing.fast_text import FastParser
from lib.formats.parsing.lines import drop_lines, line_chunks
from lib.formats.parsing.streams import DamagedFile, Stream
from lib.formats.parsing.stretch import Stretch, StretchBuilder
from lib.formats.parsing.tokenizer import TextRow, Tokenizer
from lib.formats.readers.base import Format, by_bytes

_CAREFUL_BYTES = 1 << 19  # Python objects take many times the room of their text.
_UNCLOSED = "a quote opens and is not closed"
_EXCEL_DELIMITER = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n')


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    text, line, delimiter = head.lines.text, head.lines.skipped, head.options.delimiter
    if declared := _EXCEL_DELIMITER.match(text):
        delimiter = delimiter or (declared[1] if declared[1].isascii() else None)
        text, line = text[declared.end() :], line + 1
    warnings: list[str] = []
    if delimiter is None:
        delimiter, warnings = detect_delimiter(text, layout, head.options, head.like)
    layout = replace(layout, delimiter=delimiter, warnings=tuple(warnings))
    text_rows = head_rows(text, delimiter, line=line, final=head.lines.final)
    return find_table(text_rows, layout, head.options, head.like)


def read(stream: Stream, layout: Layout, split: Split, options: ReadOptions) -> Iterator[Stretch]:
    coder = Coder(options.missing, layout.decimal)
    fast = FastParser(layout, options, coder)
    above = layout.head_lines if split.start == 0 else 0
    line, rest = 0, b""

    def careful(data: bytes, final: bool) -> tuple[Stretch, bytes]:
        tokenizer = Tokenizer(
            data.decode("utf-8", "surrogateescape"), layout.delimiter, line, final
        )
        builder = StretchBuilder(layout, options, coder)
        for text_row in tokenizer:
            _add_row(builder, text_row)
        return builder.build(tokenizer.line), tokenizer.rest.encode("utf-8", "surrogateescape")

    for chunk in line_chunks(stream, layout.encoding, split):
        if line < above:
            chunk, dropped = drop_lines(chunk, above - line)
            line += dropped
            yield StretchBuilder(layout, options, coder).build(line)
        if chunk and not rest and (stretch := fast.parse(chunk, line)):
            line = stretch.last_line
            yield stretch
            continue
        start = 0
        while start < len(chunk):
            stop = chunk.find(b"\n", start + _CAREFUL_BYTES) + 1 or len(chunk)
            stretch, rest = careful(rest + chunk[start:stop], final=False)
            line, start = stretch.last_line, stop
            yield stretch
            if len(rest) > MAX_LINE_BYTES:
                raise DamagedFile(f"{_UNCLOSED} within {MAX_LINE_BYTES >> 20} MiB")
    if rest and split.stop is not None:
        yield StretchBuilder(layout, options, coder).build(line, open_quote=True)
    elif rest:
        yield careful(rest, final=True)[0]


def _add_row(builder: StretchBuilder, text_row: TextRow) -> None:
    layout, categorical = builder.layout, builder.options.categorical
    line, text, cells, unclosed = text_row
    if not any(cells) and (layout.width > 1 or '"' not in text):
        return
    fits = len(cells) == layout.width or text_row.filled <= layout.width < len(cells)
    if "#" in text and text_row.hashed:
        if _is_comment(text_row, fits, layout, categorical):
            return
        if text_row.plain_comment and text.lstrip(" \t").startswith("# "):
            cause = "this may be a comment or a row; remove the line, or quote its first cell"
            builder.reject(line, cause, text)
            return
    if layout.header_line and text.lstrip("\ufeff") == layout.header_line:
        if categorical:
            builder.reject(line, "the row repeats the header; give each file on its own", text)
    elif unclosed:
        builder.reject(line, _UNCLOSED, text)
    elif not fits:
        found = len(cells) if len(cells) < layout.width else text_row.filled
        plural = "" if layout.width == 1 else "s"
        builder.reject(line, f"expected {layout.width} column{plural}, found {found}", text)
    else:
        builder.add(line, cells, text)


def _is_comment(text_row: TextRow, fits: bool, layout: Layout, categorical: bool) -> bool:
    """For a line that starts with "#", which an id, a category or "#N/A" may do as well."""
    first, *others = text_row.cells
    if not categorical and 0 in layout.value_positions:
        return not is_no_value(first)
    if not fits:
        like_a_row = any(others) if categorical else any(map(looks_numeric, others))
        return text_row.plain_comment or not like_a_row
    if text_row.plain_comment and not any(others):
        return True
    if categorical:
        return False
    features = [text_row.cells[position] for position in layout.value_positions]
    if text_row.plain_comment:
        return not all(map(looks_numeric, features))
    return not any(looks_numeric(cell) or is_no_value(cell) for cell in features)


FORMAT = Format(
    name="text",
    spellings=("csv", "tsv", "txt"),
    unit="line",
    recognises=lambda head: True,
    inspect=inspect,
    split_starts=by_bytes,
    read=read,
)
