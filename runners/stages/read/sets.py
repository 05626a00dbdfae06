"""Read the input as sets of tokens, and learn their number, their sizes and a sample of tokens."""

from dataclasses import dataclass, replace

import numpy as np

from jobs.runtime.set_files import SetFiles
from lib.rounding import ceil_div
from runners.run.steps import Data, Steps
from runners.stages.read.files import Input
from runners.stages.read.points import table_fields
from runners.stages.read.rows import Rows
from runners.stages.read.splits import parse_input

_MANY_UNSPACED = 0.05  # of the rows


@dataclass(frozen=True, kw_only=True)
class SetRows(Rows):
    data: Data
    files: SetFiles
    sample: np.ndarray  # the first halves of some tokens

    @property
    def tokens(self) -> int:
        return int(self.files.files["tokens"].sum())

    def release(self, steps: Steps) -> None:
        steps.drop([self.data])  # ids are in the side output, which stays


def read_sets(steps: Steps, given: Input) -> SetRows:
    from jobs.ingest_sets import IngestSets  # it brings numba

    done, splits = parse_input(steps, given, IngestSets)
    read = [report.sets for report in done.reports.values() if report.sets]
    files, n = np.concatenate([own.files for own in read]), int(splits.first_rows[-1])
    if (unspaced := sum(own.unspaced for own in read)) >= _MANY_UNSPACED * n:
        steps.progress.warn(
            f"{unspaced:,} of the {n:,} texts are mostly in a script without spaces, such as"
            " Chinese, Japanese or Thai, where a whole phrase counts as one word; --shingles"
            " chars:N, such as chars:5, finds their near copies"
        )
    mean = ceil_div(int(files["tokens"].sum()), n)
    space = replace(given.space, d=mean, first_rows=splits.first_rows)
    return SetRows(
        **table_fields(steps, given, done, splits, space),
        data=done.data,
        files=SetFiles(done.side_files, files),
        sample=np.concatenate([own.sample for own in read]),
    )
