"""Match the rows of a previous result with today's, and take from its tree what still holds."""

from dataclasses import dataclass, replace

from jobs import match_rows, recall, reuse_tree
from jobs.recall import File
from jobs.runtime import storage
from lib.errors import damaged
from lib.output.summary import PreviousSummary, count_trees, next_clusters, value_name
from lib.stored_tree import HASH, part_name
from runners.engines import memory
from runners.request.settings import Problem
from runners.run.results import parts_in
from runners.run.steps import Data, Steps
from runners.stages.cuts import range_rows
from runners.stages.load import within_reach
from runners.stages.previous import Previous
from runners.stages.sieve import Reused, order_batch
from runners.stages.write import Rows


@dataclass(frozen=True, kw_only=True)
class Matched:
    previous: Previous
    data: Data
    folder: str  # where tasks read its _tree
    rows_today: int
    kept: int
    same: int | None  # None if either run has no hashes
    tree: str = "read from STORED"  # how today's was found, in words
    reused: Reused | None = None  # its edges spare the sieve the old pairs

    @property
    def summary(self) -> PreviousSummary:
        return {
            "out": self.previous.out,
            "new_rows": self.rows_today - self.kept,
            "changed_rows": None if self.same is None else self.kept - self.same,
            "removed_rows": self.previous.summary["n"] - self.kept,
            "tree": self.tree,
        }


def match(steps: Steps, previous: Previous, rows: Rows) -> Matched:
    """It reads the labels of all earlier cuts, so that a kept tree can serve any of today."""
    then, folder = previous.summary, within_reach(steps, previous.stored.folder)
    size, ends = range_rows(steps, len(then["cuts"])), next_clusters(then)
    hashes = _hash_files(previous.out, f"{folder}/hashes", "hashes", then["n"])
    id_rows = previous.stored.index["id_rows"]
    files = [
        File("labels", within_reach(steps, uri), part * (id_rows or 1))
        for part, uri in enumerate(previous.labels)
    ]
    if rows.has_ids:
        firsts = enumerate(range(0, then["n"], id_rows))
        files += [File("ids", f"{folder}/{part_name('ids', at)}", first) for at, first in firsts]
    else:
        files += [File("range", "", first) for first in range(0, then["n"], size)]
        files += _hash_files("OUT", rows.hashes, "today", steps.rows) if hashes else []
    params = recall.Params(
        name=previous.out,
        files=files + hashes,
        n=then["n"],
        rows_today=steps.rows,
        range_rows=size,
        has_ids=rows.has_ids,
        cuts=[cut["name"] for cut in then["cuts"]],
        ends=[ends[value_name(cut["k"], cut["distance"])] for cut in then["cuts"]],
        parquet=then.get("output_format") == "parquet",
    )
    shares = steps.shares("files", len(params.files), steps.slots)
    done = steps.run(recall.Recall, params, groups=-(-then["n"] // size), manifest=shares)
    if rows.has_ids:
        recalled, groups = done, -(-5 * (then["n"] + steps.rows) // (4 * size))
        keys = match_rows.Params(space=rows.space, groups=groups)
        done = steps.run(match_rows.MatchRows, keys, [recalled, *rows.data], groups)
        steps.drop([recalled])
    found = done.reports.values()
    matched = Matched(
        previous=previous,
        data=done.data,
        folder=folder,
        rows_today=steps.rows,
        kept=sum(report.kept for report in found),
        same=sum(report.same for report in found) if hashes and rows.are_hashed else None,
    )
    _advise(steps, matched, rows.has_ids)
    return matched


def _hash_files(out: str, folder: str, kind: str, n: int) -> list[File]:
    sizes = {entry.uri: entry.size for entry in storage.store(folder).list(folder)}
    files, first = [], 0
    for uri in parts_in(folder):
        files.append(File(kind, uri, first))
        first += sizes[uri] // HASH.itemsize
    if files and first != n:
        raise damaged(out, f"expected {n:,} hashes, found {first:,}")
    return files


def _advise(steps: Steps, matched: Matched, has_ids: bool) -> None:
    out, same = matched.previous.out, matched.same
    if not matched.kept:
        steps.progress.warn(f"no id of {out} is in INPUT, which must hold the old rows too")
    elif not has_ids and same is not None and 2 * same < matched.kept:
        steps.progress.warn(
            f"most rows differ from those with their number in {out}, so the clusters' numbers"
            " may mean little: put new rows last, or begin a chain with --id-column"
        )


def with_tree(steps: Steps, matched: Matched, problem: Problem, method: str) -> Matched:
    """Reuse the previous tree, or say why not."""

    def afresh(why: str) -> Matched:
        return replace(matched, tree=f"computed afresh, as {why}")

    if why := _why_afresh(steps, matched, problem, method):
        return afresh(why)
    then, n = matched.previous.summary, steps.rows
    parts = matched.previous.stored.index["parts"]
    params = reuse_tree.Params(
        name=matched.previous.out,
        parts=[f"{matched.folder}/{part_name('edges', part)}" for part in parts],
        edges=then["n"] - count_trees(then),
        n=then["n"],
        rows_today=n,
        batch=order_batch(steps),
    )
    done = steps.run(reuse_tree.ReuseTree, params, [matched.data], 1)
    old = done.reports[0].old_rows
    if not old:
        return afresh("the old rows are in another order, which can change ties")
    if 2 * old < n:
        return afresh("changed and removed rows held most of the old one together")
    cut_off = (matched.same or 0) - old
    more = f", {cut_off:,} of them cut off by changed or removed rows" if cut_off else ""
    how = f"extended by the pairs of {n - old:,} row{'s' * (n - old != 1)}{more}"
    return replace(matched, tree=how, reused=done)


def _why_afresh(steps: Steps, matched: Matched, problem: Problem, method: str) -> str | None:
    from lib.graph.pieces import ROW_BYTES

    then, most = matched.previous.summary, max(steps.rows, matched.previous.summary["n"])
    fits = most < 2**31 and ROW_BYTES * most <= memory.room_for(steps.limit, steps.point_bytes)
    reasons = (
        (problem.reading.distances, "given distances need no search"),
        (matched.same is None, "the previous result has no hashes of its rows"),
        (problem.standardize or then["standardize"], "--standardize moves all rows"),
        (problem.min_samples > 1, "new rows change the core distances of old ones"),
        (problem.slack or problem.overrides_grid, "an approximate tree depends on its own draft"),
        (then["guarantee"] != "exact", "the previous one is approximate"),
        (problem.reach > then.get("max_distance", problem.reach), "the previous one lacks edges"),
        (method != "sieve", f"the {method} method does not look at all pairs anyway"),
        (2 * (matched.same or 0) < steps.rows, "most rows are new or changed"),
        (not fits, f"no task of --cell-points holds {ROW_BYTES} bytes for each row"),
    )
    return next((why for holds, why in reasons if holds), None)
