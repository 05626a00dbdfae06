"""Zip archives, which .npz and .xlsx files are."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from lib.formats.parsing.streams import DamagedFile, Stream, random_access

_MAGIC = b"PK\x03\x04"
_NAME_LENGTH, _NAME = slice(26, 28), 30  # In a member's own header.


def first_member(stream: Stream) -> bytes:
    """Its name. Empty if the stream is no archive."""
    if stream.peek(len(_MAGIC)) != _MAGIC:
        return b""
    length = int.from_bytes(stream.peek(_NAME)[_NAME_LENGTH], "little")
    return stream.peek(_NAME + length)[_NAME:]


@contextmanager
def open_archive(stream: Stream) -> Iterator[tuple[zipfile.ZipFile, Stream]]:
    """And the archive's own bytes."""
    with random_access(stream) as content:
        try:
            with zipfile.ZipFile(content) as archive:
                yield archive, content
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise DamagedFile(f"the zip archive is damaged or unsupported ({error})") from None
