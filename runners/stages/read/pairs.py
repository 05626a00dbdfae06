"""Read a list of pairs, and make a row of each id."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jobs import ingest_pairs, match_ids, number_ids, whole_pairs
from jobs.runtime import reports
from lib.errors import InputError
from lib.formats.parsing.cells import quote
from lib.graph.buckets import add_counts
from lib.rounding import ceil_div, hash_groups
from runners.engines import memory
from runners.run.steps import Data, Done, Steps
from runners.stages.read.files import Input
from runners.stages.read.rows import Rows
from runners.stages.read.splits import Splits, parse_input


@dataclass(frozen=True, kw_only=True)
class Pairs(Rows):
    """The splits of its space are the ranges of mentions."""

    count: int  # of the pairs that may be edges
    parsed: Data
    numbered: Data
    mentions: match_ids.Params
    tree: Done[reports.TreePart] | None  # if one task held the list, and so built that too

    def release(self, steps: Steps) -> None:
        steps.drop([self.parsed])
        steps.drop([self.numbered], "ends")


class _Numbered(NamedTuple):
    data: Data
    ranges: list[reports.NumberedIds]
    tree: Done[reports.TreePart] | None = None


def read_pairs(steps: Steps, given: Input) -> Pairs:
    parsed, splits = parse_input(steps, given, ingest_pairs.IngestPairs)
    found = list(parsed.reports.values())
    sizes = [(report.mentions, report.id_bytes) for report in found]
    first_mentions, count = np.cumsum([0, *(n for n, _ in sizes)]), sum(r.edges for r in found)
    total, size = int(first_mentions[-1]), memory.id_rows(steps.cell_points, sizes)
    mentions = match_ids.Params(
        first_mentions=first_mentions,
        records=splits.records if given.records else None,
        groups=hash_groups(total, size),
        range_size=size,
    )
    if memory.holds_pairs(steps.cell_points, count, total, sum(r.id_bytes for r in found)):
        numbered = _in_one_task(steps, given, parsed, splits, mentions)
    else:
        numbered = _by_hashes(steps, parsed, splits, mentions)
    steps.id_sizes = [(report.ids, report.id_bytes) for report in numbered.ranges]
    first_rows = np.cumsum([0, *(report.ids for report in numbered.ranges)])
    return Pairs(
        n=int(first_rows[-1]),
        space=replace(given.space, first_rows=first_rows),
        listed=[numbered.data, parsed.side_output] if splits.skipping else [numbered.data],
        hashed=parsed.data,
        has_ids=True,
        id_type=splits.id_type,
        splits=splits,
        skipped=splits.skipped,
        skipping=splits.skipping,
        count=count,
        parsed=parsed.data,
        numbered=numbered.data,
        mentions=mentions,
        tree=numbered.tree,
    )


def _in_one_task(
    steps: Steps, given: Input, parsed: Data, splits: Splits, mentions: match_ids.Params
) -> _Numbered:
    params = whole_pairs.Params(
        space=given.space,
        first_mentions=mentions.first_mentions,
        records=mentions.records,
        asymmetry=given.problem.asymmetry,
        min_samples=given.problem.min_samples,
    )
    done = steps.run(whole_pairs.WholePairs, params, [parsed], 1)
    _refuse_strays([done.reports[0].stray], splits, mentions)
    tree = Done(done.folder, done.files, {0: done.reports[0].part})
    return _Numbered(done.data, [done.reports[0].numbered], tree)


def _by_hashes(steps: Steps, parsed: Data, splits: Splits, mentions: match_ids.Params) -> _Numbered:
    matched = steps.run(match_ids.MatchIds, mentions, [parsed], mentions.groups)
    _refuse_strays([report.stray for report in matched.reports.values()], splits, mentions)
    steps.drop([parsed], "mentions")
    ranges = ceil_div(int(mentions.first_mentions[-1]), mentions.range_size)
    first_rows = np.cumsum([0, *add_counts(ranges, (r.firsts for r in matched.reports.values()))])
    params = number_ids.Params(first_rows=first_rows, range_size=mentions.range_size)
    done = steps.run(number_ids.NumberIds, params, [matched], ranges)
    steps.drop([matched])
    none = reports.NumberedIds(ids=0, id_bytes=0)
    return _Numbered(done.data, [done.reports.get(key, none) for key in range(ranges)])


def _refuse_strays(
    strays: list[reports.StrayId | None], splits: Splits, mentions: match_ids.Params
) -> None:
    if not (stray := min(filter(None, strays), key=lambda stray: stray.mention, default=None)):
        return
    if stray.first < stray.mention:
        raise splits.repeated(stray.id, stray.mention, stray.first)
    split = int(np.searchsorted(mentions.first_mentions, stray.mention, "right")) - 1
    raise InputError(
        f"{splits.place_of_id(split, stray.id)}: the id {quote(stray.id)} is not in --records"
        f" {splits.pieces[0].name}, which must list every id"
    )
