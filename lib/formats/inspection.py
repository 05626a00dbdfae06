"""Decide, once for each file and from its head, how it is to be read."""

import re
from contextlib import closing
from dataclasses import replace

from lib.errors import InputError
from lib.formats import jsonl, npy, parquet
from lib.formats.cells import as_cp1252, is_undecoded, quote
from lib.formats.columns import Sample, choose_columns, match_columns
from lib.formats.dialect import detect_delimiter, head_records, with_decimal
from lib.formats.header import find_table
from lib.formats.layout import WHOLE, Layout
from lib.formats.lines import detect_encoding, is_ascii_compatible, line_chunks, offset_after_lines
from lib.formats.options import MAX_LINE_BYTES, ReadOptions
from lib.formats.streams import (
    MAGIC_BYTES,
    DamagedFile,
    Opener,
    Source,
    compression_of,
    decompressed,
)
from lib.formats.suspects import check_columns

_HEAD_BYTES = 256 << 10
_HEAD_ROWS = 30
_ROW_START = re.compile(rb"^[ \t,;]*(?:[^#\s,;]|#[^ #\n])", re.MULTILINE)
_EXCEL_DELIMITER = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n')
_FOREIGN = {
    b"PK\x03\x04": "a zip archive, .xlsx or .npz file; unpack it, or save it as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\xfd7zXZ": "compressed with xz; use gzip, bz2 or zstd",
    b"\x89HDF": "an HDF5 file; save the table as .npy or Parquet",
    b"ARROW1": "an Arrow file; save the table as Parquet",
}
# Bytes that cp1252 lacks, or whole words outside ASCII: another script's code page.
_NOT_WESTERN = re.compile("[\udc81\udc8d\udc8f\udc90\udc9d]|[^\x00-\x7f]{4}")


def inspect_file(
    name: str,
    size: int,
    opener: Opener,
    options: ReadOptions,
    *,
    seekable: bool = True,
    like: Layout | None = None,
) -> Layout | None:
    """The file's layout, or None if it has no rows. `like` is the first file's layout."""
    try:
        with closing(opener()) as raw:
            source = Source(raw)
            compression = compression_of(source.peek(MAGIC_BYTES))
            layout = Layout(
                name,
                options.format or "text",
                compression,
                decimal=options.decimal or ".",
                grouped=options.decimal is not None,
            )
            source = decompressed(source, compression)
            found = _inspect(source, layout, size, options, seekable and not compression, like)
    except DamagedFile as error:
        raise InputError(f"{name}: {error}") from None
    if found is None:
        return None
    layout, sample = found
    if like is None:
        layout = choose_columns(layout, sample, options)
    else:
        layout = match_columns(layout, like, options)
    if layout.unit == "line" and options.encoding is None and layout.encoding == "utf-8":
        layout = _with_code_page(layout, sample, like)
    layout = with_decimal(layout, sample, options, like)
    if like is None:
        if layout.cp1252_fallback:
            sample = sample._replace(rows=[[*map(as_cp1252, row)] for row in sample.rows])
        warnings = check_columns(layout, sample, options)
        layout = replace(layout, warnings=(*layout.warnings, *warnings))
    return layout


def _inspect(
    source: Source,
    layout: Layout,
    size: int,
    options: ReadOptions,
    seekable: bool,
    like: Layout | None,
) -> tuple[Layout, Sample] | None:
    magic = source.peek(MAGIC_BYTES)
    if not magic:
        return None
    if options.format == "npy" or (options.format is None and magic.startswith(npy.MAGIC)):
        return npy.inspect(source, replace(layout, format="npy"), size)
    # A header may start with PAR1 too, but Parquet goes on with a binary page header.
    is_parquet = magic.startswith(parquet.MAGIC) and not re.fullmatch(rb"[ -~\s]*", magic)
    if options.format == "parquet" or (options.format is None and is_parquet):
        return parquet.inspect(source, replace(layout, format="parquet"), seekable)
    for start, what in _FOREIGN.items():
        if magic.startswith(start):
            raise DamagedFile(f"this is {what}")
    raw = source.peek(_HEAD_BYTES)
    layout = replace(layout, encoding=detect_encoding(raw, options.encoding))
    found = _inspect_lines(source, layout, options, like)
    if found is None:
        return None
    layout, sample = found
    head_bytes = offset_after_lines(raw, layout.head_lines)
    if head_bytes is None and layout.head_lines == 1:  # A very wide header: any cut is safe.
        head_bytes = len(raw)
    plain = layout.compression is None and is_ascii_compatible(layout.encoding)
    splittable = plain and head_bytes is not None and (b"\n" in raw or b"\r" not in raw)
    return replace(layout, head_bytes=head_bytes or 0, splittable=splittable), sample


def _head_text(source: Source, layout: Layout, skip: int) -> tuple[str, bool]:
    """The first lines below the `skip` first, and whether the file ends with them."""
    chunks: list[bytes] = []
    size = rows = 0
    final = True
    for chunk in line_chunks(source, layout, WHOLE, _HEAD_BYTES):
        parts = chunk.split(b"\n", skip)
        skip -= len(parts) - 1
        chunks.append(parts[-1])
        size += len(parts[-1])
        rows += len(_ROW_START.findall(parts[-1]))
        if (rows >= _HEAD_ROWS and size >= _HEAD_BYTES // 2) or size > MAX_LINE_BYTES:
            if rows == 0:
                raise DamagedFile(f"no row in the first {MAX_LINE_BYTES >> 20} MiB")
            final = False
            break
    return b"".join(chunks).decode("utf-8", "surrogateescape"), final


def _inspect_lines(
    source: Source, layout: Layout, options: ReadOptions, like: Layout | None
) -> tuple[Layout, Sample] | None:
    line = options.skip_rows or 0
    text, final = _head_text(source, layout, line)
    if "\0" in text[:4096]:
        raise DamagedFile(
            "it holds NUL bytes, so it is not text, or its encoding needs naming with --encoding"
        )
    if options.format == "jsonl" or (options.format is None and jsonl.is_jsonl(text)):
        return jsonl.inspect(text, replace(layout, format="jsonl", head_lines=line))
    delimiter = options.delimiter
    if declared := _EXCEL_DELIMITER.match(text):
        delimiter = delimiter or (declared[1] if declared[1].isascii() else None)
        text, line = text[declared.end() :], line + 1
    warnings: list[str] = []
    if delimiter is None:
        delimiter, warnings = detect_delimiter(text, layout, options, like)
    layout = replace(layout, delimiter=delimiter, warnings=tuple(warnings))
    return find_table(head_records(text, delimiter, line, final), layout, options, like)


def _with_code_page(layout: Layout, sample: Sample, like: Layout | None) -> Layout:
    """Allow cp1252 if cells in use are not UTF-8 and look like Western European text."""
    used = [*layout.positions, *(() if layout.id_position is None else [layout.id_position])]
    foreign = [row[i] for row in sample.rows for i in used if not row[i].isascii()]
    undecoded = [cell for cell in foreign if is_undecoded(cell)]
    if not undecoded:
        return replace(layout, cp1252_fallback=like is not None and like.cp1252_fallback)
    if len(undecoded) < len(foreign) or any(map(_NOT_WESTERN.search, undecoded)):
        return layout  # Those rows are bad rows, and their message names --encoding.
    warning = (
        f"{layout.name} is not UTF-8 and is read as cp1252, as in "
        f"{quote(as_cp1252(undecoded[0]))}; if that looks wrong, give --encoding"
    )
    return replace(layout, cp1252_fallback=True, warnings=(*layout.warnings, warning))
