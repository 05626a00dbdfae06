"""From the bytes of a split to chunks of whole lines, in UTF-8 and ending in a line feed."""

import codecs
import re
from collections.abc import Iterable, Iterator

from lib.formats import streams
from lib.formats.layout import Layout, Split
from lib.formats.options import MAX_LINE_BYTES
from lib.formats.streams import DamagedFile, Source

TOO_LONG = f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
_TAIL_BYTES = 64 << 10
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)

# What cannot be decoded becomes a byte that is not UTF-8: a bad row, if its cell is in use.
_MARK_UNDECODED = "lib.formats.undecoded"
codecs.register_error(_MARK_UNDECODED, lambda error: ("\udcff", getattr(error, "end", 0)))


def detect_encoding(head: bytes, declared: str | None) -> str:
    """A byte-order mark is surer than an option, which applies to every input alike."""
    for mark, encoding in _BOMS:
        if head.startswith(mark):
            return encoding
    if declared not in (None, "utf-16", "utf-32"):
        return "utf-8" if declared == "utf-8-sig" else str(declared)
    even, odd = head[0:4096:2], head[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
            return encoding
    return f"{declared}-le" if declared else "utf-8"


def is_ascii_compatible(encoding: str) -> bool:
    """Can decoding start after any line feed?"""
    if encoding.startswith(("iso2022", "utf-7", "hz")):
        return False
    return b"\n,09az".decode(encoding, "replace") == "\n,09az"


def offset_after_lines(head: bytes, count: int) -> int | None:
    """Where line `count` + 1 starts, if that is within `head`."""
    if count == 0:
        return 0
    for number, match in enumerate(re.finditer(rb"\r\n?|\n", head), 1):
        if number == count:
            return match.end()
    return None


def _pieces(source: Source, split: Split, size: int) -> Iterator[bytes]:
    """The bytes of the lines that start within the split."""
    position = max(split.start - 1, 0)
    if split.start:
        source.seek(position)
    skipping = split.start > 0
    while True:
        want = (
            size if split.stop is None else min(size, max(split.stop - position, 0) + _TAIL_BYTES)
        )
        data = source.read(want)
        if not data:
            return
        end = -1 if split.stop is None else data.find(b"\n", max(split.stop - 1 - position, 0))
        position += len(data)
        if end >= 0:
            data = data[: end + 1]
        if skipping:
            _, found, data = data.partition(b"\n")
            skipping = not found
        yield data
        if end >= 0 or (skipping and split.stop is not None and position >= split.stop):
            return


def _as_utf8(pieces: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)(_MARK_UNDECODED)
    for piece in pieces:
        yield decoder.decode(piece).encode("utf-8", "surrogateescape")
    yield decoder.decode(b"", True).encode("utf-8", "surrogateescape")


def _whole_lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece in pieces:
        data = rest + piece
        held = b"\r" if data.endswith(b"\r") else b""  # Its line feed may be in the next piece.
        if b"\r" in data:
            data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if len(data) > MAX_LINE_BYTES and data.find(b"\n", 0, MAX_LINE_BYTES + 1) < 0:
            raise DamagedFile(TOO_LONG)
        end = data.rfind(b"\n") + 1
        rest = data[end:] + held
        if end:
            yield data[:end]
    if rest := rest.removesuffix(b"\x1a"):  # The end-of-file mark of DOS.
        yield rest.removesuffix(b"\r") + b"\n"


def line_chunks(
    source: Source, layout: Layout, split: Split, size: int | None = None
) -> Iterator[bytes]:
    pieces = _pieces(source, split, size or streams.READ_BYTES)
    if layout.encoding != "utf-8":
        pieces = _as_utf8(pieces, layout.encoding)
    for number, chunk in enumerate(_whole_lines(pieces)):
        yield chunk.removeprefix(codecs.BOM_UTF8) if number == split.start == 0 else chunk


def drop_lines(chunk: bytes, count: int) -> tuple[bytes, int]:
    """The chunk without its first `count` lines, and how many it had of them."""
    parts = chunk.split(b"\n", count)
    return parts[-1], len(parts) - 1
