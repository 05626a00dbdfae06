"""Match the rows of a previous result with today's."""

from dataclasses import dataclass

from jobs import match_rows as by_id
from jobs import recall
from jobs.recall import File
from jobs.runtime.stored import StoredFile
from lib.checksums import add_checksums
from lib.output.summary import PreviousSummary, next_clusters, value_name
from lib.rounding import ceil_div, hash_groups
from runners.engines import memory
from runners.run.steps import Data, Steps
from runners.run.stored import StoredResult
from runners.stages.read.rows import Rows
from runners.stages.read.stored import files_within_reach, within_reach


@dataclass(frozen=True, kw_only=True)
class Matched:
    previous: StoredResult
    data: Data
    range_rows: int  # of its rows, whose ids and labels a task holds
    rows_today: int
    kept: int
    same: int | None  # None if either run has no hashes
    tree: str = "read from STORED"  # how today's was found, in words

    @property
    def summary(self) -> PreviousSummary:
        return {
            "out": self.previous.out,
            "new_rows": self.rows_today - self.kept,
            "changed_rows": None if self.same is None else self.kept - self.same,
            "removed_rows": self.previous.summary["n"] - self.kept,
            "tree": self.tree,
        }


def match_rows(steps: Steps, previous: StoredResult, rows: Rows) -> Matched:
    """Read the labels of all earlier cuts, so that a kept tree can serve any of today."""
    then = previous.summary
    id_rows = min(steps.id_rows, memory.id_rows(steps.cell_points, previous.id_sizes()))
    size = min(id_rows, steps.range_rows(len(then["cuts"])))
    files, ends = _files_to_recall(steps, previous, rows, size), next_clusters(then)
    params = recall.Params(
        name=previous.out,
        files=files,
        n=then["n"],
        rows_today=steps.rows,
        range_rows=size,
        has_ids=rows.has_ids,
        cuts=[cut["name"] for cut in then["cuts"]],
        score_columns=then.get("score_columns", []),
        ends=[ends[value_name(cut)] for cut in then["cuts"]],
        parquet=then.get("output_format") == "parquet",
    )
    shares = steps.shares("files", len(params.files), steps.slots)
    recalled = steps.run(recall.Recall, params, groups=ceil_div(then["n"], size), manifest=shares)
    checksums = zip(*(report.checksums for report in recalled.reports.values()), strict=True)
    previous.check_labels([*map(add_checksums, checksums)])
    data, found = recalled.data, [r.matched for r in recalled.reports.values() if r.matched]
    if rows.has_ids:
        groups = hash_groups(then["n"] + steps.rows, size)
        keys = by_id.Params(space=rows.space, groups=groups)
        done = steps.run(by_id.MatchRows, keys, [recalled, *rows.listed], groups)
        steps.drop([recalled])
        data, found = done.data, [*done.reports.values()]
    are_hashed = previous.hash_files() and rows.are_hashed
    matched = Matched(
        previous=previous,
        data=data,
        range_rows=size,
        rows_today=steps.rows,
        kept=sum(report.kept for report in found),
        same=sum(report.same for report in found) if are_hashed else None,
    )
    _advise(steps, matched, rows.has_ids)
    return matched


def _files_to_recall(steps: Steps, previous: StoredResult, rows: Rows, size: int) -> list[File]:
    n = previous.summary["n"]

    def listed(kind: str, files: list[tuple[StoredFile, range]]) -> list[File]:
        reached = files_within_reach(steps, (file for file, _ in files))
        return [File(kind, f, at.start, len(at)) for f, (_, at) in zip(reached, files, strict=True)]

    files, hashes = [], listed("hashes", previous.hash_files())
    for part, uri in enumerate(previous.label_files):
        name, uri = uri.removeprefix(f"{previous.out}/"), within_reach(steps, uri)
        labels = StoredFile(result=previous.out, name=name, uri=uri, checksum=None)
        files.append(File("labels", labels, part * (previous.index["id_rows"] or 1)))
    if rows.has_ids:
        return [*files, *listed("ids", previous.id_files()), *hashes]
    files += [File("range", None, first) for first in range(0, n, size)]
    today = (File("today", *each) for each in (rows.hash_files() if hashes else ()))
    return [*files, *hashes, *today]


def _advise(steps: Steps, matched: Matched, has_ids: bool) -> None:
    out, same = matched.previous.out, matched.same
    if not matched.kept:
        steps.progress.warn(f"no id of {out} is in INPUT, which must hold the old rows too")
    elif not has_ids and same is not None and 2 * same < matched.kept:
        steps.progress.warn(
            f"most rows differ from those with their number in {out}, so the clusters' numbers"
            " may mean little: put new rows last, or begin a chain with --id-column"
        )
