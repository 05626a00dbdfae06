"""NumPy's .npz, if it holds one array."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split
from lib.formats.parsing.archives import first_member, open_archive
from lib.formats.parsing.cells import listed
from lib.formats.parsing.parsed import ParsedRows, ReadContext
from lib.formats.parsing.streams import DamagedFile, Stream
from lib.formats.readers import npy
from lib.formats.readers.base import Format


@contextmanager
def _open_array(stream: Stream) -> Iterator[Stream]:
    with open_archive(stream) as (archive, _):
        names = [name.removesuffix(".npy") for name in archive.namelist()]
        if {"format", "shape", "data"} <= set(names):
            raise DamagedFile(
                "this is a sparse matrix of scipy's; save distances or scores with"
                " scipy.io.mmwrite, and rows of features with numpy.save after toarray()"
            )
        if len(names) != 1:
            raise DamagedFile(
                f"the .npz file holds {len(names)} arrays ({listed(names)}); save the one to"
                " cluster by itself"
            )
        with archive.open(archive.namelist()[0]) as member:
            yield Stream(member, can_seek=False)


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    with _open_array(head.stream) as array:
        found = npy.inspect(replace(head, stream=array, size=0), layout)
    return found and (replace(found[0], splittable=False), found[1])


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    with _open_array(stream) as array:
        yield from npy.read(array, split, context)


FORMAT = Format(
    name="npz",
    recognises=lambda head: first_member(head.stream).endswith(b".npy"),
    inspect=inspect,
    read=read,
)
