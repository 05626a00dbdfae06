"""The first sheet of an Excel workbook. Its titles and header are found as in text."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from lib.formats.detection.head import Head
from lib.formats.detection.header import find_table
from lib.formats.layout import Dialect, FirstRows, Layout, Split, first_row_count
from lib.formats.parsing.archives import first_member, open_archive
from lib.formats.parsing.cells import quote
from lib.formats.parsing.delimited import add_row
from lib.formats.parsing.parsed import ParsedRows, ReadContext, RowBuilder
from lib.formats.parsing.streams import DamagedFile, Stream
from lib.formats.parsing.tokenizer import TextRow
from lib.formats.parsing.typed import cell_text
from lib.formats.parsing.workbooks import filled_sheets
from lib.formats.readers.base import Format, extra_package

_BATCH_CELLS = 100_000
_MEMBERS = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/")


def _first_sheet(stream: Stream) -> tuple[Iterator[TextRow], str | None]:
    """Its rows that are not blank, and its name if other sheets have cells too."""
    calamine = extra_package("python_calamine", "python-calamine", "an .xlsx workbook")
    with open_archive(stream) as (archive, content):
        filled = filled_sheets(archive)
        content.seek(0)
        try:
            book = calamine.CalamineWorkbook.from_filelike(content)
            shown = (calamine.SheetTypeEnum.WorkSheet, calamine.SheetVisibleEnum.Visible)
            names = [s.name for s in book.sheets_metadata if (s.typ, s.visible) == shown]
            sheet = book.get_sheet_by_name(names[0])
        except (calamine.CalamineError, IndexError) as error:
            raise DamagedFile(f"not a valid .xlsx workbook ({error})") from None
    if filled and not sheet.height:
        raise DamagedFile(f"the first sheet, {quote(sheet.name)}, is empty, and no other is read")
    cells = ([*map(cell_text, row)] for row in (sheet.iter_rows() if sheet.height else ()))
    rows = (
        TextRow(line, "\t".join(row).replace("\n", " "), row) for line, row in enumerate(cells, 1)
    )
    return (row for row in rows if row.filled), sheet.name if filled > 1 else None


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    rows, name = _first_sheet(head.stream)
    rows = (row for row in rows if row.line > (head.options.skip_rows or 0))
    top = [*islice(rows, 30)]
    top += islice(rows, first_row_count(len(top[0].cells)) if top else 0)
    warnings = (f"{layout.name}: only the first sheet, {quote(name)}, is read",) if name else ()
    layout = replace(layout, dialect=Dialect("\t", quote=""), warnings=warnings)
    return find_table(top, layout, head)


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    layout = context.layout
    rows = (row for row in _first_sheet(stream)[0] if row.line > layout.head_lines)
    while some := [*islice(rows, max(_BATCH_CELLS // layout.width, 1))]:
        builder = RowBuilder(context)
        for row in some:
            add_row(builder, row)
        yield builder.build(some[-1].line)


FORMAT = Format(
    name="xlsx",
    recognises=lambda head: first_member(head.stream).startswith(_MEMBERS),
    inspect=inspect,
    read=read,
)
