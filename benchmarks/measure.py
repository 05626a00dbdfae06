"""Run a solver or the whole command in a process of its own, and take its time and memory."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from runners.api import Clustering

THREADS = 2
ROOT = Path(__file__).resolve().parents[1]

# A child starts with its parent's peak memory, so a small process stands between us and it.
_WRAPPER = """
import resource, subprocess, sys
code = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(abs(code))
"""


class Run(NamedTuple):
    call: float  # seconds of the solver's call; for the command, of the process
    process: float
    mebibytes: float  # the peak of the largest process
    weights: np.ndarray
    summary: dict[str, Any]


def _process(words: list[Any], **variables: str) -> tuple[float, float, str]:
    env = {**os.environ, "OMP_NUM_THREADS": str(THREADS), "SLC_THREADS": str(THREADS), **variables}
    command = [sys.executable, "-S", "-c", _WRAPPER, sys.executable, "-m", *map(str, words)]
    start = time.perf_counter()
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode == signal.SIGALRM:
        raise TimeoutError
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
    printed, _, peak = done.stdout.rstrip().rpartition("\n")
    return seconds, int(peak) / (2**20 if sys.platform == "darwin" else 2**10), printed


def solve(solver: str, points: Path, metric: str = "l2", patience: int = 0) -> Run:
    """TimeoutError if the call takes more than `patience` seconds."""
    target = points.with_name("weights.npy")
    words = ["benchmarks.solvers", solver, metric, points, target, patience]
    seconds, peak, printed = _process(words)
    return Run(float(printed.split()[-1]), seconds, peak, np.sort(np.load(target)), {})


def slc(points: Path, *flags: Any, **variables: str) -> Run:
    out = points.with_name("out")
    shutil.rmtree(out, ignore_errors=True)
    seconds, peak, _ = _process(["runners.slc", points, "-o", out, *flags], **variables)
    run = Run(
        seconds,
        seconds,
        peak,
        Clustering(out).edges["weight"].copy(),
        json.loads((out / "summary.json").read_text()),
    )
    shutil.rmtree(out)
    return run


def check_agreement(ours: Run, theirs: Run, what: str) -> None:
    """Trees can differ where edges tie, but their sorted weights cannot."""
    if ours.weights.shape != theirs.weights.shape or not np.allclose(
        ours.weights, theirs.weights, 1e-9, 0
    ):
        sys.exit(f"the trees disagree: {what}")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(title: str, *header: str) -> None:
    print(f"\n{title}\n")
    row(*header)
    print("|---" * len(header) + "|")
