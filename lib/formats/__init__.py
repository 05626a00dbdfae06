"""Read tables of points: delimited text, JSON Lines, .npy and Parquet, plain or compressed.

The driver calls `inspect_file` once a file and `plan_splits` on the result. A task iterates a
`SplitReader` and sends back its report. `combine_reports` turns the reports into totals, or into
the error for the first bad row.
"""

from lib.formats.inspection import inspect_file
from lib.formats.layout import WHOLE, Layout, Split, plan_splits
from lib.formats.options import MAX_COLUMNS, MAX_LINE_BYTES, ReadOptions
from lib.formats.reader import Batch, RowCheck, SplitReader
from lib.formats.report import BadRow, SplitReport, Totals, combine_reports
from lib.formats.streams import Opener

__all__ = [
    "MAX_COLUMNS",
    "MAX_LINE_BYTES",
    "WHOLE",
    "BadRow",
    "Batch",
    "Layout",
    "Opener",
    "ReadOptions",
    "RowCheck",
    "Split",
    "SplitReader",
    "SplitReport",
    "Totals",
    "combine_reports",
    "inspect_file",
    "plan_splits",
]
