"""One reader a format. To add one, give its file a `FORMAT` and list that here."""

from lib.errors import InputError
from lib.formats.detection.head import Head
from lib.formats.readers import (
    fasta,
    jsonl,
    las,
    market,
    npy,
    npz,
    parquet,
    ply,
    text,
    triangle,
    vecs,
    xlsx,
)
from lib.formats.readers.base import Format

# The first that recognises a file reads it. Binary formats must come before those of lines.
FORMATS = (
    *(npy.FORMAT, parquet.FORMAT, npz.FORMAT, xlsx.FORMAT, las.FORMAT, ply.FORMAT, *vecs.FORMATS),
    *(fasta.FORMAT, jsonl.FORMAT, market.FORMAT, triangle.FORMAT, text.FORMAT),
)


def format_choices() -> str:
    *others, last = sorted((*format.spellings, format.name)[0] for format in FORMATS)
    return f"{', '.join(others)} or {last}"


def format_named(name: str) -> Format:
    for format in FORMATS:
        if name.lower() in (format.name, *format.spellings):
            return format
    raise InputError(f"--format is {format_choices()}, not {name!r}")


def format_of(head: Head) -> Format:
    if head.options.format is not None:
        return format_named(head.options.format)
    return next(format for format in FORMATS if format.recognises(head))
