"""Parse chunks of delimited text: by the fast path if one is clean, else with care."""

from collections.abc import Iterable, Iterator
from itertools import islice

from lib.formats.layout import Layout, Split
from lib.formats.parsing.cells import has_items, is_digits, is_no_value, looks_numeric
from lib.formats.parsing.fast_text import FastParser
from lib.formats.parsing.lines import LineEnds, drop_lines
from lib.formats.parsing.parsed import ParsedRows, ReadContext, RowBuilder
from lib.formats.parsing.streams import DamagedFile
from lib.formats.parsing.tokenizer import Quotes, TextRow, Tokenizer

_CAREFUL_BYTES = 1 << 19  # Python objects take many times the room of their text.
_NO_QUOTES = "if quotes are ordinary characters here, give --quote none"
STRAY_QUOTE = (
    "a quote is read as an ordinary character, since the line is a whole row as it stands;"
    " --quote none confirms that, and --quote '\"' obeys every quote"
)
_AROUND_ROWS = f"a quoted cell holds lines that look like rows, and stays one cell; {_NO_QUOTES}"
_NEXT_FRAME = "another frame starts here; give each frame a file, or --skip-bad-rows to pool them"
_POOLED = "another frame starts here, and the atoms of all frames are clustered together"
HASHED_ROW = "this starts with '#' but is read as a row; remove it if it is a comment"


def parse_chunks(
    chunks: Iterable[bytes], split: Split, context: ReadContext, ends: LineEnds | None = None
) -> Iterator[ParsedRows]:
    """Yield the rows of a split, given its lines. A quoted cell may span several chunks."""
    layout, fast = context.layout, FastParser(context)
    above = layout.head_lines if split.start == 0 else 0
    ends_file = split.stop is None
    line, rest = 0, b""

    def careful(data: bytes, final: bool) -> tuple[ParsedRows, bytes]:
        """If the data is `final`, this takes only its first row, which has a quote to settle."""
        text = data.decode("utf-8", "surrogateescape")
        tokenizer = Tokenizer(text, layout.dialect, width=layout.width, line=line, final=final)
        builder = RowBuilder(context)
        for text_row in islice(tokenizer, 1 if final else None):
            if ends and "\n" in text_row.text:
                text_row = text_row._replace(written=ends.restored(text_row.written, text_row.line))
            add_row(builder, text_row)
        return builder.build(tokenizer.line), tokenizer.rest.encode("utf-8", "surrogateescape")

    def parse(chunk: bytes) -> Iterator[ParsedRows]:
        nonlocal line, rest
        if chunk and not rest and (parsed := fast.parse(chunk, line)):
            line = parsed.last_line
            yield parsed
            return
        start = 0
        while start < len(chunk):
            stop = chunk.find(b"\n", start + max(_CAREFUL_BYTES, len(rest))) + 1 or len(chunk)
            parsed, rest = careful(rest + chunk[start:stop], final=False)
            line, start = parsed.last_line, stop
            yield parsed
            if len(rest) > (longest := context.options.line_bytes):
                raise DamagedFile(
                    f"a quote opens and is not closed within the limit of {longest >> 20} MiB;"
                    f" {_NO_QUOTES}"
                )

    for chunk in chunks:
        if line < above:
            chunk, dropped = drop_lines(chunk, above - line)
            line += dropped
            yield RowBuilder(context).build(line)
        yield from parse(chunk)
        if ends:
            ends.forget(line)
    if rest and not ends_file:
        yield RowBuilder(context).build(line, open_quote=True)
    while rest and ends_file:
        parsed, after = careful(rest, final=True)
        line, rest = parsed.last_line, b""
        yield parsed
        yield from parse(after)


def add_row(builder: RowBuilder, text_row: TextRow) -> None:
    layout, categorical = builder.layout, builder.options.categorical
    line, text, cells, quotes, written = text_row
    builder.note_original(line, written or cells)
    if not any(cells) and (layout.width > 1 or text_row.is_blank(layout.dialect.quote)):
        return
    if quotes is Quotes.AROUND_ROWS:
        builder.doubts.setdefault(_AROUND_ROWS, line)
    elif quotes is Quotes.STRAY and not layout.dialect.mostly_strays:  # That has its warning.
        builder.doubts.setdefault(STRAY_QUOTE, line)
    fits = text_row.fits(layout.width)
    if "#" in text and text_row.hashed and not layout.set_of:
        if _is_comment(text_row, fits, layout, categorical):
            return
        if text.lstrip(" \t").startswith("# "):
            if categorical or not text_row.is_word_vector:
                cause = "this may be a comment or a row; remove the line, or quote its first cell"
                builder.reject(line, cause, text)
                return
            builder.doubts.setdefault(HASHED_ROW, line)
    if layout.header_line and text.lstrip("\ufeff") == layout.header_line:
        if categorical:
            builder.reject(line, "the row repeats the header; give each file on its own", text)
    elif quotes is Quotes.UNCLOSED:
        builder.reject(line, f"a quote opens and is not closed; {_NO_QUOTES}", text)
    elif fits:
        if written and (at := layout.set_position) is not None:  # A text keeps its padding.
            cells[at] = written[at]
        builder.add(line, cells, text)
    elif layout.has_frames and (
        text.startswith("ITEM: TIME") or stated_count(text_row, layout.width)
    ):
        builder.doubts.setdefault(_POOLED, line)
        builder.reject(line, _NEXT_FRAME, text)
    elif layout.stated_rows is not None and (count := stated_count(text_row, layout.width)):
        builder.stated_rows += count  # A .pts file has one for each scan.
    else:
        found = len(cells) if len(cells) < layout.width else text_row.filled
        plural = "" if layout.width == 1 else "s"
        builder.reject(line, f"expected {layout.width} column{plural}, found {found}", text)


def stated_count(text_row: TextRow, width: int) -> int | None:
    """If the line counts the rows below it, and perhaps their columns as well."""
    count, *columns = text_row.text.split() or [""]
    is_count = is_digits(count, 18)
    counts_columns = columns in ([], [str(width)], [str(width - 1)])
    return int(count) if is_count and counts_columns and width > 1 + len(columns) else None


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
    if layout.ids_a_row and not layout.value_positions:
        return text_row.plain_comment
    positions = layout.positions if layout.has_vectors else layout.value_positions
    features = [text_row.cells[position] for position in positions]
    are_values = [looks_numeric(cell) or has_items(cell) for cell in features]
    if text_row.plain_comment:
        return not all(are_values)
    return not (any(are_values) or any(map(is_no_value, features)))
