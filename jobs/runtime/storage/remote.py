"""What S3 and HDFS share: a seekable reader over requests, and files that serve as locks."""

import errno
import io
import time
from abc import abstractmethod
from typing import Any, BinaryIO, NamedTuple, cast

from jobs.runtime.storage.base import Store

ATTEMPTS = 6


class Claim(NamedTuple):
    content: bytes
    renewed: float  # seconds since 1970
    version: str


class RemoteStore(Store):
    @abstractmethod
    def claim(self, uri: str, content: bytes, stale: Claim | None = None) -> bool:
        """Create a file if there is none, or in place of `stale`. Of two callers one succeeds."""

    @abstractmethod
    def read_claim(self, uri: str) -> Claim | None: ...

    @abstractmethod
    def renew_claim(self, uri: str, claim: Claim) -> None:
        """Move the file's time to now, and never replace another caller's content."""


def pause(attempt: int) -> None:
    time.sleep(0.1 * 2**attempt)


class RangeReader(io.RawIOBase):
    """Reads on from one response until a seek or a dropped connection calls for the next."""

    dropped: tuple[type[Exception], ...] = ()  # what a response raises when it breaks off

    def __init__(self, uri: str) -> None:
        self.name = uri
        self._position = 0
        self._body: Any = None

    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def request(self, start: int) -> Any:
        """The bytes from `start` on, as an object with read() and close()."""

    def buffered(self) -> BinaryIO:
        return cast(BinaryIO, io.BufferedReader(self, 1 << 18))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence != io.SEEK_SET:
            offset += self._position if whence == io.SEEK_CUR else self.size()
        if offset < 0:
            raise OSError(errno.EINVAL, "seek before the start of the file", self.name)
        if offset != self._position:
            self._hang_up()
            self._position = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        cause = "the response ended early"
        for attempt in range(ATTEMPTS):
            if self._position >= self.size() or not len(buffer):
                return 0
            if attempt:
                pause(attempt)
            self._body = self._body or self.request(self._position)
            try:
                data = self._body.read(len(buffer))
            except self.dropped as error:
                data, cause = b"", str(error)
            if data:
                buffer[: len(data)] = data
                self._position += len(data)
                return len(data)
            self._hang_up()
        raise OSError(errno.EIO, f"reading broke off at byte {self._position}: {cause}", self.name)

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self.read(8 << 20), b""))

    def _hang_up(self) -> None:
        body, self._body = self._body, None
        if body is not None:
            body.close()

    def close(self) -> None:
        self._hang_up()
        super().close()
