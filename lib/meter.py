"""How far a piece of work has come, as told by the loops within it.

Each loop speaks only of its own share. Where nobody measures, as in worker threads, all of this
does nothing.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


class Meter:
    def __init__(self) -> None:
        self.done = 0.0  # of 1. Any thread may read it
        self.end = 1.0  # of the innermost part


_own = threading.local()


def start() -> Meter:
    """Measure what this thread does from now on."""
    _own.meter = Meter()
    return _own.meter


def _current() -> Meter:
    return getattr(_own, "meter", None) or Meter()


@contextmanager
def part(share: float) -> Iterator[None]:
    """The work within is this share of what is left."""
    meter = _current()
    outer = meter.end
    meter.end = end = meter.done + (outer - meter.done) * min(1.0, share)
    try:
        yield
    finally:
        meter.done, meter.end = end, outer


def gauge() -> Callable[[float], None]:
    """Return a function that takes the share done of what is left now."""
    meter = _current()
    begun, left = meter.done, meter.end - meter.done

    def advance(share: float) -> None:
        meter.done = max(meter.done, begun + left * min(1.0, share))

    return advance


def each(items: Iterable[T], count: int) -> Iterator[T]:
    """Share what is left evenly among about so many items."""
    for passed, item in enumerate(items):
        with part(1 / max(1, count - passed)):
            yield item
