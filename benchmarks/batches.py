"""The suite for --previous: a day's command beside a fresh run on the same rows."""

import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.data import file_of
from benchmarks.measure import best_of, row, slc, table

_CASES = (
    ("alleles", 60_000, 3000, ("--metric=hamming", "--missing=0", "--distance=7"), 3),
    ("embeddings", 500_000, 384, ("--metric=cosine", "--distance=0.1"), 1),
)


def batches(folder: Path) -> None:
    header = ("rows", "added", "tasks", "s", "largest process, MiB", "fresh, s", "its MiB", "ratio")
    table("Batches: the whole command with --previous", *header)
    for name, n, d, flags, turns in _CASES:
        path, earlier = file_of(folder, name, n, d), folder / "earlier"
        eighths = ("--runner=local", f"--cell-points={n // 8}")
        for percent, layouts in ((1, ((), eighths)), (10, ((),))):
            np.save(old := folder / "earlier.npy", np.load(path, "r")[: n * 100 // (100 + percent)])
            slc(old, *flags, out=str(earlier), keep="yes")
            for layout in layouts:
                command = partial(slc, path, *flags, *layout)
                command("--previous", earlier)  # compiles what is not yet
                today, fresh = best_of(turns, partial(command, "--previous", earlier), command)
                if (today.weights != fresh.weights).any() or (today.ends != fresh.ends).any():
                    sys.exit(f"the trees disagree: {path.name}")
                row(
                    f"{name} {n:,} x {d:,}",
                    f"{percent}%",
                    "in eighths" if layout else "one",
                    *(f"{run.process:.1f} | {run.mebibytes:,.0f}" for run in (today, fresh)),
                    f"{today.process / fresh.process:.2f}",
                )
        shutil.rmtree(earlier)
