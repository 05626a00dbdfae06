"""Write an input whose answer is known: python -m runners.instances KIND -n N -o FILE."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from lib import instances
from lib.errors import InputError
from lib.output.tables import format_rows, header_line
from runners.cli.ending import run_command
from runners.cli.parser import OneLineParser

_SLICE_VALUES = 4_000_000


def _run(argv: Sequence[str]) -> None:
    options = _parser().parse_args(argv)
    path = options.output
    if path.suffix.lower() not in (".npy", ".csv"):
        raise InputError(f"expected an output name ending in .npy or .csv, found {str(path)!r}")
    points = _generate(options)
    _save(points, path)
    print(f"{path}: {points.shape[0]:,} x {points.shape[1]:,}, for --metric {options.metric}")


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_run, argv)


def _parser() -> argparse.ArgumentParser:
    parser = OneLineParser(
        prog="python -m runners.instances",
        description="Write an input whose clusters are known.",
        epilog="example: %(prog)s cycles --count 2 -n 1000 -o two.npy",
    )
    kinds = parser.add_subparsers(dest="kind", metavar="KIND", required=True)

    def add_kind(name: str, text: str, metric: str) -> argparse.ArgumentParser:
        kind = kinds.add_parser(name, help=text, description=text)
        kind.add_argument("-n", type=int, required=True, help="rows to write")
        kind.add_argument(
            "-o", "--output", type=Path, required=True, metavar="FILE", help="a .npy or .csv file"
        )
        kind.set_defaults(metric=metric)
        return kind

    cycles = add_kind("cycles", "one cycle or two, a point for each vertex", "l2")
    connectivity = add_kind("connectivity", "a sparse graph, a point for each edge", "l2")
    hamming = add_kind("hamming", "a sparse graph as rows of two categories", "hamming")
    add_kind("line", "gaps of 1 on a line, then a gap of 100", "l2")
    shapes = add_kind("shapes", "two rings and three spiral arms in noise, to try things on", "l2")

    cycles.add_argument("--count", type=int, choices=(1, 2), default=1, help="cycles (default 1)")
    for kind in (connectivity, hamming):
        kind.add_argument("--disconnected", action="store_true", help="two components, not one")
    for kind in (cycles, connectivity):
        kind.add_argument("--metric", choices=("l1", "l2"), default="l2", help="default l2")
        kind.add_argument(
            "--dimensions",
            type=int,
            metavar="D",
            help="project to D columns (Johnson-Lindenstrauss, l2 only); else there are about N",
        )
    for kind in (cycles, connectivity, hamming, shapes):
        kind.add_argument("--seed", type=int, default=0, help="default 0")
    return parser


def _generate(options: argparse.Namespace) -> np.ndarray:
    if options.kind == "line":
        return instances.line(options.n)
    if options.kind == "shapes":
        return instances.shapes(options.n, seed=options.seed)
    if options.kind == "hamming":
        return instances.hamming_connectivity(
            options.n, not options.disconnected, seed=options.seed
        )
    embedding = {"dimensions": options.dimensions, "seed": options.seed}
    if options.kind == "cycles":
        return instances.cycles(options.n, options.count, options.metric, **embedding)
    return instances.connectivity(options.n, not options.disconnected, options.metric, **embedding)


def _save(points: np.ndarray, path: Path) -> None:
    try:
        with path.open("wb") as out:
            if path.suffix.lower() == ".npy":
                np.save(out, points)
            else:
                _write_csv(points, out)
    except OSError as error:
        raise InputError(f"cannot write {str(path)!r}: {error.strerror or error}") from error


def _write_csv(points: np.ndarray, out: BinaryIO) -> None:
    n, d = points.shape
    out.write(header_line([f"x{column + 1}" for column in range(d)]))
    step = max(1, _SLICE_VALUES // d)
    for start in range(0, n, step):
        out.write(format_rows(list(points[start : start + step].T)))


if __name__ == "__main__":
    sys.exit(main())
