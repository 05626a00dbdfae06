"""Files on the local disk, S3, HDFS or in memory, for tasks and the driver alike."""

import mmap
from collections.abc import Iterable, Iterator

from jobs.runtime.storage.base import Entry, Store
from jobs.runtime.storage.local import LocalStore
from jobs.runtime.storage.memory import MemoryStore, is_in_memory
from lib.errors import InputError

__all__ = [
    "Entry",
    "Store",
    "is_in_memory",
    "is_local",
    "read",
    "scheme",
    "store",
    "stream",
    "view",
    "write",
    "write_once",
]

HDFS_SCHEMES = ("hdfs", "viewfs")  # the second is a table of mounts of the first


def scheme(uri: str) -> str:
    """Such as s3 or hdfs. Empty for a local path."""
    head, found, _ = uri.partition("://")
    return head if found and head.isalnum() else ""


def is_local(uri: str) -> bool:
    return not scheme(uri)


def store(uri: str) -> Store:
    # boto3 takes a third of a second to import, which a local task should not pay.
    if is_local(uri):
        return LocalStore()
    if is_in_memory(uri):
        return MemoryStore()
    if scheme(uri) == "s3":
        from jobs.runtime.storage.s3 import S3Store

        return S3Store()
    if scheme(uri) in HDFS_SCHEMES:
        from jobs.runtime.storage.hdfs import HdfsStore

        return HdfsStore(uri)
    raise InputError(f"{uri}: expected a local path, s3://, hdfs:// or viewfs://")


def stream(uri: str, size: int = 8 << 20) -> Iterator[bytes]:
    with store(uri).open(uri) as file:
        yield from iter(lambda: file.read(size), b"")


def read(uri: str) -> bytes:
    return b"".join(stream(uri))


def view(uri: str) -> bytes | memoryview:
    """Do as `read` does, but map a local file, which must not be empty, instead of copying it."""
    if not is_local(uri):
        return read(uri)
    with open(uri, "rb") as file:
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def write(uri: str, pieces: Iterable[bytes | memoryview]) -> None:
    store(uri).write(uri, pieces)


def write_once(uri: str, pieces: Iterable[bytes | memoryview]) -> None:
    store(uri).write_once(uri, pieces)
