"""Compile the kernels ahead of time: `python -m runners.compile`, installed as `slc-compile`."""

import logging
import multiprocessing
import sys
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor

from jobs.runtime.scratch import scratch_folder
from lib.errors import InputError
from lib.kernel.cache import VARIABLE, cache_folder, is_passed_over, on_compiling
from lib.kinds import kind_of, metric_names
from lib.output.words import counted
from lib.threads import thread_count
from runners import __version__
from runners.cli.ending import run_command
from runners.cli.parser import OneLineParser, help_formatter

_OUTPUTS = "cuts and outputs"


def _compile(part: str) -> tuple[int, float]:
    """Return how many kernels a metric, or the outputs, still lacked; and the seconds for that."""
    from runners import rehearsals

    warnings.simplefilter("ignore")  # advice about data that nobody cares for
    logging.disable()
    start, compiled = time.perf_counter(), list[None]()
    with on_compiling(lambda: compiled.append(None)), scratch_folder() as folder:
        rehearsals.rehearse_outputs(folder) if part == _OUTPUTS else rehearsals.rehearse(part)
    return len(compiled), time.perf_counter() - start


def _run(argv: Sequence[str]) -> None:
    parser = OneLineParser(
        prog="slc-compile",
        usage="%(prog)s [METRIC...]",
        description=f"Compile the kernels for this machine, into {VARIABLE} or ~/.cache/mrslc.",
        formatter_class=help_formatter,
        allow_abbrev=False,
    )
    add, every = parser.add_argument, metric_names()
    add("metrics", nargs="*", metavar="METRIC", help=f"{', '.join(every)} (default: all)")
    add("-v", "--verbose", action="store_true", help="print a traceback with an error")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    metrics = [kind_of(name).metric for name in parser.parse_args(argv).metrics] or every
    if cache_folder() is None or is_passed_over():
        raise InputError(
            f"set {VARIABLE} to the absolute path of a folder that you, and only you, can write to"
        )
    parts = [*dict.fromkeys(metrics), _OUTPUTS]
    with ProcessPoolExecutor(thread_count(), multiprocessing.get_context("spawn")) as pool:
        for part, (count, seconds) in zip(parts, pool.map(_compile, parts), strict=True):
            print(f"{part}: compiled {counted(count, 'kernel')} in {seconds:.0f} s", flush=True)
    print(f"the kernels are in {cache_folder()}")


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
