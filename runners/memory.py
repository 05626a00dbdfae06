"""The link between --cell-points and a task's memory. docs/performance.md has the measurements."""

from runners.settings import MOST_CELL_POINTS

_PROCESS_BYTES = 400 << 20  # Python, numba, pyarrow and a batch of input


def _point_bytes(d: int, categorical: bool) -> int:
    return 480 + d * (20 if categorical else 40)


def bytes_for(points: int, d: int, categorical: bool) -> int:
    return _PROCESS_BYTES + points * _point_bytes(d, categorical)


def points_in(memory: int, d: int, categorical: bool) -> int:
    room = max(memory - _PROCESS_BYTES, memory // 4)
    return max(100, min(MOST_CELL_POINTS, room // _point_bytes(d, categorical)))
