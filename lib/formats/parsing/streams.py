"""Raw bytes: compression, big reads, and a temporary copy where a format must seek."""

import io
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from lib.arrow import pa

Opener = Callable[[], BinaryIO]

READ_BYTES = 4 << 20
MAGIC_BYTES = 10
_MOST_BYTES = 15 << 40  # Near the most that ext4 can seek to.

_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}


class DamagedFile(Exception):
    """The file cannot be read past this point, so --skip-bad-rows does not help."""


def check_limit(subject: str, count: int, unit: str, limit: int) -> None:
    """Refuse a count that a file states, before memory is set aside for it."""
    if count > limit:
        raise DamagedFile(f"{subject} has {count:,} {unit}, but the limit is {limit:,}")


def compression_of(magic: bytes) -> str | None:
    return next((name for name, start in _COMPRESSIONS.items() if start.match(magic)), None)


def read_fully(raw: Any, count: int) -> bytes:
    """`count` bytes, or fewer only at the end: pipes and sockets may return less."""
    parts = []
    while count > 0 and (part := raw.read(count)):
        parts.append(part)
        count -= len(part)
    return b"".join(parts)


class Stream(io.RawIOBase):
    """A stream that can be peeked at, and that remembers whether the storage under it failed.

    Arrow raises OSError both for corrupt data and for a lost connection. Only one is bad input.
    """

    def __init__(self, raw: Any, *, can_seek: bool) -> None:
        self._raw, self.can_seek = raw, can_seek
        self.failed = False
        self._ahead = b""

    @property
    def is_local(self) -> bool:
        """Whether a seek costs next to nothing."""
        return self.can_seek and isinstance(getattr(self._raw, "raw", None), io.FileIO)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def peek(self, count: int) -> bytes:
        data = self.read(count)
        self._ahead = data + self._ahead
        return data

    def read(self, count: int = -1) -> bytes:
        if count < 0:
            return b"".join(iter(lambda: self.read(READ_BYTES), b""))
        data, self._ahead = self._ahead[:count], self._ahead[count:]
        with self._watching():
            return data + read_fully(self._raw, count - len(data))

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def tell(self) -> int:
        return self._raw.tell() - len(self._ahead)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_CUR:
            offset -= len(self._ahead)
        if whence == io.SEEK_SET and not 0 <= offset <= _MOST_BYTES:
            raise DamagedFile("the file is damaged: it points to a place outside itself")
        self._ahead = b""
        with self._watching():
            self._raw.seek(offset, whence)
        return self.tell()

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            self.failed = True
            raise


class _Decompressed:
    def __init__(self, packed: Stream, compression: str) -> None:
        self._packed = packed
        self._compression = compression
        buffered = pa.BufferedInputStream(pa.PythonFile(packed, "r"), 1 << 20)
        self._stream = pa.CompressedInputStream(buffered, compression)

    def read(self, count: int) -> bytes:
        try:
            return self._stream.read(count)
        except OSError as error:
            if self._packed.failed:
                raise
            raise DamagedFile(
                f"the {self._compression} data is truncated or corrupt ({str(error).strip()})"
            ) from None


def decompressed(stream: Stream, compression: str | None) -> Stream:
    return Stream(_Decompressed(stream, compression), can_seek=False) if compression else stream


@contextmanager
def random_access(content: Stream) -> Iterator[Stream]:
    """The content itself, or else a temporary copy of what is left of it."""
    if content.can_seek:
        yield content
        return
    with tempfile.TemporaryFile() as copy:
        while data := content.read(READ_BYTES):
            copy.write(data)
        copy.seek(0)
        yield Stream(copy, can_seek=True)
