"""Say what is odd about the cuts that were made."""

from collections.abc import Iterator

from jobs.runtime import reports
from lib.graph.sizes import has_giant
from lib.output.summary import CutSummary, Facts, unit_of
from runners.request.cuts import HDBSCAN, Cut
from runners.request.settings import Outputs
from runners.run.progress import Progress
from runners.stages.checks import stored_limit
from runners.stages.cut.labels import Labelled
from runners.stages.tree.sort import Tree


def advise(
    progress: Progress, tree: Tree, labelled: Labelled, outputs: Outputs, facts: Facts
) -> None:
    for cut in filter(None, (*outputs.cuts, stored_limit(facts))):
        if doubt := _doubt_of_threshold(cut, tree, facts["d"]):
            progress.warn(doubt)
    for cut, found, described in zip(outputs.cuts, labelled.found, labelled.cuts, strict=True):
        tie = tree.reported(found.kept, found.kept + 1) if described["tie"] else []
        warnings = [*_of_choices(cut, found, tie, outputs, facts.get("groups", 0))]
        if found.first_refused is not None and _are_equal(tree, found.first_refused):
            warnings.append(
                f"more than {outputs.max_size:,} rows lie at a distance of 0, and --max-size parts"
                " them all. Raise it if they should stay together"
            )
        by_threshold = cut.threshold is not None
        if has_giant(found.sizes, tree.n, outputs.min_size, k=cut.k, by_threshold=by_threshold):
            warnings.append(_of_giant(cut, described, facts, outputs.min_size))
        for warning in warnings:
            progress.warn(f"{cut.name}: {warning}")
    if outputs.hdbscan and "min_samples" not in facts and "set_of" not in facts:
        progress.say(
            "hdbscan: without --min-samples this cuts the plain tree, in which noise can join"
            f" clusters. scikit-learn's default is --min-samples {outputs.min_size}, the --min-size"
        )


def _are_equal(tree: Tree, rank: int) -> bool:
    return not tree.space.scores and tree.reported(rank, rank + 1) == [0]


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


def _of_choices(
    cut: Cut, found: reports.Clusters, tie: list[float], outputs: Outputs, groups: int
) -> Iterator[str]:
    """Yield a warning for each way in which the tree had no clear answer. `tie` has its length."""
    min_size = outputs.min_size
    if cut.k and (lacking := groups - (found.reached or 0)) > 0:
        noun, big = "cluster" + "s" * (cut.k > 1), f" of {min_size:,} rows" * (min_size > 1)
        yield (
            f"{lacking:,} of the groups have no cut into {cut.k:,} {noun}{big},"
            " and get as many as any cut gives"
        )
    if found.ties:
        yield (
            f"a tie decided this cut in {found.ties:,} of the groups. Of the edges of that"
            " length, those between the later rows were removed"
        )
    elif tie:
        yield (
            f"a tie decided this cut. Edges of length {tie[0]:g} lie on both sides of it,"
            " and those between the later rows were removed"
        )
    if not found.sizes.clusters:
        is_stable = cut == HDBSCAN and not found.oversized
        lack = "no split leaves two clusters of" if is_stable else "no cluster has"
        most = f" to {outputs.max_cluster_size:,}" if is_stable and outputs.max_cluster_size else ""
        yield f"{lack} {min_size:,}{most} rows, so every label is -1"


def _of_giant(cut: Cut, described: CutSummary, facts: Facts, min_size: int) -> str:
    said = f"one cluster holds {described['largest_sizes'][0]:,} of the {facts['n']:,} rows"
    if (height := described.get("falls_apart")) is not None:
        where = f"below a distance of {height:g} {unit_of(facts) or ''}".rstrip()
        if "scores" in facts:
            where = f"above a similarity of {height:g}"
        elif height == 0:
            return f"{said}, and over half as many lie at a distance of 0, which no threshold parts"
        elif cut.similarity is not None:
            where = f"above a similarity of {1 - height:g}"
        said += f". It falls apart {where}, where no cluster has over half as many"
    remedy = "--max-size M splits it"
    if cut.k and min_size == 1:
        remedy = "--min-size M makes -k pass over stray rows"
    return (
        f"{said}. slc-explain shows its longest links, {remedy}, and --min-samples K keeps noise"
        " from joining clusters"
    )
