"""What a run says on stderr: a live bar on a terminal, plain dated lines anywhere else."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, TextIO

from jobs.runtime.heartbeat import every
from lib.kernel.cache import COMPILING, log_compiling

Stage = Literal[
    "ingest", "match", "cores", "candidates", "boruvka", "sort", "survey", "cut", "name", "write"
]
# Every run has these. Any other stage is shown with the number of the one before it.
_NUMBERED = ("ingest", "candidates", "boruvka", "sort", "cut", "write")

# Off a terminal, the lines about one step come at these gaps, each twice the last.
FIRST_GAP_SECONDS, LONGEST_GAP_SECONDS = 10.0, 300.0

_STAGE_SHAPE = "{desc} [{elapsed}]"
_STEP_SHAPE = "{desc} {percentage:3.0f}%{postfix} |{bar}| [{elapsed}]"


class Progress:
    def __init__(self, stream: TextIO | None = None, quiet: bool = False, hidden: str = "") -> None:
        """`hidden` is a pattern for what warnings leave out of their paths: a temporary folder."""
        self.seconds: dict[str, float] = {}
        self.warnings: list[str] = []
        self.quiet = quiet or stream is None
        self._stream, self._hidden = stream, hidden
        self._terminal = stream is not None and stream.isatty()
        self._bar: Any = None
        self._stage = self._step = ""
        self._number, self._is_compiling = 1, False
        self._gap = self._due = 0.0

    def say(self, message: str) -> None:
        if not self.quiet:
            self._write(message)

    def compiling(self) -> None:
        """Say why the work pauses: once in a step, and once between two."""
        if self._stream is None:
            log_compiling()
        elif not self._is_compiling:
            self._is_compiling = True
            self.say(COMPILING)

    def warn(self, message: str) -> None:
        message = re.sub(self._hidden, "", message)
        if message not in self.warnings:
            self.warnings.append(message)
            self._write(f"warning: {message}")

    @contextmanager
    def step(self, name: str) -> Iterator[str]:
        """Yield the step's title."""
        self._step, self._gap = f"{self._stage}: {name}", FIRST_GAP_SECONDS
        self._due = time.monotonic() + self._gap
        if self._bar is None:
            self.say(self._step)
        self._show(self._step, _STEP_SHAPE)
        self._is_compiling = False
        yield self._step
        self._is_compiling = False
        self._show(self._stage, _STAGE_SHAPE)

    def within(self, share: float, seconds_left: float | None) -> None:
        """News of the step that is running."""
        left = "" if seconds_left is None else f"about {duration(seconds_left)} left"
        if self._bar is not None:
            self._bar.n = share
            self._bar.set_postfix_str(left)
        elif time.monotonic() >= self._due:
            self._gap = min(2 * self._gap, LONGEST_GAP_SECONDS)
            self._due = time.monotonic() + self._gap
            self.say(f"{self._step}: {share:.0%} done{left and ', '}{left}")

    @contextmanager
    def stage(self, name: Stage) -> Iterator[None]:
        with self.timed(name):
            yield
        self.say(f"{name}: done in {self.seconds[name]:.1f} s")

    @contextmanager
    def timed(self, name: Stage) -> Iterator[None]:
        """Count some work towards a stage."""
        self._stage, start = name, time.perf_counter()
        self._number = _NUMBERED.index(name) + 1 if name in _NUMBERED else self._number
        with self._live():
            yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - start, 3)

    @contextmanager
    def _live(self) -> Iterator[None]:
        if self.quiet or not self._terminal:
            yield
            return
        from tqdm import tqdm

        shape: dict[str, Any] = {"leave": False, "dynamic_ncols": True, "bar_format": "{desc}"}
        with tqdm(total=1, file=self._stream, **shape) as bar, every(1, bar.refresh):
            self._bar = bar
            self._show(self._stage, _STAGE_SHAPE)
            try:
                yield
            finally:
                self._bar = None

    def _show(self, title: str, shape: str) -> None:
        if (bar := self._bar) is not None:
            bar.desc = f"{self._number}/{len(_NUMBERED)} {title}"
            bar.bar_format, bar.postfix = shape, ""
            bar.reset()

    def _write(self, message: str) -> None:
        if self._bar is not None:
            self._bar.write(message, self._stream)
        elif self._stream is not None:
            stamp = "" if self._terminal else time.strftime("%Y-%m-%dT%H:%M:%SZ ", time.gmtime())
            print(stamp + message, file=self._stream, flush=True)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(1, seconds):.0f} s"


def size_in_words(count: float) -> str:
    power = min(5, max(1, (len(f"{count:.0f}") - 1) // 3))
    return f"{count / 1000**power:,.1f} {' kMGTP'[power]}B"
