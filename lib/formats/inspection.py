"""Decide, once for each file and from its head, how it is to be read."""

from contextlib import closing

from lib.errors import InputError
from lib.formats.columns.checks import check_columns, table_warnings
from lib.formats.columns.choice import choose_columns, match_columns
from lib.formats.columns.hashes import with_unpacking
from lib.formats.columns.loci import odd_loci_warnings, only_loci, typing_warnings
from lib.formats.columns.packed import with_vectors
from lib.formats.columns.places import degree_warnings, on_sphere
from lib.formats.columns.sets import with_sets
from lib.formats.columns.whole_values import unpacking_warnings
from lib.formats.detection.dialect import with_decimal
from lib.formats.detection.encoding import with_code_page
from lib.formats.detection.head import NO_ROW, Head, with_lines
from lib.formats.given.shape import with_distances
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import as_cp1252
from lib.formats.parsing.streams import (
    MAGIC_BYTES,
    DamagedFile,
    Opener,
    Stream,
    compression_of,
    decompressed,
)
from lib.formats.readers import format_of


def inspect_file(
    name: str,
    size: int,
    opener: Opener,
    options: ReadOptions,
    *,
    seekable: bool = True,
    like: Layout | None = None,
) -> Layout | None:
    """Return the file's layout, or None if it has no rows. `like` is the first file's layout."""
    try:
        with closing(opener()) as raw:
            stream = Stream(raw, can_seek=seekable)
            compression = compression_of(stream.peek(MAGIC_BYTES))
            stream = decompressed(stream, compression)
            magic = stream.peek(MAGIC_BYTES)
            head = Head(
                name=name, stream=stream, magic=magic, size=size, options=options, like=like
            )
            found = _find_table(head, compression) if magic else None
    except DamagedFile as error:
        raise InputError(f"{name}: {error}") from None
    if found is None:
        return None
    layout, first_rows = found
    if like is None:
        layout = _with_features(layout, first_rows, options)
    else:
        layout = match_columns(layout, like, options)
    if options.places:
        layout = on_sphere(layout, like)
    if layout.unit == "line" and options.encoding is None and layout.encoding == "utf-8":
        layout = with_code_page(layout, first_rows, like)
    layout = with_decimal(layout, first_rows, options, like)
    if like is not None or options.distances or layout.set_of:
        return layout
    if layout.cp1252_fallback:
        first_rows = first_rows._replace(rows=[[*map(as_cp1252, row)] for row in first_rows.rows])
    warnings = check_columns(layout, first_rows, options)
    if options.unpack or layout.format == "fasta":
        layout = with_unpacking(layout, first_rows, options)
    elif options.alleles and not options.columns:
        warnings = [*odd_loci_warnings(layout), *warnings]
    elif options.categorical and not options.columns:
        warnings = [*typing_warnings(layout, first_rows), *warnings]
    if options.sets:  # of bits
        return layout.with_warnings(*warnings)
    if not (options.places or options.categorical or options.unpack):
        warnings = [*degree_warnings(layout, first_rows, options), *warnings]
    whole = [*table_warnings(layout, first_rows), *unpacking_warnings(layout, first_rows, options)]
    return layout.with_warnings(*whole, *warnings)


def _with_features(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    layout = choose_columns(layout, first_rows, options)
    if options.distances:
        return with_distances(layout, first_rows, options)
    if options.sets and not options.unpack:
        layout = with_sets(layout, first_rows, options)
        if layout.set_of:
            return layout
    if options.alleles and not options.columns and len(layout.positions) > 1:
        layout = only_loci(layout, first_rows)
    return with_vectors(layout, first_rows, options)


def _find_table(head: Head, compression: str | None) -> tuple[Layout, FirstRows] | None:
    format, decimal = format_of(head), head.options.decimal
    layout = Layout(
        name=head.name,
        format=format.name,
        unit=format.unit,
        compression=compression,
        decimal=decimal or ".",
        grouped=decimal is not None,
    )
    found = format.inspect(head, layout)
    if found is None and format.unit == "line" and not head.lines.final:
        raise DamagedFile(NO_ROW)
    if found is None or format.unit != "line":
        return found
    return with_lines(found[0], head.lines), found[1]
