"""Why rows are together: `python -m runners.explain OUT A B`, installed as `slc-explain`."""

import sys
from collections.abc import Sequence
from contextlib import suppress

from runners import __version__
from runners.cli.ending import run_command
from runners.cli.parser import OneLineParser, help_formatter
from runners.request.days import day_named, filled
from runners.request.paths import resolve
from runners.run import results

_EXAMPLES = """examples:
  slc-explain out A B            the chain of rows from A to B, and where they part
  slc-explain out A              the clusters of A, and its links
  slc-explain out --cluster 7    the longest links of a cluster, and the rows on either side
  slc-explain out                the same for the largest cluster"""


def _run(argv: Sequence[str]) -> None:
    parser = OneLineParser(
        prog="slc-explain",
        usage="%(prog)s OUT [A [B]] [--cluster N] [--cut NAME]",
        description="Why rows are together, from the tree of an earlier run.",
        epilog=_EXAMPLES,
        formatter_class=help_formatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("out", metavar="OUT", help="the result of a run; local, s3:// or hdfs://")
    add("source", metavar="A", nargs="?", help="a row's id, or its number if the run had no ids")
    add("target", metavar="B", nargs="?", help="another; put -- before an id that starts with -")
    add("--cluster", metavar="N", type=int, help="a cluster's number")
    add("--cut", metavar="NAME", help="that cluster's cut, such as distance_5, if OUT has several")
    add("--date", metavar="DAY", help="YYYY-MM-DD or yesterday, for {date} in OUT")
    add("-v", "--verbose", action="store_true", help="print a traceback with an error")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    options = parser.parse_args(argv)

    from runners.clustering import Clustering  # after the options, so that --help is quick

    result = Clustering(results.tree_in(resolve(filled(options.out, day_named(options.date)))))
    ids = (id_ for id_ in (options.source, options.target) if id_ is not None)
    answer = result.explain(*ids, cluster=options.cluster, cut=options.cut)
    with suppress(BrokenPipeError):  # a chain can be long, and `head` stops reading
        print(answer, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
