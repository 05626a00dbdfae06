"""The value of every MapReduce record: a block of arrays, after a head in ASCII.

    kind,tag,rows,=BASE64                the arrays travel in the line
    kind,tag,rows,@offset,size,PATH      the arrays wait in a spill file (PATH in base64)
    kind,tag,rows,#size                  the arrays follow the line, as they are

The second form is for tasks that share a disk, and for a reducer that sets its input aside. The
third is for Spark, which carries any bytes.
"""

import os
from binascii import a2b_base64, b2a_base64
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from lib.records import codec

LINE_BYTES = 750_000  # about 1 MB in base64
SPILL_BYTES = 8 << 20


class Spilled(NamedTuple):
    path: str
    offset: int
    size: int


class Block(NamedTuple):
    """`kind` and `tag` say what the arrays are. Both can be read without decoding the arrays."""

    kind: str
    tag: tuple[int, ...]
    rows: int
    payload: tuple[np.ndarray, ...] | Spilled | bytes | memoryview  # bytes are in base64

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """Decoded on each use and not kept, so that a list of spilled blocks stays small."""
        if isinstance(self.payload, Spilled):
            path, offset, size = self.payload
            data = np.fromfile(path, np.uint8, size, offset=offset)
            return codec.loads(data)
        if isinstance(self.payload, bytes | memoryview):
            return codec.loads(bytearray().join(_pieces(self.payload)))
        return self.payload

    @property
    def encoded(self) -> bytes | memoryview:
        """Return the arrays as they came to this task. Empty if they are decoded or spilled."""
        return b"" if isinstance(self.payload, tuple) else self.payload

    @property
    def array(self) -> np.ndarray:
        (only,) = self.arrays
        return only


def cut_blocks(
    kind: str, tag: tuple[int, ...], arrays: tuple[np.ndarray, ...], most: int
) -> Iterator[Block]:
    """Cut arrays of one length into blocks of about `most` bytes. A tag gains the first index."""
    count = len(arrays[0])
    step = max(1, most * count // max(1, sum(array.nbytes for array in arrays)))
    for start in range(0, count, step):
        part = tuple(array[start : start + step] for array in arrays)
        yield Block(kind, (*tag, start), len(part[0]), part)


def _pieces(payload: tuple[np.ndarray, ...] | bytes | memoryview) -> list[bytes | memoryview]:
    if isinstance(payload, tuple):
        return codec.pieces(payload)
    return [a2b_base64(payload) if isinstance(payload, bytes) else payload]


def encode(block: Block, raw: bool = False) -> bytes:
    head = f"{block.kind},{' '.join(map(str, block.tag))},{block.rows},".encode()
    if isinstance(block.payload, Spilled):
        path, offset, size = block.payload
        return head + b"@%d,%d," % (offset, size) + b2a_base64(os.fsencode(path), newline=False)
    if raw:
        pieces = _pieces(block.payload)
        return b"".join([head, b"#%d\n" % sum(map(len, pieces)), *pieces])
    if isinstance(block.payload, bytes):
        return head + b"=" + block.payload
    return head + b"=" + b2a_base64(b"".join(_pieces(block.payload)), newline=False)


def decode(line: bytes, following: BinaryIO | None = None) -> Block:
    """`following` is the file that the line came from. Raw arrays end with a line break there."""
    kind, tag, rows, rest = line.split(b",", 3)
    payload: Spilled | bytes | memoryview = rest[1:]
    if following and rest.startswith(b"#"):
        payload = memoryview(following.read(int(rest[1:]) + 1))[:-1]
        if len(payload) < int(rest[1:]):
            raise EOFError(f"a block of {int(rest[1:])} bytes is cut off after {len(payload)}")
    if rest.startswith(b"@"):
        offset, size, path = rest[1:].split(b",")
        payload = Spilled(os.fsdecode(a2b_base64(path)), int(offset), int(size))
    return Block(kind.decode(), tuple(map(int, tag.split())), int(rows), payload)


def packed(block: Block) -> Block:
    """Return a block with its arrays as bytes, so that each use of them gets a copy of its own."""
    if not isinstance(block.payload, tuple):
        return block
    return block._replace(payload=memoryview(codec.dumps(block.payload)))


class SpillFile:
    """An append-only file of payloads."""

    def __init__(self, path: str) -> None:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        self._path = path

    def add(self, block: Block) -> Block:
        if isinstance(block.payload, Spilled):
            return block
        with open(self._path, "ab") as file:
            offset = file.tell()
            file.writelines(_pieces(block.payload))
            return block._replace(payload=Spilled(self._path, offset, file.tell() - offset))


def count_rows(blocks: Iterable[Block]) -> int:
    return sum(block.rows for block in blocks)


def gather(blocks: Iterable[Block]) -> tuple[np.ndarray, ...]:
    """Concatenate the arrays of one or more blocks, holding one block at a time beside them."""
    blocks = list(blocks)
    if len(blocks) == 1:
        return blocks[0].arrays
    total, at = count_rows(blocks), 0
    whole: list[np.ndarray] = []
    for block in blocks:
        arrays = block.arrays
        whole = whole or [np.empty((total, *a.shape[1:]), a.dtype) for a in arrays]
        for i, array in enumerate(arrays):
            # Rows are stored as narrowly as can be, so blocks may differ in type.
            if not np.can_cast(array.dtype, whole[i].dtype):
                whole[i] = _widened(whole[i], at, array.dtype)
            whole[i][at : at + block.rows] = array
        at += block.rows
    return tuple(whole)


def gather_runs(blocks: list[Block], runs: Iterable[slice]) -> tuple[np.ndarray, ...]:
    """Do as `gather` does, for only some runs of the blocks' rows."""
    starts, parts = np.cumsum([0, *(block.rows for block in blocks)]).tolist(), []
    for run in runs:
        for block, start in zip(blocks, starts, strict=False):
            own = range(block.rows)[max(0, run.start - start) : max(0, run.stop - start)]
            if 0 < len(own) < block.rows:
                cut = tuple(array[own.start : own.stop] for array in block.arrays)
                block = block._replace(rows=len(own), payload=cut)
            parts += [block] * bool(own)
    return gather(parts)


def _widened(array: np.ndarray, filled: int, other: np.dtype) -> np.ndarray:
    wider = np.empty(array.shape, np.promote_types(array.dtype, other))
    wider[:filled] = array[:filled]
    return wider


def batches(blocks: Iterable[Block], most: int) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield the rows of the blocks in their order, at most so many at a time."""
    held: list[Block] = []
    room = most
    for block in blocks:
        start = 0
        arrays = block.arrays if block.rows > room else ()
        while block.rows - start > room:
            if room:
                part = tuple(array[start : start + room] for array in arrays)
                held.append(block._replace(rows=room, payload=part))
            yield gather(held)
            start, held, room = start + room, [], most
        if start:
            rest = tuple(array[start:] for array in arrays)
            block = block._replace(rows=block.rows - start, payload=rest)
        held.append(block)
        room -= block.rows
    if held:
        yield gather(held)


def by_group(groups: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each group number that occurs, with the ascending indices at which it does."""
    if len(groups):
        # numpy sorts 8- and 16-bit keys by radix.
        keys = groups.astype(np.min_scalar_type(groups.max()))
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        for rows in np.split(order, np.flatnonzero(keys[1:] != keys[:-1]) + 1):
            yield int(groups[rows[0]]), rows


def of_kind(blocks: Iterable[Block], kind: str, *tag: int) -> list[Block]:
    """Return the blocks of one kind whose tag starts so."""
    return [block for block in blocks if block.kind == kind and block.tag[: len(tag)] == tag]
