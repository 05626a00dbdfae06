"""The first job on a cluster: can a node run our tasks?

Input: the folder that tasks will write to. Output: a line for each thing that is wrong. On Spark,
`executor_facts` is called instead.

This file must work where nothing else does, so it is no MRJob, and it keeps to the standard
library and the syntax of Python 3.6.
"""

import importlib
import os
import re
import socket
import sys
import uuid
from typing import Any, Dict, Iterable, Iterator  # noqa: UP035

NOT_READY = "the nodes are not ready: "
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
        yield _signed("; ".join(found))


def _signed(problem: str) -> str:
    return " ".join(f"{sys.executable} on {socket.gethostname()} {problem}".split())


def _other_code(digest: str) -> str:
    """Say how the installed mrslc differs from the one with that digest, if it does."""
    try:
        version = importlib.import_module("runners").__version__
        own_digest = getattr(importlib.import_module("lib.own_code"), "task_digest", str)
    except (ModuleNotFoundError, AttributeError):
        return "has no mrslc"
    except Exception as error:
        return f"cannot import mrslc ({error})"
    return "" if own_digest() == digest else f"has other code than the driver, in mrslc {version}"


def executor_facts(
    markers: Iterable[str],
    environment: Dict[str, str],  # noqa: UP006
    digest: str,
) -> Dict[str, Any]:  # noqa: UP006
    """Return a `problem` with Python, a folder that is `unseen`, or else the machine's size.

    The driver has written the files `markers`. Without a `digest`, it has shipped its code.
    """
    other = digest and _other_code(digest)
    for problem in [_signed(other)] if other else problems(()):
        return {"problem": problem}
    from jobs.runtime import storage
    from jobs.runtime.spark.tasks import unless_set
    from lib.machine import machine_memory
    from lib.threads import core_count

    for marker in markers:
        folder, failure = marker.rsplit("/", 2)[0], "does not see the driver's files in"
        try:
            with unless_set(environment):
                storage.read(marker)
                failure = "cannot write to"
                storage.write(f"{marker}-{uuid.uuid4().hex}", [b""])
        except Exception as error:
            cause = getattr(error, "strerror", None) or error
            return {
                "unseen": f"the executor on {socket.gethostname()} {failure} {folder} ({cause})"
            }
    return {"memory": machine_memory(), "cores": core_count()}


if __name__ == "__main__":
    for line in problems(line.rstrip("\n").rpartition("\t")[2] for line in sys.stdin):
        os.write(1, line.encode(errors="replace") + b"\n")
