"""Read a list of pairs, and make a row of each id."""

from dataclasses import dataclass, replace

import numpy as np

from jobs import ingest_pairs, match_ids, number_ids
from lib.formats.columns.distances import SIMILARITY_ADVICE
from lib.graph.buckets import add_counts
from lib.rounding import ceil_div, hash_groups
from runners.engines import memory
from runners.run.steps import Data, Steps
from runners.stages.read.files import Input
from runners.stages.read.rows import Rows
from runners.stages.read.splits import parse_input


@dataclass(frozen=True, kw_only=True)
class Pairs(Rows):
    """The splits of its space are the ranges of mentions."""

    parsed: Data
    numbered: Data
    mentions: match_ids.Params

    def release(self, steps: Steps) -> None:
        steps.drop([self.parsed])
        steps.drop([self.numbered], "ends")


def read_pairs(steps: Steps, given: Input) -> Pairs:
    parsed, splits = parse_input(steps, given, ingest_pairs.IngestPairs)
    if far := sum(report.far_from_self for report in parsed.reports.values()):
        steps.progress.warn(f"{far:,} pairs give an id a distance from itself; {SIMILARITY_ADVICE}")
    sizes = [(report.mentions, report.id_bytes) for report in parsed.reports.values()]
    first_mentions = np.cumsum([0, *(count for count, _ in sizes)])
    total, size = int(first_mentions[-1]), memory.id_rows(steps.cell_points, sizes)
    groups, ranges = hash_groups(total, size), ceil_div(total, size)
    mentions = match_ids.Params(first_mentions=first_mentions, groups=groups, range_size=size)
    matched = steps.run(match_ids.MatchIds, mentions, [parsed], groups)
    steps.drop([parsed], "mentions")
    first_rows = np.cumsum([0, *add_counts(ranges, (r.firsts for r in matched.reports.values()))])
    params = number_ids.Params(first_rows=first_rows, range_size=size)
    numbered = steps.run(number_ids.NumberIds, params, [matched], ranges)
    steps.drop([matched])
    steps.id_sizes = [(report.ids, report.id_bytes) for report in numbered.reports.values()]
    return Pairs(
        n=int(first_rows[-1]),
        space=replace(given.space, first_rows=first_rows),
        listed=[numbered, parsed.side_output] if splits.skipping else [numbered],
        hashed=parsed.data,
        has_ids=True,
        id_type=splits.id_type,
        skipped=splits.skipped,
        skipping=splits.skipping,
        parsed=parsed.data,
        numbered=numbered,
        mentions=mentions,
    )
