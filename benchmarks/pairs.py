"""The suite for a list of pairs: the whole command beside a script of pyarrow and scipy."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from pyarrow import parquet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from benchmarks import generated, scipy_pairs
from benchmarks.measure import Run, best_of, check_agreement, process, row, slc, table

_PAIRS, _DISTANCE = 6_000_000, 0.5


def pairs(folder: Path) -> None:
    header = ("run", "s", "largest process, MiB", "to the script", "to our one task")
    table(f"Pairs: {_PAIRS:,} of them, cut at {_DISTANCE}", *header)
    if not (path := folder / "pairs.parquet").exists():
        parquet.write_table(generated.pairs(_PAIRS), path, row_group_size=_PAIRS // 100)

    def script() -> Run:
        seconds, peak, *_ = process([sys.executable, scipy_pairs.__file__, path, folder, _DISTANCE])
        return Run(seconds, seconds, peak, np.empty(0), {})

    whole = partial(slc, path, "--metric=precomputed", "--distance", _DISTANCE)
    split = partial(whole, "--cell-points", whole().summary["n"] // 8)
    works: dict[str, Callable[[], Run]] = {
        "the script": script,
        "one task": whole,
        "eighths": split,
        "eighths, `-r local`": partial(split, "-r", "local"),
    }
    runs, expected = best_of(3, *works.values()), _forest(path)
    for run in runs[1:]:
        check_agreement(run, expected, path.name)
    for name, run in zip(works, runs, strict=True):
        ratios = (f"{run.process / other.process:.2f}" for other in runs[:2])
        row(name, f"{run.process:.1f}", f"{run.mebibytes:,.0f}", *ratios)


def _forest(path: Path) -> Run:
    """Return scipy's forest of the closest value of each pair."""
    ids, ends, distances = scipy_pairs.read_pairs(path)
    order = np.argsort(distances)
    low, high = np.sort(ends[:, order].astype(np.int64), axis=0)
    at = np.unique(low * len(ids) + high, return_index=True)[1]
    graph = coo_array((distances[order][at], (low[at], high[at])), (len(ids), len(ids)))
    return Run(0, 0, 0, np.sort(minimum_spanning_tree(graph).data), {})
