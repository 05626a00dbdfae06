"""Read a piece of the input again, with all its columns."""

from collections.abc import Iterator

from jobs.runtime.parsing import Piece
from lib.formats import Layout, SplitReader
from lib.formats.columns.names import key
from lib.formats.partitions import with_partition
from lib.formats.splits import InputRows


def input_rows(piece: Piece, reader: SplitReader, like: Layout) -> Iterator[InputRows]:
    """Yield the rows, with their columns named as in the first file, whose layout is `like`."""
    for rows in reader.input_rows():
        table = rows.table
        if (names := _named_like(table.schema.names, reader.layout, like)) != table.schema.names:
            table = table.rename_columns(names).replace_schema_metadata(table.schema.metadata)
        yield rows._replace(table=with_partition(table, piece.partition))


def _named_like(names: list[str], layout: Layout, like: Layout) -> list[str]:
    """Match them as the features are matched: by name in any case, or else by place."""
    first = like.fields or like.names
    if not (layout.has_header and like.has_header):
        return list(first) if len(first) == len(names) else names
    own, known = set(names), set(first)
    spelled = {key(name): name for name in first if name not in own}
    return [name if name in known else spelled.get(key(name), name) for name in names]
