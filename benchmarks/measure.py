"""Run a solver or the whole command in a process of its own, and take its time and memory."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from runners.api import Clustering

THREADS = 2
SMALL_TASKS = ("-r", "local", "--cell-points", 700_000)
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
    ends: np.ndarray = np.empty((0, 2), np.int64)  # of our edges, in edge order
    log: str = ""


def process(words: list[Any], **variables: str) -> tuple[float, float, str, str]:
    """Return a command's seconds, its peak in MiB, its output and its log."""
    threads = {"OMP_NUM_THREADS": str(THREADS), "SLC_THREADS": str(THREADS)}
    env = {**os.environ, **threads, "PYTHONPATH": str(ROOT), **variables}
    command = [sys.executable, "-S", "-c", _WRAPPER, *map(str, words)]
    start = time.perf_counter()
    done = subprocess.run(command, env=env, cwd=env["PYTHONPATH"], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode == signal.SIGALRM:
        raise TimeoutError
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
    printed, _, peak = done.stdout.rstrip().rpartition("\n")
    return seconds, int(peak) / (2**20 if sys.platform == "darwin" else 2**10), printed, done.stderr


def solve(
    solver: str, points: Path, metric: str = "l2", patience: int = 0, **variables: str
) -> Run:
    """TimeoutError if the call takes more than `patience` seconds. `python` may name another."""
    target, python = points.with_name("weights.npy"), variables.pop("python", sys.executable)
    words = [python, ROOT / "benchmarks" / "solvers.py", solver, metric, points, target, patience]
    seconds, peak, printed, _ = process(words, **variables)
    call, found = float(printed.split()[-1]), np.load(target)
    if not found.dtype.names:
        return Run(call, seconds, peak, np.sort(found), {})
    return Run(call, seconds, peak, found["weight"], {}, np.column_stack([found["u"], found["v"]]))


def slc(points: Path | str, *flags: Any, **variables: str) -> Run:
    """OUT is beside the points, unless the variable `out` names it. With `keep`, it stays."""
    out = Path(variables.pop("out", "") or Path(points).with_name("out"))
    keep = variables.pop("keep", "")
    shutil.rmtree(out, ignore_errors=True)
    words = [sys.executable, "-m", "runners.slc", points, "-o", out, *flags]
    seconds, peak, _, log = process(words, **variables)
    result = Clustering(out)
    edges, summary = result.edges, dict(result.summary)
    ends = np.column_stack([edges["u"], edges["v"]])
    run = Run(seconds, seconds, peak, edges["weight"].copy(), summary, ends, log)
    if not keep:
        shutil.rmtree(out)
    return run


def best_of(count: int, *works: Callable[[], Run]) -> list[Run]:
    """In turns, so that a slow spell of the machine does not fall on one of them."""
    turns = [[work() for work in works] for _ in range(count)]
    return [min(runs, key=lambda run: run.call) for runs in zip(*turns, strict=True)]


def with_disk(folder: Path, work: Callable[[], Run]) -> tuple[Run, int]:
    """The run, and the most disk that it took at once."""
    free, done = [shutil.disk_usage(folder).free], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            free.append(shutil.disk_usage(folder).free)

    threading.Thread(target=watch, daemon=True).start()
    try:
        return work(), free[0] - min(free)
    finally:
        done.set()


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
