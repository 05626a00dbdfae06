"""Aligned FASTA. A record is a row of three cells: id, sequence and the whole description."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from lib.formats.detection.head import Head
from lib.formats.layout import WHOLE, FirstRows, Layout, Split
from lib.formats.options import MAX_COLUMNS
from lib.formats.parsing.lines import line_chunks
from lib.formats.parsing.parsed import ParsedRows, ReadContext, RowBuilder
from lib.formats.parsing.streams import DamagedFile, Stream
from lib.formats.readers.base import Format, by_bytes

_NAMES = ("id", "sequence", "description")
_START = re.compile(r"(?:\s|[;#][^\n]*\n)*(?:>[^\n]*\n\s*)+(?:[A-Za-z*.? -]+|[01?-]+)\n")
_BATCH_BYTES = 1 << 21
_SEARCH_BYTES = 64 << 10

Record = tuple[int, list[str]]  # Its first line, and its cells.


class _Records:
    """`line` is the last line consumed."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._lines, self.line = lines, 0

    def __iter__(self) -> Iterator[Record]:
        first, title, size = 0, "", 0
        parts: list[str] = []
        for text in self._lines:
            self.line += 1
            if text.startswith(">"):
                if first:
                    yield _record(first, title, parts)
                first, title, parts, size = self.line, text[1:].strip(), [], 0
            elif text.strip() and not text.startswith((";", "#")):
                if not first:
                    raise DamagedFile("expected FASTA, which starts with '>' and an id")
                parts.append("".join(text.split()))
                if (size := size + len(parts[-1])) > MAX_COLUMNS:
                    raise DamagedFile(
                        f"the sequence {title[:40]!r} is longer than the limit of {MAX_COLUMNS:,};"
                        " keep only the sites that vary, as snp-sites does"
                    )
        if first:
            yield _record(first, title, parts)


def _record(line: int, title: str, parts: list[str]) -> Record:
    return line, [(title.split() or [""])[0], "".join(parts).upper(), title]


def recognises(head: Head) -> bool:
    return not head.lines.skipped and bool(_START.match(head.lines.text))


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    options = head.options
    if not options.categorical or options.has_bits or options.alleles:
        raise DamagedFile(
            "this is FASTA, whose characters are compared: give --metric hamming, with neither"
            " --alleles nor --unpack hex or bytes"
        )
    if options.skip_rows or any(len(mark) != 1 for mark in options.missing):
        raise DamagedFile("FASTA takes no --skip-rows, and single characters in --missing: N,-")
    records = [*_Records(head.lines.text.split("\n"))]
    records = records if head.lines.final else records[:-1]
    if not records:
        return None
    layout = replace(
        layout, names=_NAMES, has_header=True, positions=(1,), id_position=0, is_preset=True
    )
    return layout, FirstRows([cells for _, cells in records], [line for line, _ in records])


def _next_record(stream: Stream, offset: int) -> int:
    """Where the first record at or after `offset` starts, or else the file ends."""
    position = stream.seek(offset - 1)
    data = b""
    while more := stream.read(_SEARCH_BYTES):
        position, data = position + max(len(data) - 1, 0), data[-1:] + more
        if (found := data.find(b"\n>")) >= 0:
            return position + found + 1
    return position + len(data)


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    if split != WHOLE:  # A record belongs to the split that holds its ">".
        start, stop = (at and _next_record(stream, at) for at in (split.start, split.stop))
        split = Split(start or 0, stop)
        stream.seek(0)
    chunks = line_chunks(stream, context.layout.encoding, split)
    texts = (chunk.decode("utf-8", "surrogateescape") for chunk in chunks)
    records = _Records(line for text in texts for line in text.split("\n")[:-1])
    builder, size = RowBuilder(context), 0
    for line, cells in records:
        builder.note_original(line, cells)
        builder.add(line, cells, f">{cells[2]}")
        if (size := size + sum(map(len, cells)) + 200) > _BATCH_BYTES:  # 200 for its objects.
            yield builder.build(records.line - 1)
            builder, size = RowBuilder(context), 0
    yield builder.build(records.line)


FORMAT = Format(
    name="fasta",
    unit="line",
    recognises=recognises,
    inspect=inspect,
    split_starts=by_bytes,
    read=read,
)
