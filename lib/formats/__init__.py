"""Read tables of points, in any format, plain or compressed.

    detection/  decides from a file's head how it is to be read
    readers/    has one reader a format
    columns/    chooses the features and the ids
    given/      does so for distances and scores, and turns them into weights
    parsing/    is what those four are built from
    arrays.py   takes tables that are in memory

The driver calls `inspect_file` once a file and `plan_splits` on the result. A task iterates a
`SplitReader` and sends back its outcome. `combine_outcomes` turns those into totals, or into the
error for the first bad row.
"""

from lib.formats.inspection import inspect_file
from lib.formats.layout import WHOLE, Layout, Split
from lib.formats.options import ReadOptions
from lib.formats.readers import format_choices, format_named
from lib.formats.splits import SplitReader, estimate_rows, plan_splits
from lib.formats.totals import SplitOutcome, combine_outcomes

__all__ = [
    "WHOLE",
    "Layout",
    "ReadOptions",
    "Split",
    "SplitOutcome",
    "SplitReader",
    "combine_outcomes",
    "estimate_rows",
    "format_choices",
    "format_named",
    "inspect_file",
    "plan_splits",
]
