"""Threads for kernels that release the GIL."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from lib import meter
from lib.rounding import ceil_div

T = TypeVar("T")
R = TypeVar("R")

THREADS_VARIABLE = "SLC_THREADS"


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """Return the cores that this process may use: all of them, unless its runner says otherwise."""
    return max(1, int(os.environ.get(THREADS_VARIABLE) or core_count()))


def once(make: Callable[[], R]) -> Callable[[], R]:
    """Cache a value that takes long to make. Other threads wait for it, and do not make it too."""
    lock, cached = threading.Lock(), cache(make)

    def get() -> R:
        with lock:
            return cached()

    return get


def in_threads(work: Callable[[T], R], items: Iterable[T], threads: int | None = None) -> list[R]:
    items = list(items)
    threads = min(threads or thread_count(), len(items))
    if threads <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def begun(work: Callable[[], R]) -> Callable[[], R]:
    """Start some work in a thread. Return a function that waits for its result."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future.result


def streamed(
    work: Callable[[T], R], items: Iterable[T], threads: int, ahead: int = 4
) -> Iterator[R]:
    """Map in threads, lazily: only so many items a thread are begun `ahead` of their turn."""
    if threads <= 1:
        yield from map(work, items)
        return
    pool, started = ThreadPoolExecutor(threads), deque[Future[R]]()
    try:
        for item in items:
            started.append(pool.submit(work, item))
            if len(started) > ahead * threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def in_metered_slices(
    work: Callable[[int, int], object], count: int, least: int, threads: int
) -> None:
    """Work as `in_slices` does, and show the progress."""
    size, advance = max(least, ceil_div(count, 32 * threads)), meter.gauge()
    starts = range(0, count, size)
    # All are begun at once: one slow slice must not hold up the others.
    with ThreadPoolExecutor(threads) as pool:
        run = pool.map if min(threads, len(starts)) > 1 else map
        for done, _ in enumerate(run(lambda at: work(at, min(count, at + size)), starts), 1):
            advance(done / len(starts))


def in_slices(
    work: Callable[[int, int], R], count: int, least: int, threads: int | None = None
) -> list[R]:
    """Call work(start, stop) over range(count), in slices of at least `least` items."""
    threads = threads or thread_count()
    size = max(least, 1, ceil_div(count, 16 * threads if threads > 1 else 1))
    starts = range(0, count, size)
    return in_threads(lambda start: work(start, min(count, start + size)), starts, threads)
