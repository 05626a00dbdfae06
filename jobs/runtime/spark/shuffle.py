"""Records as the rows of Spark's shuffle, and back.

Spark hands Python 10,000 rows at once, however large they are. So a record is cut into small
pieces, which the sort puts together again, and no setting of the session need change.
"""

import io
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from jobs.runtime.job import CutShort, Records, read_records
from lib.arrow import from_numpy, pa, string_bytes
from lib.records.blocks import Block, encode

SCHEMA = "route int, key long, place long, piece binary"

_PIECE_BYTES, _BATCH_BYTES = 4096, 4 << 20
_END = 2**63 - 1  # the key that sorts last
_PLACE_BITS = 40  # below the mapper's number, so that all attempts of a reducer see one order


def as_batches(records: Records, mapper: int, reducers: int) -> Iterator[Any]:
    """Yield a mapper's records as Arrow batches. The first mapper also ends each reducer's."""
    routes, end = routes_to(reducers), Block("end", (), 0, ())
    routed = chain(
        ((routes[key % reducers], key, block) for key, block in records),
        ((route, _END, end) for route in routes if mapper == 0),
    )
    held, size, place = [], 0, mapper << _PLACE_BITS
    for route, key, block in routed:
        held.append((route, key, b"%d\t%s\n" % (key, encode(block, raw=True))))
        if (size := size + len(held[-1][2])) >= _BATCH_BYTES:
            yield (batch := _batch(held, place))
            held, size, place = [], 0, place + len(batch)
    if held:
        yield _batch(held, place)


def _batch(held: list[tuple[int, int, bytes]], place: int) -> Any:
    routes, keys, lines = zip(*held, strict=True)
    ends = np.cumsum([0, *map(len, lines)])
    starts = [np.arange(*span, _PIECE_BYTES) for span in zip(ends, ends[1:], strict=False)]
    counts, offsets = [*map(len, starts)], np.concatenate([*starts, ends[-1:]], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(lines))]
    columns = {
        "route": from_numpy(np.array(routes, np.int32).repeat(counts)),
        "key": from_numpy(np.array(keys, np.int64).repeat(counts)),
        "place": from_numpy(place + np.arange(sum(counts))),
        "piece": pa.Array.from_buffers(pa.binary(), sum(counts), buffers),
    }
    return pa.RecordBatch.from_arrays([*columns.values()], [*columns])


def from_batches(batches: Iterable[Any]) -> Records:
    """Yield a reducer's records.

    When an executor dies, its Python lives on, and the input seems to have ended. The last group
    must then fail, or its files and reports would stand beside those of the retry.
    """
    pieces = (string_bytes(batch["piece"].cast(pa.large_binary())) for batch in batches)
    key = None
    try:
        for key, block in read_records(_as_file(pieces)):
            if key != _END:
                yield key, block
    except EOFError:
        key = 0
    if key not in (None, _END):
        raise CutShort("Spark closed this task's input before its end")


def _as_file(pieces: Iterator[memoryview]) -> BinaryIO:
    class Joined(io.RawIOBase):
        rest = memoryview(b"")

        def readable(self) -> bool:
            return True

        def readinto(self, room: Any) -> int:
            self.rest = self.rest or next(filter(None, pieces), self.rest)
            count = min(len(room), len(self.rest))
            room[:count], self.rest = self.rest[:count], self.rest[count:]
            return count

    return io.BufferedReader(Joined())


@cache
def routes_to(reducers: int) -> list[int]:
    """Return for each reducer an int that Spark's `repartition` sends there."""
    tried = np.arange(64 * reducers, dtype=np.uint32)  # too many to miss one
    _, firsts = np.unique(_murmur3(tried).view(np.int32) % reducers, return_index=True)
    return firsts.tolist()


def _murmur3(values: np.ndarray) -> np.ndarray:
    """Return Spark's hash of each int: 32-bit Murmur3 with the seed 42."""

    def rotated(words: np.ndarray, bits: int) -> np.ndarray:
        return words << bits | words >> 32 - bits

    code = rotated(42 ^ rotated(values * 0xCC9E2D51, 15) * 0x1B873593, 13) * 5 + 0xE6546B64 ^ 4
    code = (code ^ code >> 16) * 0x85EBCA6B
    code = (code ^ code >> 13) * 0xC2B2AE35
    return code ^ code >> 16
