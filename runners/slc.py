"""The main command: `python -m runners.slc INPUT... -o OUT`, also installed as `slc`."""

import sys
from collections.abc import Sequence
from typing import Any

from lib.formats import ReadOptions, format_choices
from lib.kinds import metric_names
from runners.cli.ending import print_result, run_command
from runners.cli.flags import (
    add_execution_options,
    add_output_options,
    dated,
    names_in,
    shared_settings,
)
from runners.cli.parser import Parser
from runners.request.cuts import has_similarity
from runners.request.settings import Problem, implied_metric, picked

_EXAMPLES = """examples:
  slc places.csv -o out --metric haversine --columns lat,lon --distance 0.5 --annotate
  slc profiles.tsv -o out --alleles --id-column ST --distance 7 --newick
  slc corpus/ -o out --metric jaccard --shingles words:5 --min-similarity 0.8 --keep first
  slc s3://bucket/points/ -o s3://bucket/out/ -k 10 -r emr -c emr_configs/small.conf"""


def _parser(argv: Sequence[str]) -> Parser:
    parser = Parser(
        argv,
        prog="slc",
        usage="slc INPUT... -o OUT [-k K] [--distance T] [options]",
        description="Single-linkage clusters, from the minimum spanning tree of the rows of INPUT.",
        epilog=_EXAMPLES,
    )
    add, more = parser.add, parser.more
    paths = "a file, folder or glob; local, s3:// or hdfs://; - is stdin"
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help=paths)
    add_output_options(parser)
    add("--max-distance T", "find only edges up to T, which is much faster; T is the default cut")
    more("--min-similarity S", "cosine, jaccard or given scores: find only edges of S or more")
    robust = "for noisy data: link rows only where K lie close, as HDBSCAN does"
    add("--min-samples K", robust, type=int, default=1)
    default, *others = metric_names()
    add("--metric NAME", f"{default} (default), {', '.join(others)}")
    add("--id-column C", "the column of ids, by name or 1-based number")
    listed: dict[str, Any] = {"type": names_in, "default": ()}
    add("--columns A,B", "cluster on these columns only", **listed)
    more("--ignore-columns A,B", "cluster on all but these", **listed)
    add("--group-by A,B", "never join rows that differ in these columns", **listed)
    more("--standardize", "scale each column to mean 0 and variance 1")
    more("--missing A,B", "hamming: values that differ from nothing", **listed)
    add("--alleles", "hamming on MLST profiles, with no-calls missing")
    sparse = "leave out rows that lack more than this share of their values"
    more("--max-missing SHARE", sparse, type=float)
    listing = "pairs: a table of all ids, in the order that the labels should have"
    more("--records FILE", listing, action="append")
    more("--asymmetry HOW", "of two values for one pair, take the closer, the farther or the mean")
    more("--unit U", "haversine: km (default), m, mi, deg, arcsec or rad")
    add("--unpack HOW", "hex, bytes or int64 stand for bits, and chars for columns")
    add("--shingles HOW", "jaccard on text: compare runs of words:N or chars:N")
    add_execution_options(parser)
    more("--box L", "the length of a periodic box, or one for each column", **listed)
    methods = "halo, sieve, grid, projections, pigeonhole, prefixes or sketch"
    more("--method NAME", f"{methods} (default: the best exact one)")
    more("--recall R", "by sketches, find each near pair with probability R or more", type=float)
    more("--eta X", "let each edge be 1+X times too long (default 0; grid 0.5)", type=float)
    more("--seed N", "for samples, sketches and the grid's shifts (default 0)", type=int, default=0)
    more("--epsilon X", "grid: the paper's epsilon; voids the guarantee", type=float)
    more("--levels N", "grid: levels below the root; voids the guarantee", type=int)
    more("--repetitions N", "grid: random shifts; voids the guarantee", type=int)
    more("--format NAME", f"{format_choices()} (default: from the content)")
    more("--delimiter C", "a character, tab or space")
    more("--quote C", 'the character that encloses cells, or none (default: ")')
    more("--header {yes,no}", "whether the first row holds names", choices=("yes", "no"))
    more("--encoding NAME", "such as cp1252")
    more("--decimal C", "the decimal mark, . or ,")
    more("--skip-rows N", "lines to skip at the top of each file", type=int)
    more("--skip-bad-rows", "go on past bad rows, and list them in OUT")
    more("--dry-run", "print the plan and any cluster request; start nothing")
    return parser


def _run(argv: Sequence[str]) -> None:
    options = _parser(argv).parse()
    header = None if options.header is None else options.header == "yes"
    reading = picked(
        ReadOptions,
        vars(options),
        header=header,
        categorical=bool(options.missing),
        is_explicit=bool(options.metric and options.columns),
        scores=has_similarity(options.cuts or ()),
    )
    problem = picked(
        Problem,
        vars(options),
        inputs=tuple(dated(path, options) for path in options.inputs),
        records=tuple(dated(path, options) for path in options.records or ()),
        reading=reading,
        metric=implied_metric("l2", options.alleles) if options.metric is None else options.metric,
    )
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
