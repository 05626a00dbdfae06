"""The start of a file, which each format looks at to say whether the file is its own."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from lib.formats.detection.encoding import detect_encoding, is_ascii_compatible
from lib.formats.detection.foreign import refuse_binary, refuse_foreign
from lib.formats.layout import WHOLE, Layout, first_row_count
from lib.formats.options import MAX_LINE_BYTES, ReadOptions
from lib.formats.parsing.lines import drop_lines, line_chunks
from lib.formats.parsing.streams import DamagedFile, Stream

NO_ROW = f"no row in the first {MAX_LINE_BYTES >> 20} MiB, which is the limit"

_HEAD_BYTES = 256 << 10
_HEAD_ROWS = 30
_ROW_START = re.compile(rb"^[ \t,;]*(?:[^#\s,;]|#[^ #\n])", re.MULTILINE)


class FirstLines(NamedTuple):
    raw: bytes  # From the very start of the file.
    encoding: str
    skipped: int  # The lines of --skip-rows, which `text` leaves out.
    text: str
    final: bool  # The file ends with `text`.


@dataclass(kw_only=True)
class Head:
    name: str
    stream: Stream  # Decompressed, and at its start until `lines` is used.
    magic: bytes  # Its first few bytes.
    size: int  # Of the file as it is stored.
    options: ReadOptions
    like: Layout | None  # The first file's layout.

    def typed_row_count(self, width: int) -> int:
        """Return how many rows of a typed file to turn into text. Only the first's are judged."""
        return 1 if self.like else first_row_count(width)

    @cached_property
    def lines(self) -> FirstLines:
        """Raises DamagedFile for what is not text."""
        raw, skipped = self.stream.peek(_HEAD_BYTES), self.options.skip_rows or 0
        refuse_foreign(raw, bool(skipped))
        encoding = detect_encoding(raw, self.options.encoding)
        if not skipped:  # Before a file without line ends is called too long.
            refuse_binary(raw[:4096], raw[:4096].decode(encoding, "replace"))
        text, final = _first_text(self.stream, encoding, skipped, self.options)
        refuse_binary(raw[:4096], text[:4096])
        return FirstLines(raw=raw, encoding=encoding, skipped=skipped, text=text, final=final)


def with_lines(layout: Layout, lines: FirstLines) -> Layout:
    """For a format of lines: their encoding, and from where on they can be split among tasks."""
    raw = lines.raw
    head_bytes = _offset_after_lines(raw, layout.head_lines)
    if head_bytes is None and layout.head_lines == 1:  # A very wide header: any cut is safe.
        head_bytes = len(raw)
    plain = layout.compression is None and is_ascii_compatible(lines.encoding)
    splittable = plain and head_bytes is not None and (b"\n" in raw or b"\r" not in raw)
    return replace(
        layout, encoding=lines.encoding, head_bytes=head_bytes or 0, splittable=splittable
    )


def _offset_after_lines(head: bytes, count: int) -> int | None:
    """Return where line `count` + 1 starts, if that is within `head`."""
    starts = chain([0], (end.end() for end in re.finditer(rb"\r\n?|\n", head)))
    return next(islice(starts, count, None), None)


def _first_text(stream: Stream, encoding: str, skip: int, options: ReadOptions) -> tuple[str, bool]:
    """Return the first lines below the `skip` first, and whether the file ends with them."""
    chunks: list[bytes] = []
    size = rows = 0
    final = True
    for chunk in line_chunks(stream, encoding, WHOLE, _HEAD_BYTES, longest=options.line_bytes):
        kept, dropped = drop_lines(chunk, skip)
        skip -= dropped
        chunks.append(kept)
        size += len(kept)
        rows += kept.count(b"\n") if options.shingles else len(_ROW_START.findall(kept))
        if (rows >= _HEAD_ROWS and size >= _HEAD_BYTES // 2) or size > MAX_LINE_BYTES:
            if rows == 0:
                raise DamagedFile(NO_ROW)
            final = False
            break
    return b"".join(chunks).decode("utf-8", "surrogateescape"), final
