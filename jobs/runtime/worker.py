"""`python -m jobs.runtime.worker`: run one task of the local runner after another.

A new process needs about a second to import numba and load its kernels, which is more than most
steps take. Each line of input describes a task, and a line of output says that it is done. A task
that fails ends the process, as it would end its own.
"""

import gc
import json
import os
import runpy
import sys
from typing import TypedDict

from lib.kernel.cache import on_compiling

COMPILES, DONE = b"compiles\n", b"done\n"  # the lines of output


class Task(TypedDict):
    argv: list[str]  # the job's script and its arguments
    streams: list[str]  # the files for stdin, stdout and stderr
    folder: str
    environment: dict[str, str]


def _run(task: Task) -> None:
    os.chdir(task["folder"])
    os.environ.clear()
    os.environ.update(task["environment"])
    for number, path in enumerate(task["streams"]):
        with open(path, "ab" if number else "rb") as file:
            os.dup2(file.fileno(), number)
    with open(0, closefd=False) as sys.stdin, open(1, "w", closefd=False) as sys.stdout:
        sys.argv = task["argv"]
        runpy.run_path(sys.argv[0], run_name="__main__")
    sys.stderr.flush()


def main() -> None:
    with open(os.dup(0)) as tasks, open(os.dup(1), "wb", buffering=0) as answers:
        for line in tasks:
            with on_compiling(lambda: answers.write(COMPILES)):
                _run(json.loads(line))
            answers.write(DONE)
            gc.unfreeze()  # a job takes its end for that of the process
            gc.collect()
    os._exit(0)  # tidying numba away takes long


if __name__ == "__main__":
    main()
