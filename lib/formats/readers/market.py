"""Matrix Market: a sparse matrix as its entries, or a dense one as a value a line."""

from dataclasses import replace

from lib.formats.detection.head import Head
from lib.formats.layout import Dialect, FirstRows, Layout, MatrixCells
from lib.formats.options import WHITESPACE
from lib.formats.parsing.cells import is_digits
from lib.formats.parsing.records import check_count
from lib.formats.parsing.streams import DamagedFile
from lib.formats.readers import text
from lib.formats.readers.base import Format, by_bytes

BANNER = "%%MatrixMarket"
_FIRST_ROWS = 100


def recognises(head: Head) -> bool:
    return head.lines.text[: len(BANNER)].lower() == BANNER.lower()


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows]:
    if not head.options.distances or head.like is not None:
        raise DamagedFile(
            "this is a Matrix Market file, which is read alone and under --metric precomputed; for"
            " rows of features, save scipy.io.mmread(FILE).toarray() as .npy"
        )
    banner, *lines = head.lines.text.split("\n")
    *_, storage, field, symmetry = ["", "", *banner.lower().split()]
    is_known = storage in ("coordinate", "array") and symmetry in ("general", "symmetric")
    if not is_known or field not in ("real", "double", "integer", "unsigned-integer", "pattern"):
        raise DamagedFile(
            f"expected a real Matrix Market matrix, general or symmetric: {banner:.80}"
        )
    if field == "pattern" and head.options.scores:
        raise DamagedFile("this Matrix Market file has no scores; --distance 0 joins its entries")
    numbered = enumerate(lines, head.lines.skipped + 2)
    rows = [(at, line.split()) for at, line in numbered if line.strip()[:1] not in ("", "%")]
    line, sizes = rows[0] if rows else (0, [])
    is_sparse = storage == "coordinate"
    if len(sizes) != 2 + is_sparse or not all(is_digits(size, 18) for size in sizes):
        raise DamagedFile("the Matrix Market file lacks the line with its sizes")
    side, columns, *entries = map(int, sizes)
    if side != columns or not side:
        raise DamagedFile(f"a matrix of distances is square, found {side:,} by {columns:,}")
    check_count(side, "rows")
    # Column by column, the lower triangle is the upper one row by row.
    order = "entries" if is_sparse else "square" if symmetry == "general" else "upper"
    cells = MatrixCells(order=order, side=side)
    names = ("row", "column") * is_sparse + ("value",) * (field != "pattern")
    layout = replace(
        layout,
        names=names,
        has_header=True,
        dialect=Dialect(WHITESPACE, ""),
        head_lines=line,
        cells=cells,
        rows=entries[0] if entries else cells.total,
    )
    first = [(at, row) for at, row in rows[1:_FIRST_ROWS] if len(row) == len(names)]
    return layout, FirstRows([row for _, row in first], [at for at, _ in first])


FORMAT = Format(
    name="mtx",
    unit="line",
    recognises=recognises,
    inspect=inspect,
    split_starts=by_bytes,
    read=text.read,
)
