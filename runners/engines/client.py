"""Running the command that submits a job, `hadoop jar` or `spark-submit`, and reading its log."""

import logging
import os
import re
import shlex
import signal
import subprocess
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress

from jobs.runtime.check_node import NOT_READY
from lib.errors import RunError
from runners.engines.base import EngineProgress
from runners.engines.guard import Guard

log = logging.getLogger(__name__)

_LESS = "lower --cell-points, or raise the memory of a task"
_SILENT = "Hadoop killed a task that was silent for {} s"
_UNREADY = NOT_READY + "{}. Set them up, or name another Python with --python-bin"
# Best first. Each gives a line from the last place where it matches.
_CAUSES = [
    (rf"^{NOT_READY}(.*)", _UNREADY),
    (
        r"beyond (?:the ')?(?:physical|virtual)'? memory limit.*?usage: (.*?virtual memory used)",
        f"YARN killed a task that outgrew its container ({{}}); {_LESS}",
    ),
    (
        r"subprocess failed with code 137\b",
        f"a task was killed, most likely for lack of memory; {_LESS}",
    ),
    (
        r"(?:subprocess failed with code 12[67]\b|Cannot run program)",
        "a node could not start Python; name one that all nodes have with --python-bin",
    ),
    (r"Timed out after (\d+) secs", _SILENT),
    (r"task timeout set: (\d+)s, taskTimedOut: true", _SILENT),  # Hadoop 3.4's words
    (r"^((?:ModuleNotFound|Import|Memory)Error\b.*)", "{}"),
    (r"subprocess failed with code (\d+)", "a task exited with code {}"),
    (r"Error Launching job : (.+)", "{}"),
    (r"(OutOfMemoryError.*)", "Java ran out of memory: {}"),
    (r"exit code 137\b", f"a container was killed, most likely for lack of memory; {_LESS}"),
    (
        r"Python worker exited unexpectedly",
        f"a task's Python died, perhaps for lack of memory; {_LESS}",
    ),
    (r"ExecutorLostFailure .*?Reason: (.*)", "Spark lost an executor: {}"),
    (r"failed with state (KILLED)", "the job was killed"),
    (r"failed with state \w+ due to: (\S.*)", "{}"),
    (r"^(?:Caused by: |: |Exception in thread \S+ )?([\w.$]*(?:Error|Exception): .+)", "{}"),
]


def explain(output: str) -> str | None:
    """Return the cause of a failure in one line, from what Hadoop or Spark printed."""
    for pattern, message in _CAUSES:
        if found := list(re.finditer(pattern, output, re.MULTILINE | re.IGNORECASE)):
            return message.format(*found[-1].groups()).strip()[:500]
    return None


def cause_of(error: str) -> str:
    """Do the same for an exception of Spark's, whose first line may have to do."""
    return explain(error) or error.strip().partition("\n")[0][:500]


def not_ready(problem: str) -> RunError:
    return RunError(_UNREADY.format(problem))


def note_progress(line: str, progress: EngineProgress) -> bool:
    """Tell whether the line was one of Hadoop's on how far the job is."""
    if found := re.search(r" map (\d+)% reduce (\d+)%$", line):
        progress.mapped, progress.reduced = int(found[1]) / 100, int(found[2]) / 100
    return bool(found)


def submit(
    command: Sequence[str],
    environment: Mapping[str, str],
    progress: EngineProgress,
    *,
    job_id: str,
    kill: Sequence[str],
    started: Callable[[int], None] = lambda group: None,
) -> None:
    """Run a job's client to its end. If we stop first, `kill` runs with the job's id.

    `job_id` is a pattern. The id must show in the log before the job can start. `started` is told
    the client's process group.
    """
    log.debug("> %s", shlex.join(command))
    tail: deque[str] = deque(maxlen=5000)
    name = ""
    with closing(Guard()) as guard:
        try:
            client = subprocess.Popen(
                command,
                env={**os.environ, **environment},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                start_new_session=True,
            )
        except OSError as error:
            raise RunError(f"cannot run {command[0]}: {error.strerror}") from error
        with client:
            try:
                guard.order(client.pid)
                started(client.pid)
                for line in client.stdout or ():
                    log.debug("%s", line.rstrip())
                    if line.strip() and not note_progress(line, progress):
                        tail.append(line)
                    if not name and (found := re.search(job_id, line)):
                        name = found[0]
                        guard.order(client.pid, [*kill, name] if kill else ())
                client.wait()
            except BaseException:
                with suppress(ProcessLookupError):
                    os.killpg(client.pid, signal.SIGTERM)
                raise
        output = "".join(tail)
        # A client that lost touch with its job, or was killed, leaves the job running.
        ended = not client.returncode or re.search(r"failed with state|final status: F", output)
        guard.order(command=[*kill, name] if kill and name and not ended else ())
    if client.returncode:
        last = tail[-1].strip() if tail else f"exit code {client.returncode}"
        raise RunError((explain(output) or last) + (f" ({name})" if name else ""))
