"""Read a split of delimited text: each chunk by the fast path if it is clean, else with care."""

from collections.abc import Iterator

from lib.formats.blocks import Block, BlockBuilder
from lib.formats.categories import Coder
from lib.formats.cells import is_no_value, looks_numeric
from lib.formats.fast_text import FastParser
from lib.formats.layout import Layout, Split
from lib.formats.lines import drop_lines, line_chunks
from lib.formats.options import MAX_LINE_BYTES, ReadOptions
from lib.formats.records import Record, Tokenizer
from lib.formats.streams import DamagedFile, Source

_CAREFUL_BYTES = 1 << 19  # Python objects take many times the room of their text.
_UNCLOSED = "a quote opens and is not closed"


def read_blocks(
    source: Source, layout: Layout, split: Split, options: ReadOptions, seekable: bool
) -> Iterator[Block]:
    coder = Coder(options.missing, layout.decimal)
    fast = FastParser(layout, options, coder)
    above = layout.head_lines if split.start == 0 else 0
    line, rest = 0, b""

    def careful(data: bytes, final: bool) -> tuple[Block, bytes]:
        tokenizer = Tokenizer(
            data.decode("utf-8", "surrogateescape"), layout.delimiter, line, final
        )
        builder = BlockBuilder(layout, options, coder)
        for record in tokenizer:
            _add_record(builder, record)
        return builder.build(tokenizer.line), tokenizer.rest.encode("utf-8", "surrogateescape")

    for chunk in line_chunks(source, layout, split):
        if line < above:
            chunk, dropped = drop_lines(chunk, above - line)
            line += dropped
            yield BlockBuilder(layout, options, coder).build(line)
        if chunk and not rest and (block := fast.parse(chunk, line)):
            line = block.last_line
            yield block
            continue
        start = 0
        while start < len(chunk):
            stop = chunk.find(b"\n", start + _CAREFUL_BYTES) + 1 or len(chunk)
            block, rest = careful(rest + chunk[start:stop], final=False)
            line, start = block.last_line, stop
            yield block
            if len(rest) > MAX_LINE_BYTES:
                raise DamagedFile(f"{_UNCLOSED} within {MAX_LINE_BYTES >> 20} MiB")
    if rest and split.stop is not None:
        yield BlockBuilder(layout, options, coder).build(line, open_quote=True)
    elif rest:
        yield careful(rest, final=True)[0]


def _add_record(builder: BlockBuilder, record: Record) -> None:
    layout, categorical = builder.layout, builder.options.categorical
    line, text, cells, unclosed = record
    if not any(cells) and (layout.width > 1 or '"' not in text):
        return
    fits = len(cells) == layout.width or record.filled <= layout.width < len(cells)
    if "#" in text and record.hashed:
        if _is_comment(record, fits, layout, categorical):
            return
        if record.plain_comment and text.lstrip(" \t").startswith("# "):
            cause = "this may be a comment or a row; remove the line, or quote its first cell"
            builder.reject(line, cause, text)
            return
    if layout.header_line and text.lstrip("\ufeff") == layout.header_line:
        if categorical:
            builder.reject(line, "the row repeats the header; give each file on its own", text)
    elif unclosed:
        builder.reject(line, _UNCLOSED, text)
    elif not fits:
        found = len(cells) if len(cells) < layout.width else record.filled
        plural = "" if layout.width == 1 else "s"
        builder.reject(line, f"expected {layout.width} column{plural}, found {found}", text)
    else:
        builder.add(line, cells, text)


def _is_comment(record: Record, fits: bool, layout: Layout, categorical: bool) -> bool:
    """For a line that starts with "#", which an id, a category or "#N/A" may do as well."""
    first, *others = record.cells
    if not categorical and 0 in layout.positions:
        return not is_no_value(first)
    if not fits:
        like_a_row = any(others) if categorical else any(map(looks_numeric, others))
        return record.plain_comment or not like_a_row
    if record.plain_comment and not any(others):
        return True
    if categorical:
        return False
    features = [record.cells[position] for position in layout.positions]
    if record.plain_comment:
        return not all(map(looks_numeric, features))
    return not any(looks_numeric(cell) or is_no_value(cell) for cell in features)
