"""The chunks of a LAZ file. Those of a COPC file differ in size, and lazrs seeks wrongly there."""

import io
from bisect import bisect_right
from itertools import accumulate
from typing import Any

import numpy as np

from lib.formats.parsing.records import TRUNCATED, read_pieces
from lib.formats.parsing.streams import DamagedFile, Stream, check_limit

_MOST_CHUNKS = 1 << 24
_CHUNK_BYTES = 1 << 30
_SKIPPED_AT_ONCE = 1 << 16
_OFFSET_BYTES = 8  # The points start with the offset of the table of chunks.


def reader_of(content: Stream, reader: Any) -> Any:
    """Return laspy's reader, or one with its `seek` and `read_points` for unequal chunks."""
    if not reader.header.are_points_compressed:
        return reader
    import lazrs

    _check_table(content, reader.header.offset_to_point_data)
    (record,) = reader.header.vlrs.get("LasZipVlr")
    vlr = lazrs.LazVlr(record.record_data)
    is_unequal = vlr.uses_variable_size_chunks()
    return _UnequalChunks(content, reader.header, vlr) if is_unequal else reader


def _check_table(content: Stream, start: int) -> None:
    """lazrs sets memory aside for the count that it finds, and aborts if there is too little."""

    def number_at(place: int, size: int) -> int:
        content.seek(place)
        return int.from_bytes(content.read(size), "little", signed=size == _OFFSET_BYTES)

    end = content.seek(0, io.SEEK_END)
    offset = number_at(start, _OFFSET_BYTES)
    if offset <= start:  # A writer that cannot seek puts it last.
        offset = number_at(end - _OFFSET_BYTES, _OFFSET_BYTES)
    if start < offset < end:
        check_limit("the LAZ file", number_at(offset + 4, 4), "chunks", _MOST_CHUNKS)
    content.seek(start)


class _UnequalChunks:
    """Hands each chunk to lazrs as if it were a file of its own."""

    def __init__(self, content: Stream, header: Any, vlr: Any) -> None:
        import lazrs

        self._content, self._header, self._vlr = content, header, vlr
        self._table = lazrs.read_chunk_table(content, vlr)  # The points and bytes of each.
        self._firsts = [0, *accumulate(points for points, _ in self._table)]
        self._offsets = [0, *accumulate(size for _, size in self._table)]
        self._next = self._left = 0  # The chunk after the open one, and the points left in that.
        self._decompressor: Any = None

    def seek(self, point: int) -> None:
        self._next, self._left = bisect_right(self._firsts, point) - 1, 0
        before = point - self._firsts[self._next]
        for start in range(0, before, _SKIPPED_AT_ONCE):
            self.read_points(min(_SKIPPED_AT_ONCE, before - start))

    def read_points(self, count: int) -> Any:
        import laspy

        header, parts = self._header, []
        while count:
            while not self._left:
                self._open_next()
            taken = min(count, self._left)
            parts.append(bytearray(taken * header.point_format.size))
            self._decompressor.decompress_many(parts[-1])
            count, self._left = count - taken, self._left - taken
        records = np.frombuffer(bytearray().join(parts), header.point_format.dtype())
        return laspy.ScaleAwarePointRecord(
            records, header.point_format, header.scales, header.offsets
        )

    def _open_next(self) -> None:
        import lazrs

        if self._next == len(self._table):
            raise DamagedFile(TRUNCATED)
        (self._left, size), offset = self._table[self._next], self._offsets[self._next]
        check_limit("a LAZ chunk", size, "bytes", _CHUNK_BYTES)
        self._content.seek(self._header.offset_to_point_data + _OFFSET_BYTES + offset)
        file, self._next = io.BytesIO(), self._next + 1
        file.write((_OFFSET_BYTES + size).to_bytes(_OFFSET_BYTES, "little"))
        file.writelines(read_pieces(self._content, size))
        lazrs.write_chunk_table(file, [(self._left, size)], self._vlr)
        file.seek(0)
        self._decompressor = lazrs.LasZipDecompressor(file, self._vlr.record_data())
