"""A cell too large for one task is cut into chunks, and each pair of chunks is a task.

Every pair of points then meets in some task, so the union of the tasks' trees holds the cell's.
"""

import numpy as np


def chunk_size(limit: int) -> int:
    return limit // 2


def pair_count(chunks: int) -> int:
    return chunks * (chunks - 1) // 2


def pairs_of(chunk: int, chunks: int) -> list[int]:
    """The numbers of the pairs that a chunk is in."""
    others = (other for other in range(chunks) if other != chunk)
    return [pair_count(max(chunk, other)) + min(chunk, other) for other in others]


def pair_copies(size: np.ndarray | float, limit: int) -> np.ndarray:
    """How many points all the pairs of a cell hold together."""
    return size * (np.ceil(size / chunk_size(limit)) - 1)
