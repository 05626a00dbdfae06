"""The options that `slc` and `runners.cut` share, and the settings that they stand for."""

import argparse
import logging
import sys
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

from lib.errors import InputError
from runners.cli.parser import Parser
from runners.request.cuts import HDBSCAN, Cut, cuts_or_default, limit_of
from runners.request.days import Lookback, day_named, filled
from runners.request.paths import resolve
from runners.request.settings import RUNNERS, Execution, Outputs, picked
from runners.run.progress import Progress


def add_output_options(parser: Parser) -> None:
    add, cut = parser.add, partial(parser.add, dest="cuts", action="append")
    add("-o --output-dir OUT", "the folder for the result", dest="out", required=True)
    cut("-k K", "cut into K clusters; may be repeated", type=_checked(Cut.into))
    joined = "cut so that rows within T are joined; may be repeated"
    cut("--distance T", joined, type=_checked(Cut.at))
    alike = "cosine, jaccard or scores: join rows at S or more; may be repeated"
    cut("--similarity S", alike, type=_checked(Cut.at_similarity))
    stable = "cut out the most stable clusters; needs --min-size"
    cut("--hdbscan", stable, action="append_const", const=HDBSCAN)
    add("--min-size M", "clusters of fewer than M rows get the label -1", type=int, default=1)
    add("--max-size M", "split clusters of more than M rows at their longest links", type=int)
    add("--annotate", "also write the input's table, with a column for each cut")
    add("--keep RULE", "also write one row a cluster: first, max:COL, min:COL or longest:COL")
    parser.more("--clusters", "also write clusters.csv: sizes and first ids")
    parser.more("--chains", "also write chains.csv: each cluster's longest link and depth")
    parser.more("--linkage", "also write linkage.npy, for scipy")
    parser.more("--newick", "also write tree.nwk")
    add("--report", "also write report.html, to explore; --show A,B adds columns to it")
    parser.more(
        "--show A,B", "columns of the input that the report shows", type=names_in, default=()
    )
    add("--previous OLD_OUT", "keep that result's cluster numbers, and reuse its tree; or: latest")
    add("--output-format F", "of the tables: csv (default) or parquet", default="csv")
    _add_hdbscan_options(parser)


def _add_hdbscan_options(parser: Parser) -> None:
    def more(usage: str, help: str, **keywords: Any) -> None:
        parser.more(usage, f"hdbscan: {help}", **keywords)

    more("--cluster-selection-method M", "eom, the most stable (default), or leaf", default="eom")
    more("--cluster-selection-epsilon T", "split no cluster below this distance", default=0.0)
    more("--max-cluster-size M", "pass over clusters of more than M rows", type=int)
    more("--allow-single-cluster", "let the whole tree be picked as one cluster")
    more("--strengths", "add a column with each row's strength in its cluster")
    more("--outlier-scores", "add a column with each row's outlier score (GLOSH)")
    more("--condensed-tree", "also write condensed_tree.csv, with each cluster's persistence")


def add_execution_options(parser: Parser) -> None:
    add, more = parser.add, parser.more
    add("-r --runner NAME", f"{', '.join(RUNNERS)} (default: inline if it fits)")
    add("--overwrite", "replace an earlier result in OUT")
    held = "the most points that a task holds (default: from its memory)"
    more("--cell-points N", held, type=int)
    more("--skip-existing", "succeed at once if OUT is finished")
    more("--date DAY", "YYYY-MM-DD or yesterday, for {date} in paths (default: today, UTC)")
    more("--work-dir DIR", "where intermediate data goes (default: OUT/_work)")
    more("--keep-work", "keep each step's parameters and data")
    more("-q --quiet", "print only warnings, errors and the result")
    more("-v --verbose", "also print mrjob's log, and tracebacks")


def names_in(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def _checked(parse: Callable[[str], Cut]) -> Callable[[str], Cut]:
    """argparse would replace a ValueError's message with its own."""

    def checked(text: str) -> Cut:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error).split(" ", 1)[1]) from None

    return checked


def _day(options: argparse.Namespace) -> date:
    """All paths of a run get one day, even across midnight."""
    if not isinstance(options.date, date):
        options.date = day_named(options.date)
    return options.date


def dated(path: str, options: argparse.Namespace) -> str:
    return filled(path, _day(options))


def shared_settings(options: argparse.Namespace) -> tuple[Outputs, Execution, Progress]:
    if options.verbose:
        logging.basicConfig(level=logging.INFO, stream=sys.stderr)
        logging.getLogger("runners").setLevel(logging.DEBUG)
    out = resolve(dated(options.out, options))
    limit = limit_of(vars(options).get("max_distance"), vars(options).get("min_similarity"))
    cuts = cuts_or_default(options.cuts or (), limit)
    typed = options.previous
    previous = None if typed is None else Lookback.of(typed, _day(options), options.out)
    outputs = picked(Outputs, vars(options), out=out, cuts=cuts, previous=previous)
    progress = Progress(sys.stderr, options.quiet)
    for warning in options.warnings:
        progress.warn(warning)
    return outputs, picked(Execution, vars(options)), progress
