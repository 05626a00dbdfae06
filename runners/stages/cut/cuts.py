"""Find where each cut falls in the tree, have the rows labelled, and say what is odd."""

from dataclasses import replace
from typing import Any

from jobs import cut_whole
from jobs.runtime import reports
from lib.errors import InputError
from lib.output.summary import CutSummary, Facts
from lib.rounding import ceil_div
from runners.request.cuts import HDBSCAN, Cut
from runners.request.settings import Outputs
from runners.run.progress import Progress
from runners.run.steps import Done, Steps
from runners.stages.checks import check_trees, no_such_cut, stored_limit
from runners.stages.cut.labels import Labelled, label_by_levels, search_windows
from runners.stages.tree.sort import Tree

_ROW_BYTES, _CLUSTER_BYTES = 12, 48  # of lib.graph.stability
_REPLAY_BYTES, _TREE_CUT_BYTES = 4, 40  # a row, in lib.graph.labels and in lib.graph.tree_cuts


def cut_tree(steps: Steps, tree: Tree, outputs: Outputs, facts: Facts) -> Labelled:
    with steps.progress.stage("cut"):
        check_trees(outputs, facts)
        labelled = _label_rows(steps, tree, outputs, in_groups="group_by" in facts)
        steps.drop(tree.merges.values())
        cuts = [_describe(tree, *each) for each in zip(outputs.cuts, labelled.found, strict=True)]
    for cut in filter(None, (*outputs.cuts, stored_limit(facts))):
        if doubt := _doubt_of_threshold(cut, tree, facts["d"]):
            steps.progress.warn(doubt)
    for cut, found in zip(outputs.cuts, labelled.found, strict=True):
        if (lacking := facts.get("groups", 0) - (found.reached or 0)) > 0 and cut.k:
            noun = "cluster" if cut.k == 1 else "clusters"
            big = f" of {outputs.min_size:,} rows" * (outputs.min_size > 1)
            steps.progress.warn(
                f"{cut.name}: {lacking:,} of the groups have no cut into {cut.k:,} {noun}{big},"
                " and get as many as any cut gives"
            )
    _advise(steps.progress, cuts, labelled.found, tree.n, outputs.min_size)
    if outputs.hdbscan and "min_samples" not in facts:
        usual = f"scikit-learn's default is --min-samples {outputs.min_size}"
        steps.progress.say(f"hdbscan: this is a cut of the plain tree; {usual}")
    return replace(labelled, cuts=cuts)


def _label_rows(steps: Steps, tree: Tree, outputs: Outputs, *, in_groups: bool) -> Labelled:
    if not outputs.cuts:
        return Labelled(data=[], found=[])
    min_size, rows = outputs.min_size, steps.range_rows(len(outputs.cuts))
    kept = [_kept(tree, cut, min_size) for cut in outputs.cuts]
    if by_tree := in_groups and any(cut.k for cut in outputs.cuts):
        _check_one_task(steps, "-k with --group-by", _TREE_CUT_BYTES * tree.n)
    if outputs.hdbscan:
        clusters = 2 * (tree.n // min_size)
        _check_one_task(steps, "--hdbscan", _ROW_BYTES * tree.n + _CLUSTER_BYTES * clusters)
    if outputs.hdbscan or by_tree or not steps.by_levels:
        params = replace(_whole_params(steps, tree, outputs, kept), in_groups=in_groups)
        return _label_whole(steps, outputs, params)
    found = _search_cuts(steps, tree, outputs, kept) if None in kept else {}
    counts = [found[at] if count is None else count for at, count in enumerate(kept)]
    return label_by_levels(steps, tree, counts, min_size=min_size, rows=rows)


def _describe(tree: Tree, cut: Cut, found: reports.Clusters) -> CutSummary:
    kept, sizes = found.kept, found.sizes
    below, above = tree.reported(kept - 1, kept), tree.reported(kept, kept + 1)
    described: CutSummary = {
        "name": cut.name,
        "k": cut.k,
        "distance": None if tree.space.scores else cut.height(tree.space.kind),
        "clusters": sizes.clusters,
        "largest_sizes": sizes.largest,
        "noise_rows": tree.n - sizes.rows,
        "spacing": above[0] if above else None,
        "tie": bool(above) and below == above if found.reached is None else found.ties > 0,
    }
    if cut.similarity is not None:
        described["similarity"] = cut.similarity
    return described


def _doubt_of_threshold(cut: Cut, tree: Tree, columns: int) -> str | None:
    """Notice a share that is taken for a count or a percentage, and the reverse."""
    if cut.distance is not None:
        return tree.space.kind.doubt_of_distance(cut.distance, columns)
    if cut.similarity is None or not tree.space.scores or not tree.size:
        return None
    (best,), (worst,) = tree.reported(0, 1), tree.reported(tree.size - 1, tree.size)
    if (
        not (0 < cut.similarity < 1 and 10 < worst <= best <= 100)
        and not best <= 1 < cut.similarity
    ):
        return None
    return f"{cut.name}: the tree's scores run from {worst:g} to {best:g}; is that their scale?"


def _advise(
    progress: Progress, cuts: list[CutSummary], found: list[reports.Clusters], n: int, min_size: int
) -> None:
    for cut, ties in zip(cuts, (each.ties for each in found), strict=True):
        name, sizes = cut["name"], cut["largest_sizes"]
        if ties:
            progress.warn(
                f"{name}: a tie decided this cut in {ties:,} of the groups. Of the edges of that"
                " length, those between the later rows were removed"
            )
        elif cut["tie"]:
            progress.warn(
                f"{name}: a tie decided this cut. Edges of length {cut['spacing']:g} lie on both"
                " sides of it, and those between the later rows were removed"
            )
        if min_size == 1 and len(sizes) > 1 and sizes[0] >= 0.9 * n and sizes[1] <= 0.01 * n:
            progress.warn(
                f"{name}: one cluster holds {sizes[0]:,} of the {n:,} rows, and the others are"
                " stray points. --min-size M counts only clusters of at least M rows, and"
                " --min-samples K keeps noise from joining them"
            )
        if not sizes:
            lack = "no split leaves two clusters of" if name == HDBSCAN.name else "no cluster has"
            progress.warn(f"{name}: {lack} {min_size:,} rows, so every label is -1")


def _kept(tree: Tree, cut: Cut, min_size: int) -> int | None:
    """Return how many edges stay, or None if that takes a search."""
    if (height := cut.height(tree.space.kind)) is not None:
        return tree.count_within(height)
    if cut.k is None:
        return tree.size  # --hdbscan reads them all
    return tree.n - cut.k if min_size == 1 else None


def _check_one_task(steps: Steps, what: str, most: int) -> None:
    if steps.rows >= 2**31:
        raise InputError(f"{what} takes fewer than {2**31:,} rows, found {steps.rows:,}")
    if most > steps.task_room:
        steps.progress.warn(
            f"{what} needs up to {most >> 20:,} MiB in one task, which is more than"
            " --cell-points allows for: raise it if that task is killed"
        )


def _whole_params(
    steps: Steps, tree: Tree, outputs: Outputs, kept: list[int | None]
) -> cut_whole.Params:
    return cut_whole.Params(
        n=tree.n,
        parts=[part.uri for part in tree.data.reports.values()],
        kept=kept,
        wanted={at: cut.k for at, cut in enumerate(outputs.cuts) if cut.k},
        range_rows=steps.range_rows(len(outputs.cuts)),
        min_size=outputs.min_size,
        sizes=outputs.clusters,
        hdbscan=outputs.cuts.index(HDBSCAN) if outputs.hdbscan else None,
        space=tree.space,
    )


def _cut_whole(steps: Steps, outputs: Outputs, params: cut_whole.Params, tasks: int) -> Done[Any]:
    shares = steps.shares("cuts", len(params.kept), tasks)
    done = steps.run(cut_whole.CutWhole, params, manifest=shares)
    for at, report in done.reports.items():
        if isinstance(report, reports.NoSuchCut):
            why = f"the most that any cut gives is {report.most:,}"
            raise no_such_cut(outputs.cuts[at], outputs.min_size, why)
    return done


def _label_whole(steps: Steps, outputs: Outputs, params: cut_whole.Params) -> Labelled:
    # Each task reads the whole tree, so a small one is not worth a second.
    tasks = steps.slots if params.n > steps.cell_points else 1
    done = _cut_whole(steps, outputs, params, tasks)
    if infinite := sum(report.infinite for report in done.reports.values()):
        steps.progress.warn(
            f"hdbscan: {infinite:,} of the clusters grew from {outputs.min_size:,} or more equal"
            " rows. Such a cluster has infinite stability, so it breaks up the cluster around it."
            " Remove the copies, or raise --min-size or --min-samples above their number"
        )
    return Labelled(data=[done], found=list(done.reports.values()))


def _search_cuts(
    steps: Steps, tree: Tree, outputs: Outputs, kept: list[int | None]
) -> dict[int, int]:
    """Return the edges that each cut keeps, where `kept` lacks that."""
    needed, min_size = _REPLAY_BYTES * tree.n, outputs.min_size
    if tree.n < 2**31 and needed <= steps.task_room:
        params = replace(_whole_params(steps, tree, outputs, kept), only_search=True)
        searched = _cut_whole(steps, outputs, params, 1)
        return {at: found.kept for at, found in searched.reports.items()}
    enough = f"; --cell-points {ceil_div(needed, steps.point_bytes)} needs none" * (tree.n < 2**31)
    windows = ceil_div(tree.size, steps.cell_points)
    steps.progress.warn(
        f"-k with --min-size is searched for in up to {windows:,} windows,"
        f" each of which labels all rows{enough}. A cut by --distance needs no search"
    )
    rows = steps.range_rows(len(kept))
    open_cuts = (at for at, count in enumerate(kept) if count is None)
    return {at: search_windows(steps, tree, outputs.cuts[at], min_size, rows) for at in open_cuts}
