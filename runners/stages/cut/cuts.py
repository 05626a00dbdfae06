"""Find where each cut falls in the tree, and have the rows labelled."""

from dataclasses import replace
from typing import Any

from jobs import cut_whole
from jobs.runtime import reports
from lib.errors import InputError
from lib.output.summary import CutSummary, Facts
from lib.rounding import ceil_div
from runners.request.cuts import HDBSCAN, Cut
from runners.request.settings import Outputs
from runners.run.steps import Done, Steps
from runners.stages.checks import check_trees, hdbscan_bytes, no_such_cut
from runners.stages.cut.advice import advise
from runners.stages.cut.labels import Labelled, label_by_levels, search_windows
from runners.stages.tree.sort import Tree

_REPLAY_BYTES, _TREE_CUT_BYTES = 4, 40  # a row, in lib.graph.labels and in lib.graph.tree_cuts
_MAX_SIZE_BYTES, _CHAINS_BYTES = 28, 60  # a row, with its labels, where most clusters are one row


def cut_tree(steps: Steps, tree: Tree, outputs: Outputs, facts: Facts) -> Labelled:
    with steps.progress.stage("cut"):
        check_trees(outputs, facts)
        labelled = _label_rows(steps, tree, outputs, in_groups="group_by" in facts)
        steps.drop(tree.merges.values())
        cuts = [
            describe_cut(tree, *each) for each in zip(outputs.cuts, labelled.found, strict=True)
        ]
    labelled = replace(labelled, cuts=cuts)
    advise(steps.progress, tree, labelled, outputs, facts)
    return labelled


def _label_rows(steps: Steps, tree: Tree, outputs: Outputs, *, in_groups: bool) -> Labelled:
    if not outputs.cuts:
        return Labelled(data=[], found=[])
    min_size, rows = outputs.min_size, steps.range_rows(len(outputs.cuts))
    kept = [edges_kept(tree, cut, min_size) for cut in outputs.cuts]
    params = replace(_whole_params(steps, tree, outputs, kept), in_groups=in_groups)
    for what, most in (needs := _needs_of_one_task(params, outputs)).items():
        _check_one_task(steps, what, most)
    if needs or not steps.by_levels:
        return _label_whole(steps, outputs, params)
    found = _search_cuts(steps, tree, outputs, params) if None in kept else {}
    counts = [found[at] if count is None else count for at, count in enumerate(kept)]
    labelled = label_by_levels(steps, tree, counts, min_size=min_size, rows=rows)
    return _search_giants(steps, outputs, params, labelled)


def _needs_of_one_task(params: cut_whole.Params, outputs: Outputs) -> dict[str, int]:
    """Return the options that cannot be labelled by levels, and the most bytes that each takes."""
    n = params.n
    needs = {
        "-k with --group-by": _TREE_CUT_BYTES * n * bool(params.in_groups and params.wanted),
        "--hdbscan": hdbscan_bytes(outputs, n),
        "--max-size": _MAX_SIZE_BYTES * n * bool(params.max_size),
        "--chains": _CHAINS_BYTES * n * params.chains,
    }
    return {what: most for what, most in needs.items() if most}


def describe_cut(tree: Tree, cut: Cut, found: reports.Clusters) -> CutSummary:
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
    if (refused := found.first_refused) is not None:
        described["oversized"] = found.oversized
        if cut != HDBSCAN and refused < kept:
            (described["spacing"],) = tree.reported(refused, refused + 1)
    if found.half_giant is not None:
        (described["falls_apart"],) = tree.reported(found.half_giant, found.half_giant + 1)
    return described


def edges_kept(tree: Tree, cut: Cut, min_size: int) -> int | None:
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
        max_size=outputs.max_size,
        sizes=outputs.clusters or outputs.chains,
        chains=outputs.chains,
        hdbscan=outputs.cuts.index(HDBSCAN) if outputs.hdbscan else None,
        selection=outputs.selection,
        score_columns=outputs.score_columns,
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


def _can_search(steps: Steps) -> bool:
    """Tell whether one task can replay the merges of all rows."""
    return steps.rows < 2**31 and _REPLAY_BYTES * steps.rows <= steps.task_room


def _search(steps: Steps, outputs: Outputs, params: cut_whole.Params) -> dict[int, int]:
    searched = _cut_whole(steps, outputs, replace(params, only_search=True), 1)
    return {at: found.kept for at, found in searched.reports.items()}


def _search_giants(
    steps: Steps, outputs: Outputs, params: cut_whole.Params, labelled: Labelled
) -> Labelled:
    """Find where giant clusters fall apart, after rows were labelled by levels."""
    cuts = list(enumerate(labelled.found))
    giants = {at: found.sizes.largest[0] for at, found in cuts if params.has_giant(at, found)}
    if not (giants and _can_search(steps)):
        return labelled
    halves = _search(steps, outputs, replace(params, giants=giants))
    return replace(
        labelled, found=[replace(found, half_giant=halves.get(at)) for at, found in cuts]
    )


def _search_cuts(
    steps: Steps, tree: Tree, outputs: Outputs, params: cut_whole.Params
) -> dict[int, int]:
    """Return the edges that each cut keeps, where `params` lacks that."""
    if _can_search(steps):
        return _search(steps, outputs, params)
    needed, min_size, kept = _REPLAY_BYTES * tree.n, outputs.min_size, params.kept
    enough = f"; --cell-points {ceil_div(needed, steps.point_bytes)} needs none" * (tree.n < 2**31)
    windows = ceil_div(tree.size, steps.cell_points)
    steps.progress.warn(
        f"-k with --min-size is searched for in up to {windows:,} windows,"
        f" each of which labels all rows{enough}. A cut by --distance needs no search"
    )
    rows = steps.range_rows(len(kept))
    open_cuts = (at for at, count in enumerate(kept) if count is None)
    return {at: search_windows(steps, tree, outputs.cuts[at], min_size, rows) for at in open_cuts}
