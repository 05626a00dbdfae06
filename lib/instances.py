"""Inputs with a known answer: the paper's hardness reductions, and its example on a line.

Each generator returns n rows of float64. A reduction turns a graph into points whose 2-cluster
spacing tells whether the graph is connected.
"""

import numpy as np

from lib.errors import InputError
from lib.kinds import kind_of
from lib.norms import L2

MAX_VALUES = 2**29  # 4 GiB of float64

# A vertex's coordinate at each neighbour: the value that makes the gap widest in that metric.
_NEIGHBOUR_WEIGHT = {"l1": 1.0, "l2": 0.5**0.5}
_PROJECTION_BLOCK = 16


def cycles(
    n: int, count: int, metric: str, *, dimensions: int | None = None, seed: int = 0
) -> np.ndarray:
    """Return a point for each vertex of `count` disjoint cycles: (n, n), or (n, dimensions).

    The spacing is 1.082 for one cycle and 2 for two in l2, and 2 and 6 in l1.
    """
    if count not in (1, 2):
        raise InputError(f"expected 1 or 2 cycles, found {count}")
    _check_embedding(metric, dimensions)
    # In a triangle, neighbours share their other neighbour and come closer than the gap assumes.
    _check_size(n, 4 * count, dimensions or n)
    rng = _generator(seed)
    support = np.empty((n, 3), np.int64)
    for ring in np.array_split(rng.permutation(n), count):
        support[ring] = np.column_stack([ring, np.roll(ring, 1), np.roll(ring, -1)])
    weight = _NEIGHBOUR_WEIGHT[metric]
    return _embed(support, (1.0, weight, weight), dimensions, rng)


def connectivity(
    n: int, connected: bool, metric: str, *, dimensions: int | None = None, seed: int = 0
) -> np.ndarray:
    """Return a point for each of a sparse graph's n edges, with a 1 at both its ends.

    The shape is (n, about 3n/4), or (n, dimensions). The spacing is 1.414 if the graph is
    connected and 2 if not in l2, and 2 and 4 in l1.
    """
    _check_embedding(metric, dimensions)
    shapes = [(rows - rows // 4 + 1, rows // 4) for rows in _component_rows(n, connected)]
    _check_size(n, 2, dimensions or sum(vertices for vertices, _ in shapes))
    rng = _generator(seed)
    return _embed(rng.permutation(_sparse_graph(shapes, rng)), (1.0, 1.0), dimensions, rng)


def hamming_connectivity(n: int, connected: bool, *, seed: int = 0) -> np.ndarray:
    """Return a row (i, i) for each vertex of a sparse graph and (i, j) for each edge: (n, 2).

    The Hamming spacing is 1 if the graph is connected and 2 if not.
    """
    _check_size(n, 5 if connected else 10, 2)
    rng = _generator(seed)
    shapes = []
    for rows in _component_rows(n, connected):
        vertices = (rows - rows // 8 + 1) // 2
        shapes.append((vertices, rows - (2 * vertices - 1)))
    edges = _sparse_graph(shapes, rng)
    loops = np.arange(n - len(edges)).repeat(2).reshape(-1, 2)
    return rng.permutation(np.concatenate([loops, edges])).astype(np.float64)


def line(n: int) -> np.ndarray:
    """Return n points on a line, in order, 1 apart but for a last gap of 100: (n, 1).

    For large n, a tree can be close to the minimum in total and still get this gap wrong.
    """
    _check_size(n, 2, 1)
    points = np.arange(n, dtype=np.float64)
    points[-1] = points[-2] + 100
    return points[:, None]


def shapes(n: int, *, seed: int = 0) -> np.ndarray:
    """Five clusters in the plane that no centre describes, and 1% noise, in random order."""
    _check_size(n, 5, 2)
    rng = _generator(seed)
    shape, along = np.arange(n) % 5, rng.random(n)
    is_ring = shape < 2
    radius = np.where(is_ring, 2.0 + 2.2 * shape, 1.0 + 3.6 * along)
    angle = 2 * np.pi * np.where(is_ring, along, shape / 3 + 0.7 * along)
    points = np.c_[radius * np.cos(angle) + np.where(is_ring, 0, 11), radius * np.sin(angle)]
    points += rng.normal(0, 0.1, (n, 2))
    points[: n // 100] = rng.uniform((-5, -5), (16, 5), (n // 100, 2))
    return rng.permutation(points)


def _component_rows(n: int, connected: bool) -> list[int]:
    return [n] if connected else [n // 2, n - n // 2]


def _sparse_graph(shapes: list[tuple[int, int]], rng: np.random.Generator) -> np.ndarray:
    """Return the edges of a graph with a path and its chords for each (vertices, chords)."""
    parts = []
    total = 0
    for vertices, chords in shapes:
        path = np.arange(vertices - 1)
        # Chords have distinct upper ends and skip a vertex, so no edge comes twice.
        upper = 2 + rng.choice(vertices - 2, chords, replace=False)
        parts.append(total + np.column_stack([path, path + 1]))
        parts.append(total + np.column_stack([rng.integers(0, upper - 1), upper]))
        total += vertices
    return rng.permutation(total)[np.concatenate(parts)]


def _embed(
    support: np.ndarray, values: tuple[float, ...], dimensions: int | None, rng: np.random.Generator
) -> np.ndarray:
    """Return the rows that hold values[j] in column support[i, j], or their Gaussian projection."""
    n, width = len(support), int(support.max()) + 1
    points = np.zeros((n, dimensions or width))
    if dimensions is None:
        points[np.arange(n)[:, None], support] = values
        return points
    # A projected row is a sum of two or three rows of the random matrix, so the sparse rows are
    # never built, and the matrix is drawn a few columns at a time.
    for start in range(0, dimensions, _PROJECTION_BLOCK):
        block = points[:, start : start + _PROJECTION_BLOCK]
        matrix = rng.normal(scale=dimensions**-0.5, size=(width, block.shape[1]))
        for columns, value in zip(support.T, values, strict=True):
            block += value * matrix[columns]
    return points


def _generator(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"expected a seed of 0 or more, found {seed}")
    return np.random.default_rng(seed)


def _check_embedding(metric: str, dimensions: int | None) -> None:
    if metric not in _NEIGHBOUR_WEIGHT:
        raise InputError(f"expected the metric l1 or l2, found {metric!r}")
    if dimensions is not None and dimensions < 1:
        raise InputError(f"expected at least 1 dimension, found {dimensions}")
    if dimensions is not None and kind_of(metric).norm != L2:
        raise InputError(
            "a Johnson-Lindenstrauss projection keeps l2 distances only: "
            "use --metric l2, or leave out --dimensions"
        )


def _check_size(n: int, least: int, columns: int) -> None:
    if n < least:
        raise InputError(f"this instance needs at least {least} rows, found {n}: raise -n")
    if n * columns > MAX_VALUES:
        hint = ", or project an l2 instance to fewer columns with --dimensions"
        raise InputError(
            f"{n:,} rows of {columns:,} columns are over the limit of {MAX_VALUES:,} values: "
            f"lower -n{hint if columns > 2 else ''}"
        )
