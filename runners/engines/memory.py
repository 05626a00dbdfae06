"""The link between --cell-points and a task's memory. docs/performance.md has the measurements."""

import os
from collections.abc import Sequence

import numpy as np

from lib.geometry.space import Space
from lib.kinds.base import COPIED_BYTES
from lib.machine import machine_memory
from lib.rounding import ceil_div
from runners.request.settings import MOST_CELL_POINTS

_PROCESS_BYTES = 400 << 20  # Python, numba, pyarrow and a batch of input
_EDGE_BYTES = 480  # a point's share of the searches, the edges and their sorting
EDGES_ALONE = _EDGE_BYTES + COPIED_BYTES  # a row of a stored tree
EDGES_A_POINT = 3  # that a task may hold
_LEAST_POINTS = 100
# The text that a task may hold for each point, and at least. It makes some six copies of it.
_ID_BYTES, _LEAST_ID_BYTES = 48, 8 << 20
# A task that only keeps the rows' components needs 12 bytes for each. Tests lower this.
_ROWS_A_POINT, ROWS_VARIABLE = 32, "SLC_ROWS_A_POINT"
LABEL_BYTES = 4  # a row, in the task that cuts the tree


def point_bytes(space: Space) -> int:
    """Return the memory that a point takes in a unit step."""
    return _EDGE_BYTES + space.kind.row_bytes(space.d, space.item_bytes)


def sieved_bytes(space: Space) -> int:
    return _EDGE_BYTES + space.kind.sieved_bytes(space.d, space.item_bytes, space.max_weight)


def copied_bytes(d: int) -> int:
    """Return the memory of a point with the float64 copies that a kd-tree takes."""
    return _EDGE_BYTES + d * COPIED_BYTES


def bytes_for(points: int, each: int) -> int:
    return _PROCESS_BYTES + points * each


def room_for(points: int, each: int) -> int:
    """Return what a task can spend in all: its points' share, and that of a batch of input."""
    return bytes_for(points, each) - _PROCESS_BYTES // 2


def with_process(held: int) -> int:
    """Return the memory of a task that holds so many bytes, and no batch of input."""
    return held + _PROCESS_BYTES // 2


def component_rows(points: int) -> int:
    """Return the rows whose components fit where so many points do."""
    return min(2**31 - 1, points * int(os.environ.get(ROWS_VARIABLE) or _ROWS_A_POINT))


def kruskal_edges(points: int, each: int) -> int:
    """Return the edges that one task may stream past its components. Wide rows allow more."""
    return EDGES_A_POINT * component_rows(points * max(1, each // EDGES_ALONE))


def labelled_rows(points: int, each: int) -> int:
    """Return the rows that can be labelled where so many points of `each` bytes fit."""
    rows_a_point = int(os.environ.get(ROWS_VARIABLE) or each // LABEL_BYTES)
    return min(2**31 - 1, points * rows_a_point)


def id_rows(points: int, sizes: Sequence[tuple[int, int]]) -> int:
    """Return how many consecutive rows have ids that fit where so many points do.

    `sizes` has the number and the bytes of the ids in each run of rows.
    """
    ends, text = np.cumsum([(0, 0), *sizes], axis=0).T

    def most_bytes(rows: int) -> float:
        starts = np.concatenate([ends, ends - rows])
        return (np.interp(starts + rows, ends, text) - np.interp(starts, ends, text)).max()

    rows = points
    while rows > 1 and most_bytes(rows) > max(_LEAST_ID_BYTES, points * _ID_BYTES):
        rows = rows * 7 // 8
    return rows


def holds_pairs(points: int, pairs: int, mentions: int, id_bytes: int) -> bool:
    """Tell whether a list of pairs and the text of its ids fit where so many points do."""
    most = min(EDGES_A_POINT * points, component_rows(points) // 2)
    has_room = id_bytes <= max(_LEAST_ID_BYTES, 2 * points * _ID_BYTES)  # it makes half the copies
    return max(pairs, ceil_div(mentions, 2)) <= most and has_room


def points_in(memory: int, each: int) -> int:
    return within_bounds(max(memory - _PROCESS_BYTES, memory // 4) // each)


def within_bounds(points: int) -> int:
    return max(_LEAST_POINTS, min(MOST_CELL_POINTS, points))


def inline_memory() -> int:
    return machine_memory() // 2
