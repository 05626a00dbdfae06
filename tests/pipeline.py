"""Run the commands in this process or another, and read what they wrote."""

import csv
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from jobs.runtime import storage
from runners import slc
from tests.reference import ROOT


class Result:
    def __init__(self, out):
        self.out = Path(out)
        assert (self.out / "_SUCCESS").exists()
        self.summary = json.loads((self.out / "summary.json").read_text())

    def table(self, name):
        with open(self.out / name, newline="", encoding="utf-8") as file:
            return list(csv.reader(file))

    @property
    def edges(self):
        header, *rows = self.table("mst.csv")
        assert header == ["source", "target", "distance"]
        return [(int(u), int(v), float(weight)) for u, v, weight in rows]

    @property
    def weights(self):
        return np.loadtxt(self.out / "mst.csv", delimiter=",", skiprows=1, usecols=2, ndmin=1)

    def labels(self, name):
        header, *rows = self.table("labels.csv")
        return [int(row[header.index(name)]) for row in rows]

    def cut(self, name):
        return next(cut for cut in self.summary["cuts"] if cut["name"] == name)

    @property
    def jobs(self):
        return [job for job, _ in self.summary["step_seconds"]]

    @property
    def bytes(self):
        return [(self.out / name).read_bytes() for name in ("labels.csv", "mst.csv")]


def as_file(folder, data):
    """A path as it is, text as a CSV file, an array as .npy."""
    if isinstance(data, Path):
        return data
    folder = Path(tempfile.mkdtemp(dir=folder))
    if isinstance(data, str):
        (folder / "in.csv").write_text(data, encoding="utf-8")
        return folder / "in.csv"
    np.save(folder / "in.npy", data)
    return folder / "in.npy"


def run(folder, data, *flags):
    out = Path(tempfile.mkdtemp(dir=folder)) / "out"
    assert slc.main([str(as_file(folder, data)), "-o", str(out), *map(str, flags)]) == 0
    return Result(out)


def content_of(out):
    """The data of the scripts of report.html."""
    page = storage.read(f"{out}/report.html").decode()
    return json.loads(re.search(r'id="content">(.*?)</script>', page)[1])


def command(*words, module="runners.slc", env=None, **keywords):
    """In a process of its own."""
    env = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
    arguments = [sys.executable, "-m", module, *map(str, words)]
    return subprocess.run(arguments, env=env, capture_output=True, text=True, **keywords)


# A process starts with the peak of its parent, and the status file's figure does not.
_MEASURED = """
import re, resource, sys
from runners import slc
code = slc.main(sys.argv[1:])
own = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(code, own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_bytes(*words, code=0):
    """The most memory that the `driver` and any `task` of a run took, as Linux counts it."""
    if sys.platform != "linux":
        pytest.skip("this reads /proc")
    printed = subprocess.check_output([sys.executable, "-c", _MEASURED, *map(str, words)], cwd=ROOT)
    found, driver, task = map(int, printed.split()[-3:])
    assert found == code
    return SimpleNamespace(driver=driver << 10, task=task << 10)


def refusal(folder, capsys, data, *flags):
    """The one line of a run that ends with exit code 2, and leaves no OUT but a finished tree."""
    out = Path(tempfile.mkdtemp(dir=folder)) / "out"
    capsys.readouterr()
    assert slc.main([str(as_file(folder, data)), "-o", str(out), *map(str, flags)]) == 2
    line = capsys.readouterr().err.splitlines()[-1]
    kept = {"_work", "_staging"} if "The tree is kept" in line else set()
    assert {path.name for path in out.glob("*")} == kept
    return line
