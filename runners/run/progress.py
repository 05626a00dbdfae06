"""What a run says on stderr: a live bar on a terminal, plain dated lines anywhere else."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

STAGES = ("ingest", "candidates", "boruvka", "sort", "cut", "write")


class Progress:
    """It keeps its own stream, because the inline runner swaps sys.stderr during a task."""

    def __init__(self, stream: TextIO | None = None, quiet: bool = False, hidden: str = "") -> None:
        """`hidden` is a temporary folder, which warnings leave out of their paths."""
        self.seconds: dict[str, float] = {}
        self.warnings: list[str] = []
        self._stream, self._quiet = stream, quiet or stream is None
        self._terminal = stream is not None and stream.isatty()
        self._bar: Any = None
        self._stage, self._hidden = "", hidden

    def say(self, message: str) -> None:
        if not self._quiet:
            self._write(message)

    def warn(self, message: str) -> None:
        message = message.replace(self._hidden, "")
        if message not in self.warnings:
            self.warnings.append(message)
            self._write(f"warning: {message}")

    def step(self, name: str) -> None:
        if self._bar is not None:
            self._bar.set_description_str(f"{self._stage}: {name}")
        else:
            self.say(f"{self._stage}: {name}")

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, start = name, time.perf_counter()
        with self._live(name):
            yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - start, 3)
        self.say(f"{name}: done in {self.seconds[name]:.1f} s")

    @contextmanager
    def _live(self, name: str) -> Iterator[None]:
        if self._quiet or not self._terminal:
            yield
            return
        from tqdm import tqdm

        shape = "{bar:12} {n}/{total} {elapsed} {desc}"
        done = threading.Event()
        with tqdm(
            desc=name,
            initial=STAGES.index(name),
            total=len(STAGES),
            file=self._stream,
            leave=False,
            bar_format=shape,
        ) as bar:

            def tick() -> None:
                while not done.wait(1):
                    bar.refresh()

            self._bar, ticker = bar, threading.Thread(target=tick, daemon=True)
            ticker.start()
            try:
                yield
            finally:
                done.set()
                ticker.join()
                self._bar = None

    def _write(self, message: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        if self._stream is not None:
            stamp = "" if self._terminal else time.strftime("%Y-%m-%dT%H:%M:%SZ ", time.gmtime())
            print(stamp + message, file=self._stream, flush=True)
