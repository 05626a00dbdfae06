"""The first job on a cluster: can a node run our tasks?

Input: the folder that tasks will write to. Output: a line for each thing that is wrong.

This file must work where nothing else does, so it is no MRJob, and it keeps to the standard
library and the syntax of Python 3.6.
"""

import importlib
import os
import re
import socket
import sys
import uuid
from typing import Iterable, Iterator  # noqa: UP035

PYTHON = "3.10"
PACKAGES = {
    "boto3": "1.36",
    "mrjob": "0.7.4",
    "numba": "0.68",
    "numpy": "2.0",
    "pyarrow": "18",
    "ujson": "5.8",
}
# mrjob imports what newer Pythons have dropped, and only its job module shows that.
MODULES = {"mrjob": "mrjob.job"}
BACKPORTS = {"distutils": "standard-distutils", "pipes": "standard-pipes"}


def _older(found: str, needed: str) -> bool:
    numbers = [[int(part) for part in re.findall(r"\d+", text)] for text in (found, needed)]
    return numbers[0] < numbers[1]


def _missing() -> Iterator[str]:
    python = "{}.{}".format(*sys.version_info)
    if _older(python, PYTHON):
        yield f"needs Python {PYTHON} or later, found {python}"
        return
    for name, needed in PACKAGES.items():
        try:
            importlib.import_module(MODULES.get(name, name))
            found = sys.modules[name].__version__
        except ModuleNotFoundError as error:
            absent = (error.name or name).partition(".")[0]
            yield f"needs {BACKPORTS.get(absent, absent)}, found none"
        except Exception as error:
            yield f"cannot import {name} ({error})"
        else:
            if _older(found, needed):
                yield f"needs {name} {needed} or later, found {found}"


def problems(folders: Iterable[str]) -> Iterator[str]:
    found = sorted(set(_missing()))
    for folder in folders:
        if not found:
            try:
                storage = importlib.import_module("jobs.runtime.storage")
                storage.write(f"{folder}/{uuid.uuid4().hex}", [b""])
            except Exception as error:
                found.append(f"cannot write to the work folder ({error})")
    if found:
        yield " ".join(f"{sys.executable} on {socket.gethostname()} {'; '.join(found)}".split())


def _folders(lines: Iterable[str]) -> Iterator[str]:
    return (line.rstrip("\n").rpartition("\t")[2] for line in lines)


if __name__ == "__main__":
    if "--spark" in sys.argv:
        context = importlib.import_module("pyspark").SparkContext()
        lines = context.textFile(sys.argv[-2], 1)
        lines.mapPartitions(lambda some: problems(_folders(some))).saveAsTextFile(sys.argv[-1])
    else:
        for problem in problems(_folders(sys.stdin)):
            os.write(1, problem.encode(errors="replace") + b"\n")
