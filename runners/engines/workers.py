"""The processes of the local runner. Most tasks go to a worker that has already run others."""

import json
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from jobs.runtime import worker
from lib.errors import RunError
from lib.kernel.cache import note_compiling

Process = subprocess.Popen[bytes]


class Workers:
    """Threads call `run`, each with one task at a time. Leaving the `with` block ends all."""

    def __init__(self, code: str, *, reused: bool) -> None:
        """`code` is the folder that tasks import ours from."""
        self._code, self._reused = code, reused
        self._lock, self._is_stopped = threading.Lock(), False
        self._idle: list[Process] = []
        self._busy: set[Process] = set()

    def run(
        self, command: list[str], streams: list[IO[bytes]], folder: str, env: dict[str, str]
    ) -> None:
        """Run a task on its stdin, stdout and stderr, or raise RunError."""
        # mrjob's options can ask for another Python, or for a script around it.
        is_shared = self._reused and command[0] == sys.executable and command[1].endswith(".py")
        with self._lock:
            if self._is_stopped:
                return
            if is_shared:
                process = self._idle.pop() if self._idle else _started(self._code, streams[2], env)
            else:
                stdin, stdout, stderr = streams
                process = subprocess.Popen(
                    command, stdin=stdin, stdout=stdout, stderr=stderr, cwd=folder, env=env
                )
            self._busy.add(process)
        paths = [str(Path(stream.name).absolute()) for stream in streams]
        task = worker.Task(argv=command[1:], streams=paths, folder=folder, environment=env)
        is_reusable = is_shared and _does(process, task)
        code = 0 if is_reusable else _end(process)
        with self._lock:
            self._busy.remove(process)
            self._idle += [process] * is_reusable
        if code == -signal.SIGKILL:
            raise RunError("a task was killed, most likely for lack of memory: lower --cell-points")
        if code or (is_shared and not is_reusable):
            said = Path(paths[2]).read_text(errors="replace").strip().splitlines()
            raise RunError(said[-1] if said else f"a task exited with code {code}")

    @contextmanager
    def phase(self) -> Iterator[None]:
        """If the block fails, kill the running tasks and begin no others."""
        self._is_stopped = False
        try:
            yield
        except BaseException:
            with self._lock:
                self._is_stopped = True
                for process in self._busy:
                    process.kill()
            raise

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        while self._idle:
            (process := self._idle.pop()).kill()
            _end(process)


def _started(code: str, stderr: IO[bytes], env: dict[str, str]) -> Process:
    # Its first folder stays on the import path, so that must be one that holds only our code.
    command, pipe = [sys.executable, "-m", worker.__name__], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=stderr, cwd=code, env=env)


def _does(process: Process, task: worker.Task) -> bool:
    """Give a worker a task, and tell whether it finishes it."""
    assert process.stdin and process.stdout
    with suppress(BrokenPipeError):
        process.stdin.write(json.dumps(task).encode() + b"\n")
        process.stdin.flush()
    while (answer := process.stdout.readline()) == worker.COMPILES:
        note_compiling()
    return answer == worker.DONE


def _end(process: Process) -> int:
    with suppress(BrokenPipeError), process:
        pass
    return process.wait()
