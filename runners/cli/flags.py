"""The options that `slc` and `runners.cut` share, and the settings that they stand for."""

import argparse
import logging
import sys
from collections.abc import Callable
from datetime import date

from lib.errors import InputError
from runners.cli.parser import Parser
from runners.request.days import Lookback, day_named, filled
from runners.request.paths import resolve
from runners.request.settings import (
    HDBSCAN,
    RUNNERS,
    Cut,
    Execution,
    Outputs,
    cuts_or_default,
    picked,
)
from runners.run.progress import Progress


def add_output_options(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output-dir",
        dest="out",
        required=True,
        metavar="OUT",
        help="the folder for the result",
    )
    add(
        "-k",
        dest="cuts",
        action="append",
        type=_checked(Cut.into),
        metavar="K",
        help="cut into K clusters; may be repeated",
    )
    add(
        "--distance",
        dest="cuts",
        action="append",
        type=_checked(Cut.at),
        metavar="T",
        help="cut so that rows within T are joined; may be repeated",
    )
    add(
        "--hdbscan",
        dest="cuts",
        action="append_const",
        const=HDBSCAN,
        help="cut out the most stable clusters; needs --min-size",
    )
    add(
        "--min-size",
        type=int,
        default=1,
        metavar="M",
        help="clusters of fewer than M rows get the label -1",
    )
    add("--clusters", action="store_true", help="also write clusters.csv: sizes and first ids")
    add("--linkage", action="store_true", help="also write linkage.npy, for scipy")
    add("--newick", action="store_true", help="also write tree.nwk")
    add("--report", action="store_true", help="also write report.html")
    add(
        "--previous",
        metavar="OLD_OUT",
        help="keep that result's cluster numbers, and reuse its tree; or: latest",
    )
    parser.more(
        "--output-format",
        default="csv",
        metavar="F",
        help="of the tables: csv (default) or parquet",
    )


def add_execution_options(parser: Parser) -> None:
    add, more = parser.add_argument, parser.more
    add("-r", "--runner", metavar="NAME", help=f"{', '.join(RUNNERS)} (default: inline if it fits)")
    add("--overwrite", action="store_true", help="replace an earlier result in OUT")
    more(
        "--cell-points",
        type=int,
        metavar="N",
        help="the most points that a task holds (default: from its memory)",
    )
    more("--skip-existing", action="store_true", help="succeed at once if OUT is finished")
    more(
        "--date",
        metavar="DAY",
        help="YYYY-MM-DD or yesterday, for {date} in paths (default: today, UTC)",
    )
    more("--work-dir", metavar="DIR", help="where intermediate data goes (default: OUT/_work)")
    more("--keep-work", action="store_true", help="keep each step's parameters and data")
    more("-q", "--quiet", action="store_true", help="print only warnings, errors and the result")
    more("-v", "--verbose", action="store_true", help="also print mrjob's log, and tracebacks")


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
    cuts = cuts_or_default(options.cuts or (), getattr(options, "max_distance", None))
    typed = options.previous
    previous = None if typed is None else Lookback.of(typed, _day(options), options.out)
    outputs = picked(Outputs, vars(options), out=out, cuts=cuts, previous=previous)
    progress = Progress(sys.stderr, options.quiet)
    for warning in options.warnings:
        progress.warn(warning)
    return outputs, picked(Execution, vars(options)), progress
