"""The link between --cell-points and a task's memory. docs/performance.md has the measurements."""

import os
from contextlib import suppress
from pathlib import Path

from runners.request.settings import MOST_CELL_POINTS

_PROCESS_BYTES = 400 << 20  # Python, numba, pyarrow and a batch of input


def _point_bytes(d: int, categorical: bool) -> int:
    return 480 + d * (20 if categorical else 40)


def bytes_for(points: int, d: int, categorical: bool) -> int:
    return _PROCESS_BYTES + points * _point_bytes(d, categorical)


def points_in(memory: int, d: int, categorical: bool) -> int:
    room = max(memory - _PROCESS_BYTES, memory // 4)
    return max(100, min(MOST_CELL_POINTS, room // _point_bytes(d, categorical)))


def machine_memory() -> int:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return memory


def inline_memory() -> int:
    return machine_memory() // 2
