"""Files in the memory of this process, for a Python call that keeps none."""

import errno
import io
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from jobs.runtime.storage.base import Entry, Store

SCHEME = "memory"

# Each call has a folder of its own, and only its threads touch that.
_FOLDERS: dict[str, dict[str, bytes]] = {}


@contextmanager
def memory_folder() -> Iterator[str]:
    name = uuid.uuid4().hex
    _FOLDERS[name] = {}
    try:
        yield f"{SCHEME}://{name}"
    finally:
        del _FOLDERS[name]


def is_in_memory(uri: str) -> bool:
    """Tell whether a URI lies in a folder that `memory_folder` has open."""
    return uri.startswith(f"{SCHEME}://") and uri.split("/")[2] in _FOLDERS


def _files(uri: str) -> dict[str, bytes]:
    return _FOLDERS[uri.split("/")[2]]


class MemoryStore(Store):
    def list(self, uri: str) -> list[Entry]:
        files, folder = _files(uri).copy(), f"{uri}/"
        found = sorted(name for name in files if name == uri or name.startswith(folder))
        return [Entry(name, len(files[name]), "") for name in found]

    def open(self, uri: str) -> BinaryIO:
        if (content := _files(uri).get(uri)) is None:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), uri)
        return io.BufferedReader(io.BytesIO(content))

    def write(self, uri: str, pieces: Iterable[bytes | memoryview]) -> None:
        _files(uri)[uri] = b"".join(pieces)

    def move(self, source: str, target: str) -> None:
        for entry in self.list(source):
            _files(target)[target + entry.uri.removeprefix(source)] = _files(source).pop(entry.uri)

    def remove(self, *uris: str) -> None:
        for entry in (entry for uri in uris for entry in self.list(uri)):
            del _files(entry.uri)[entry.uri]
