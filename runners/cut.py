"""New cuts from a stored tree: `python -m runners.cut STORED -o OUT`, installed as `slc-cut`."""

import sys
from collections.abc import Sequence

from runners.cli.ending import print_result, run_command
from runners.cli.flags import add_execution_options, add_output_options, dated, shared_settings
from runners.cli.parser import Parser
from runners.request.paths import resolve


def _run(argv: Sequence[str]) -> None:
    parser = Parser(
        argv,
        prog="slc-cut",
        usage="%(prog)s STORED [INPUT...] -o OUT [-k K] [--distance T] [options]",
        description="New cuts from the tree of an earlier run. No distance is computed again.",
        epilog="example:\n  slc-cut out -k 5 --distance 0.5 --min-size 20 -o out2",
    )
    parser.add_argument("stored", metavar="STORED", help="the OUT of an earlier run")
    rows = "for --annotate, --keep and --show: that run's input (default: where it was)"
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help=rows)
    add_output_options(parser)
    add_execution_options(parser)
    options = parser.parse()
    outputs, execution, progress = shared_settings(options)

    from runners import driver  # after the options, so that --help is quick

    stored = resolve(dated(options.stored, options))
    inputs = [dated(path, options) for path in options.inputs]
    summary = driver.cut_stored(stored, outputs, execution, progress, inputs)
    print_result(summary, dated(options.out, options))


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
