"""Refuse outputs that the tree cannot give, each as early as that can be known."""

from collections.abc import Sequence

from lib.edges import MAX_HOMES
from lib.errors import InputError
from lib.formats.columns.names import key
from lib.hdbscan.options import most_bytes
from lib.kinds import RowKind
from lib.output.summary import Facts, count_trees
from lib.rules import check_options
from runners.engines import memory
from runners.engines.base import Engine
from runners.request.cuts import Cut, limit_of
from runners.request.settings import Outputs, flags_of

# A branch has a length, and stability is built on the inverse of one.
_FOR_DISTANCES = ("--distance", "--max-distance", "--linkage", "--newick", "--hdbscan")


def check_request(
    outputs: Outputs, limit: Cut | None, kind: RowKind, *, scores: bool, groups: bool
) -> None:
    """Refuse outputs that do not go together, or that the kind of tree rules out."""
    flags = flags_of(outputs) | {cut.flag: cut for cut in outputs.cuts} | {"--metric": kind.metric}
    flags |= {limit.limit_flag: limit.threshold} if limit else {}
    check_options(flags | {"--group-by": groups or None})
    if groups and limit:
        for flag in filter(flags.get, ("-k", "--hdbscan")):
            lacking = f"{limit.as_limit} leaves edges out"
            raise InputError(f"{flag} needs each group's whole tree, and {lacking}")
    if scores:
        for flag in filter(flags.get, _FOR_DISTANCES):
            raise InputError(f"{flag} needs distances, and these values are similarities")
    elif "--similarity" in flags and not kind.has_points:
        raise InputError("--similarity needs scores, and these values were read as distances")
    longest = limit.height(kind) if limit else None
    for cut in outputs.cuts:
        if (height := cut.height(kind)) is not None and longest is not None and height > longest:
            lacking = f"{limit and limit.as_limit} leaves out the longer edges"
            raise InputError(f"cannot cut at {cut.flag} {cut.threshold:.15g}: {lacking}")


def check_repeats(outputs: Outputs, *, has_table: bool) -> None:
    """Refuse --annotate, --keep and --show, where no table has a row for each label."""
    if outputs.rereads_input and not has_table:
        flag = "--annotate" if outputs.annotate else "--keep" if outputs.keep else "--show"
        raise InputError(
            f"{flag} needs a table with a row for each id: give a list of pairs with --records"
        )
    if outputs.keep:
        check_one_cut(outputs.cuts)


def check_one_cut(cuts: Sequence[Cut]) -> None:
    if len(cuts) > 1:
        names = ", ".join(cut.name for cut in cuts)
        raise InputError(f"--keep needs exactly one cut, found {len(cuts)}: {names}")


def refuse_taken_names(names: Sequence[str], added: Sequence[str], table: str) -> None:
    """Spark, Athena and DuckDB take two names for one, if they differ only in case."""
    taken = set(map(key, added))
    for name in (name for name in names if key(name) in taken):
        raise InputError(f"{table} already has a column {name!r}, which a cut would add: rename it")


def stored_limit(facts: Facts) -> Cut | None:
    """Return the cut at which a finished forest ends."""
    numbers = (facts.get("max_distance"), facts.get("min_similarity"))
    return limit_of(*(None if x is None else str(x).removesuffix(".0") for x in numbers))


def check_rows(outputs: Outputs, n: int, min_samples: int = 1) -> None:
    """Refuse what takes more rows than there are."""
    if min_samples > n:
        raise InputError(f"--min-samples {min_samples} is more than the {n:,} rows")
    for cut in outputs.cuts:
        if cut.k is not None and cut.k > n:
            raise InputError(f"-k {cut.k} asks for more clusters than the {n:,} rows")
        if cut.k is not None and cut.k * outputs.min_size > n:
            raise no_such_cut(cut, outputs.min_size, f"there are only {n:,} rows")
    check_one_process(outputs, n)


def check_homes(count: int) -> None:
    """Refuse more cells than the low bits of a vertex can name."""
    if count > MAX_HOMES:
        raise InputError(
            f"the rows would be cut into {count:,} cells, and a run takes at most {MAX_HOMES:,}:"
            " raise --cell-points"
        )


def check_one_process(outputs: Outputs, n: int) -> None:
    if not (outputs.linkage or outputs.newick or outputs.report or outputs.condensed_tree):
        return
    from lib.output.linkage import MAX_ROWS  # it brings numba

    if n > MAX_ROWS:
        flags = "--linkage, --newick and --report take"
        flags = "--condensed-tree takes" if outputs.condensed_tree else flags
        raise InputError(f"{flags} at most {MAX_ROWS:,} rows, found {n:,}")


def hdbscan_bytes(outputs: Outputs, n: int) -> int:
    """Return the most that the task of --hdbscan holds, or 0 without that cut."""
    has_exits = outputs.selection.needs_exits(outputs.score_columns)
    return most_bytes(n, outputs.min_size, has_exits=has_exits) * outputs.hdbscan


def check_memory(outputs: Outputs, n: int, engine: Engine) -> None:
    """Refuse --hdbscan where its task would be killed, after all the work on the tree."""
    if not outputs.hdbscan:
        return
    if n >= 2**31:
        raise InputError(f"--hdbscan takes fewer than {2**31:,} rows, found {n:,}")
    needed, given = memory.with_process(hdbscan_bytes(outputs, n)), engine.lone_task_memory()
    if needed > given:
        raise InputError(
            f"--hdbscan needs up to {needed >> 20:,} MiB in one task for {n:,} rows, and a task of"
            f" -r {engine.name} has {given >> 20:,} MiB: {engine.more_memory}"
        )


def check_trees(outputs: Outputs, facts: Facts) -> None:
    """Refuse what a forest lacks. With no limit, its input lacked the pairs to join it."""
    trees, limit = count_trees(facts), stored_limit(facts)
    if trees == 1 or "group_by" in facts:
        return
    edges = f"edges up to {limit.as_limit}" if limit else "pairs"
    why = f"the {edges} leave {trees:,} separate trees"
    # With --min-size, k counts only the big clusters, and the edges left out could join more.
    if outputs.min_size == 1 or limit:
        for cut in outputs.cuts:
            if cut.k is not None and cut.k < trees:
                raise InputError(f"-k {cut.k} asks for too few clusters: {why}")
    flags = {"--linkage": outputs.linkage, "--newick": outputs.newick}
    for flag in filter(flags.get, flags):
        raise InputError(f"{flag} needs the whole tree, and {why}")


def no_such_cut(cut: Cut, min_size: int, why: str) -> InputError:
    return InputError(f"no cut gives {cut.k} clusters of at least {min_size} rows: {why}")
