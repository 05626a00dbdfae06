"""The main command: `python -m runners.slc INPUT... -o OUT`, also installed as `slc`."""

import sys
from collections.abc import Sequence
from typing import Any

from lib.formats import ReadOptions, format_choices
from runners.cli.ending import print_result, run_command
from runners.cli.flags import add_execution_options, add_output_options, dated, shared_settings
from runners.cli.parser import Parser
from runners.request.settings import Problem, implied_metric, picked

_EXAMPLES = """examples:
  slc points.csv -o out --min-samples 10 --min-size 50 --hdbscan --report
  slc places.csv -o out --metric haversine --columns lat,lon --id-column name --distance 5
  slc profiles.tsv -o out --alleles --id-column ST --distance 7 --newick
  slc hashes.csv -o out --metric hamming --id-column file --unpack hex --max-distance 4 --clusters
  slc s3://bucket/points/ -o s3://bucket/out/ -k 10 -r emr -c emr_configs/small.conf"""


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def _parser(argv: Sequence[str]) -> Parser:
    parser = Parser(
        argv,
        prog="slc",
        usage="slc INPUT... -o OUT [-k K] [--distance T] [options]",
        description="Single-linkage clusters, from the minimum spanning tree of the rows of INPUT.",
        epilog=_EXAMPLES,
    )
    add, more = parser.add_argument, parser.more
    add(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a file, folder or glob; local, s3:// or hdfs://; - is stdin",
    )
    add_output_options(parser)
    add(
        "--max-distance",
        metavar="T",
        help="find only edges up to T, which is much faster; T is the default cut",
    )
    add(
        "--min-samples",
        type=int,
        default=1,
        metavar="K",
        help="for noisy data: link rows only where K lie close, as HDBSCAN does",
    )
    add(
        "--metric",
        metavar="NAME",
        help="l2 (default), l1, linf, hamming, cosine, haversine or precomputed",
    )
    add("--id-column", metavar="C", help="the column of ids, by name or 1-based number")
    listed: dict[str, Any] = {"type": _names, "default": (), "metavar": "A,B"}
    add("--columns", **listed, help="cluster on these columns only")
    add("--ignore-columns", **listed, help="cluster on all but these")
    add("--standardize", action="store_true", help="scale each column to mean 0 and variance 1")
    add("--missing", **listed, help="hamming: values that differ from nothing")
    add("--alleles", action="store_true", help="hamming on MLST profiles, with no-calls missing")
    more(
        "--max-missing",
        type=float,
        metavar="SHARE",
        help="leave out rows that lack more than this share of their values",
    )
    more("--unit", metavar="U", help="haversine: km (default), m, mi, deg, arcsec or rad")
    add("--unpack", metavar="HOW", help="hamming: hex or bytes stand for bits, chars for columns")
    add_execution_options(parser)
    more(
        "--box",
        type=_names,
        default=(),
        metavar="L",
        help="the length of a periodic box, or one for each column",
    )
    more(
        "--method",
        metavar="NAME",
        help="halo, sieve, grid, projections or pigeonhole (default: the fastest)",
    )
    more(
        "--eta",
        type=float,
        metavar="X",
        help="let each edge be 1+X times too long (default 0; grid 0.5)",
    )
    more(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="for samples and the grid's shifts (default 0)",
    )
    more(
        "--epsilon", type=float, metavar="X", help="grid: the paper's epsilon; voids the guarantee"
    )
    more("--levels", type=int, metavar="N", help="grid: levels below the root; voids the guarantee")
    more("--repetitions", type=int, metavar="N", help="grid: random shifts; voids the guarantee")
    more("--format", metavar="NAME", help=f"{format_choices()} (default: from the content)")
    more("--delimiter", metavar="C", help="a character, tab or space")
    more("--quote", metavar="C", help='the character that encloses cells, or none (default: ")')
    more("--header", choices=("yes", "no"), help="whether the first row holds names")
    more("--encoding", metavar="NAME", help="such as cp1252")
    more("--decimal", metavar="C", help="the decimal mark, . or ,")
    more("--skip-rows", type=int, metavar="N", help="lines to skip at the top of each file")
    more("--skip-bad-rows", action="store_true", help="go on past bad rows, and list them in OUT")
    more(
        "--dry-run",
        action="store_true",
        help="print the plan and any cluster request; start nothing",
    )
    return parser


def _run(argv: Sequence[str]) -> None:
    options = _parser(argv).parse()
    header = None if options.header is None else options.header == "yes"
    reading = picked(ReadOptions, vars(options), header=header, categorical=bool(options.missing))
    inputs = tuple(dated(path, options) for path in options.inputs)
    metric = implied_metric("l2", options.alleles) if options.metric is None else options.metric
    problem = picked(Problem, vars(options), inputs=inputs, reading=reading, metric=metric)
    outputs, execution, progress = shared_settings(options)

    from runners import driver  # after the options, so that --help is quick
    from runners.stages.dry_run import describe

    if options.dry_run:
        print(describe(problem, outputs, execution))
    else:
        summary = driver.run(problem, outputs, execution, progress)
        print_result(summary, dated(options.out, options))


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
