"""Refuse outputs that the tree cannot give, each as early as that can be known."""

from lib.edges import MAX_HOMES
from lib.errors import InputError
from lib.rules import check_options
from runners.request.settings import Cut, Outputs, flags_of


def check_request(outputs: Outputs, max_distance: float | None) -> None:
    """Refuse outputs that do not go together, or that --max-distance rules out."""
    for cut in outputs.cuts:
        if cut.distance is not None and max_distance is not None and cut.distance > max_distance:
            lacking = f"--max-distance {max_distance:.15g} leaves out the longer edges"
            raise InputError(f"cannot cut at --distance {cut.distance:.15g}: {lacking}")
    cuts = {cut.flag: cut for cut in outputs.cuts}
    check_options(flags_of(outputs) | cuts | {"--max-distance": max_distance})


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
    if not (outputs.linkage or outputs.newick or outputs.report or outputs.hdbscan):
        return
    from lib.output.linkage import MAX_ROWS  # it brings numba

    if n > MAX_ROWS:
        flags = "--hdbscan takes" if outputs.hdbscan else "--linkage, --newick and --report take"
        raise InputError(f"{flags} at most {MAX_ROWS:,} rows, found {n:,}")


def check_trees(outputs: Outputs, trees: int, max_distance: float | None) -> None:
    """Refuse what a forest lacks. With no `max_distance`, one comes from a list of pairs."""
    if trees == 1:
        return
    edges = "pairs" if max_distance is None else f"edges up to --max-distance {max_distance:.15g}"
    why = f"the {edges} leave {trees:,} separate trees"
    # With --min-size, k counts only the big clusters, and the edges left out could join more.
    if outputs.min_size == 1 or max_distance is not None:
        for cut in outputs.cuts:
            if cut.k is not None and cut.k < trees:
                raise InputError(f"-k {cut.k} asks for too few clusters: {why}")
    flags = {"--linkage": outputs.linkage, "--newick": outputs.newick, "--hdbscan": outputs.hdbscan}
    for flag in filter(flags.get, flags):
        raise InputError(f"{flag} needs the whole tree, and {why}")


def no_such_cut(cut: Cut, min_size: int, why: str) -> InputError:
    return InputError(f"no cut gives {cut.k} clusters of at least {min_size} rows: {why}")
