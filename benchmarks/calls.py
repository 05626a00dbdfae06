"""The small end: a warm call beside scikit-learn, and the start of the command."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from statistics import median
from timeit import timeit

import numpy as np
import pyarrow as pa
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score

import mrslc
from benchmarks.data import file_of
from benchmarks.generated import blobs
from benchmarks.measure import check_agreement, row, slc, solve, table

_TURNS = 101


def calls(folder: Path) -> None:
    title = f"A warm fit into 5 clusters, median of {_TURNS}"
    table(title, "rows", "given as", "ms", "scikit-learn's single linkage, ms", "ratio")
    warnings.simplefilter("ignore")
    ours, peer = mrslc.SingleLinkage(5), AgglomerativeClustering(5, linkage="single")
    for n, d, is_frame in ((200, 3, False), (200, 50, False), (2000, 3, False), (200, 3, True)):
        points = blobs(n, d)
        given = (
            pa.table({f"x{j}": points[:, j] for j in range(d)}).to_pandas() if is_frame else points
        )
        fits = [partial(model.fit_predict, given) for model in (ours, peer)]
        if adjusted_rand_score(*(fit() for fit in fits)) < 1:
            sys.exit("the clusters are not those of scikit-learn")
        turns = [[timeit(fit, number=1) for fit in fits] for _ in range(_TURNS)]
        own, its = (1000 * median(seconds) for seconds in zip(*turns, strict=True))
        kind = "a pandas frame" if is_frame else "an array"
        row(f"{n:,} x {d}", kind, f"{own:.2f}", f"{its:.2f}", f"{own / its:.2f}")


def startup(folder: Path) -> None:
    header = ("kernels", "s", "peer, s", "ratio")
    table("Whole command, 1,000 rows of CSV, -k 10, beside a process with quitefastmst", *header)
    path, text = file_of(folder, "blobs", 1000, 3), folder / "small.csv"
    np.savetxt(text, np.load(path), delimiter=",")
    with tempfile.TemporaryDirectory() as cache:
        whole = partial(slc, text, "-k", 10, SLC_CACHE_DIR=cache)
        for title, count in (("not yet compiled", 1), ("compiled (best of 5)", 5)):
            turns = [(whole(), solve("quitefastmst", path)) for _ in range(count)]
            check_agreement(*turns[0], text.name)
            ours, peer = (min(run.process for run in runs) for runs in zip(*turns, strict=True))
            row(title, f"{ours:.2f}", f"{peer:.2f}", f"{ours / peer:.1f}")
