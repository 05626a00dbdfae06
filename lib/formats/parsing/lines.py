"""From the bytes of a split to chunks of whole lines, in UTF-8 and ending in a line feed."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from lib.formats.layout import Split
from lib.formats.options import MAX_LINE_BYTES
from lib.formats.parsing import streams
from lib.formats.parsing.streams import DamagedFile, Stream

_TAIL_BYTES = 64 << 10
_RETURN = re.compile(rb"(\r\n?)")

# What cannot be decoded becomes a byte that is not UTF-8: a bad row, if its cell is in use.
_MARK_UNDECODED = "lib.formats.undecoded"
codecs.register_error(_MARK_UNDECODED, lambda error: ("\udcff", getattr(error, "end", 0)))


class LineEnds:
    """Remembers how the lines of a split ended, so that a quoted cell can have its own back."""

    def __init__(self) -> None:
        self._first, self._ends = 1, list[bytes]()

    def note(self, data: bytes) -> None:
        for part in _RETURN.split(data) if b"\r" in data else [data]:
            self._ends += [part] if part.startswith(b"\r") else [b"\n"] * part.count(b"\n")

    def forget(self, last_line: int) -> None:
        del self._ends[: last_line + 1 - self._first]
        self._first = last_line + 1

    def restored(self, cells: Sequence[str], line: int) -> list[str]:
        """Return the cells of the row that starts on this line, with their breaks as written."""
        first, breaks = line - self._first, sum(cell.count("\n") for cell in cells)
        if len(ends := {*self._ends[first : first + breaks]}) == 1:
            return [cell.replace("\n", end.decode()) for end in ends for cell in cells]
        places = count(first)
        return [re.sub("\n", lambda _: self._ends[next(places)].decode(), cell) for cell in cells]


def _pieces(stream: Stream, split: Split, size: int) -> Iterator[bytes]:
    """The bytes of the lines that start within the split."""
    position = max(split.start - 1, 0)
    if split.start:
        stream.seek(position)
    skipping = split.start > 0
    while True:
        left = size if split.stop is None else max(split.stop - position, 0) + _TAIL_BYTES
        data = stream.read(min(size, left))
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


def _up_to_line_ends(pieces: Iterable[bytes], longest: int) -> Iterator[bytes]:
    """Join the pieces of a long line, so that it is copied and searched only once."""
    held, size = [], 0
    for piece in pieces:
        held.append(piece)
        if (size := size + len(piece)) > longest or b"\n" in piece or b"\r" in piece:
            yield b"".join(held)
            held, size = [], 0
    yield from [b"".join(held)] if held else ()


def _whole_lines(pieces: Iterable[bytes], ends: LineEnds | None, longest: int) -> Iterator[bytes]:
    rest = b""
    for piece in _up_to_line_ends(pieces, longest):
        data = rest + piece
        held = b"\r" if data.endswith(b"\r") else b""  # Its line feed may be in the next piece.
        if ends:
            ends.note(data.removesuffix(held))
        if b"\r" in data:
            data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if len(data) > longest and data.find(b"\n", 0, longest + 1) < 0:
            raise DamagedFile(f"the line is longer than the limit of {longest >> 20} MiB")
        end = data.rfind(b"\n") + 1
        rest = data[end:] + held
        if end:
            yield data[:end]
    if rest := rest.removesuffix(b"\x1a"):  # The end-of-file mark of DOS.
        yield rest.removesuffix(b"\r") + b"\n"


def line_chunks(
    stream: Stream,
    encoding: str,
    split: Split,
    size: int | None = None,
    ends: LineEnds | None = None,
    longest: int = MAX_LINE_BYTES,
) -> Iterator[bytes]:
    pieces = _pieces(stream, split, size or streams.READ_BYTES)
    if encoding != "utf-8":
        pieces = _as_utf8(pieces, encoding)
    for number, chunk in enumerate(_whole_lines(pieces, ends, longest)):
        yield chunk.removeprefix(codecs.BOM_UTF8) if number == split.start == 0 else chunk


def drop_lines(chunk: bytes, most: int) -> tuple[bytes, int]:
    """The chunk without its first `most` lines, and how many it had of them."""
    parts = chunk.split(b"\n", most)
    return parts[-1], len(parts) - 1
