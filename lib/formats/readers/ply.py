"""The vertices of a PLY file. plyfile reads only the header, since it would hold all the rest."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lib.formats.detection.head import Head
from lib.formats.layout import WHOLE, Dialect, FirstRows, Layout, Split
from lib.formats.options import WHITESPACE
from lib.formats.parsing.delimited import parse_chunks
from lib.formats.parsing.lines import drop_lines, line_chunks
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.records import (
    TRUNCATED,
    check_count,
    parse_slabs,
    read_slabs,
    skip_bytes,
    slab_rows,
)
from lib.formats.parsing.streams import DamagedFile, Stream
from lib.formats.readers.base import Format, extra_package, with_xyz

_HEADER_BYTES = 1 << 20
_START = re.compile(rb"ply[ \t]*\r?\n(?:format|comment) ")
_END = re.compile(rb"\nend_header[ \t]*\r?\n")
_COUNT = re.compile(rb"(?m)^([ \t]*element[ \t]+\S+[ \t]+)([0-9]+)")


class _Vertices(NamedTuple):
    rows: int
    dtype: np.dtype
    is_text: bool
    start: int  # The lines above them, or else the bytes.
    is_last: bool  # No faces follow.


def _find_vertices(stream: Stream) -> _Vertices:
    plyfile = extra_package("plyfile", "plyfile", "a PLY file")
    top = stream.peek(_HEADER_BYTES)
    if not (end := _END.search(top)):
        raise DamagedFile(
            f"the PLY header has no end_header line within the limit of {_HEADER_BYTES >> 20} MiB"
        )
    header = top[: end.end()]
    counts = [int(count.lstrip(b"0")[:20] or 0) for _, count in _COUNT.findall(header)]
    check_count(max(counts, default=0), "items of an element")
    plain = re.sub(rb"[\x80-\xff]", b"?", _COUNT.sub(rb"\g<1>0", header))  # In comments.
    try:
        empty = plyfile.PlyData.read(io.BytesIO(plain), mmap=False)
    except (plyfile.PlyParseError, ValueError) as error:
        raise DamagedFile(f"not a valid PLY header ({error})") from None
    start = header.count(b"\n") if empty.text else len(header)
    for at, (element, count) in enumerate(zip(empty.elements, counts, strict=True)):
        dtype = np.dtype(element.dtype(empty.byte_order))
        if dtype.hasobject and (element.name == "vertex" or (count and not empty.text)):
            raise DamagedFile(
                f"the PLY element {element.name!r} holds lists; save plain vertices first"
            )
        if element.name == "vertex":
            return _Vertices(count, dtype, empty.text, start, not any(counts[at + 1 :]))
        start += count * (1 if empty.text else dtype.itemsize)
    raise DamagedFile("the PLY file has no element 'vertex'")


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    vertices = _find_vertices(head.stream)
    if not vertices.rows:
        return None
    layout = replace(with_xyz(layout, vertices.dtype.names or ()), rows=vertices.rows)
    if vertices.is_text:
        dialect = Dialect(WHITESPACE, quote="")
        layout = replace(layout, unit="line", dialect=dialect, head_lines=vertices.start)
    elif layout.compression is None:
        layout = replace(layout, splittable=True)
        spare = head.size - vertices.start - vertices.rows * vertices.dtype.itemsize
        if spare < 0:
            raise DamagedFile(TRUNCATED)
        if vertices.is_last and spare >= vertices.dtype.itemsize:
            raise DamagedFile(_more_than(vertices))
    return layout, FirstRows([], [])


def _more_than(vertices: _Vertices) -> str:
    return f"the file goes on after the {vertices.rows:,} vertices that its header counts"


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    vertices = _find_vertices(stream)
    if vertices.is_text:
        yield from _read_text(stream, vertices, context)
        return
    skip_bytes(stream, vertices.start)
    rows = split.rows(vertices.rows, slab_rows(context.layout, vertices.dtype.itemsize))
    yield from parse_slabs(read_slabs(stream, vertices.dtype, rows), context)


def _read_text(stream: Stream, vertices: _Vertices, context: ReadContext) -> Iterator[ParsedRows]:
    def chunks() -> Iterator[bytes]:
        left = vertices.start + vertices.rows
        for chunk in line_chunks(stream, "utf-8", WHOLE):
            rest, taken = drop_lines(chunk, left)
            left -= taken
            yield chunk[: len(chunk) - len(rest)]
            if rest.strip():
                if vertices.is_last:
                    raise DamagedFile(_more_than(vertices))
                return

    found = 0
    for parsed in parse_chunks(chunks(), WHOLE, context):
        found += len(parsed.lines) + len(parsed.bad)
        yield parsed
    if found < vertices.rows:
        raise DamagedFile(f"the header counts {vertices.rows:,} vertices, but there are {found:,}")


FORMAT = Format(
    name="ply",
    # Below --skip-rows, its rows are text like any other.
    recognises=lambda head: bool(_START.match(head.stream.peek(32))) and not head.options.skip_rows,
    inspect=inspect,
    read=read,
)
