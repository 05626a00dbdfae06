"""Small runs that between them call every kernel, with each type of argument that it takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lib.arrow import pa, string_array
from lib.kernel.texts import take_texts
from lib.kinds import RowKind, kind_of
from lib.norms import L2
from runners.api import cluster
from runners.hdbscan import HDBSCAN

Call = tuple[Any, dict[str, Any]]  # the data and the options of `cluster`

_ROWS, _MANY_ROWS = 600, 30_000
_SPLIT: dict[str, Any] = {"cell_points": 200}


def rehearse(metric: str) -> None:
    kind, rng = kind_of(metric), np.random.default_rng(0)
    calls = _of_sets if kind.is_set else _of_categories if kind.is_categorical else _of_coordinates
    calls = calls if kind.has_points else _of_given
    for data, options in calls(kind, rng):
        cluster(data, metric=metric, **options)


def _of_coordinates(kind: RowKind, rng: np.random.Generator) -> Iterator[Call]:
    narrow = rng.random((_ROWS, 2))
    boxes = [{}, {"box": 4, "max_distance": 0.5}] if kind.is_plain else [{}]
    for box in boxes:
        for min_samples in (1, 3):
            yield narrow, {"min_samples": min_samples, **box, **_SPLIT}
    yield np.column_stack([np.arange(_ROWS) % 9, narrow]), {"group_by": 1, "k": 2, "min_size": 2}
    HDBSCAN(metric=kind.metric, store_centers="both").fit(narrow).predict(narrow)
    if kind.is_geographic:
        return
    yield rng.random((5000, 7)), {}
    # Rotations, short codes and sketches are tried only on many rows, and only where they pay.
    centres = rng.normal(size=(_MANY_ROWS // 3, 256)) / (1 + np.arange(256) / 30) ** 2
    wide = (centres.repeat(3, axis=0) + 0.001 * rng.normal(size=(_MANY_ROWS, 256))).astype(
        np.float32
    )
    yield wide, {}
    yield wide[:5000], {"min_samples": 3}
    yield wide[:_ROWS], {"min_samples": 3, **_SPLIT}
    HDBSCAN(metric=kind.metric).fit(wide[:_ROWS]).predict(wide[:_ROWS])
    if kind.norm == L2:
        apart = np.float32(rng.normal(size=centres.shape).repeat(3, axis=0) + wide)
        for options in ({}, {"cell_points": 10_000}):
            yield apart, {"recall": 0.9, "max_distance": 0.05, **options}


def _of_categories(kind: RowKind, rng: np.random.Generator) -> Iterator[Call]:
    for dtype in (np.uint8, np.uint16, np.uint32, np.uint64):
        base = np.iinfo(dtype).max // 4
        few, many = (base + rng.integers(9, size=(_ROWS, d), dtype=dtype) for d in (4, 300))
        yield few, {"method": "projections", **_SPLIT}
        yield few, {"method": "halo", **_SPLIT}
        yield base + rng.integers(40, size=(_MANY_ROWS, 6), dtype=dtype), {"max_distance": 1}
        yield many, {"min_samples": 3}
        yield many, {"max_distance": 9, "missing": int(base)}
    yield (
        rng.integers(256, size=(_MANY_ROWS, 8), dtype=np.uint8),
        {"unpack": "bytes", "max_distance": 2},
    )


def _of_sets(kind: RowKind, rng: np.random.Generator) -> Iterator[Call]:
    page = [f"wört{number}" for number in range(60)]
    texts = [
        " ".join(rng.choice([word, "the"], p=[0.95, 0.05]) for word in page) for _ in range(_ROWS)
    ]
    for options in ({}, {"cell_points": 50}):
        yield texts, {"shingles": "words:2", "max_distance": 0.3, **options}
    yield [text.split() for text in texts], {"max_distance": 0.3}
    yield rng.integers(256, size=(_ROWS, 32), dtype=np.uint8), {"unpack": "bytes"}


def _of_given(kind: RowKind, rng: np.random.Generator) -> Iterator[Call]:
    ends = {end: [f"id{row}" for row in rng.integers(_ROWS, size=3 * _ROWS)] for end in "ab"}
    for options in ({}, _SPLIT):
        yield pa.table({**ends, "distance": rng.random(3 * _ROWS)}), {"distance": 0.5, **options}


def rehearse_outputs(folder: str) -> None:
    """Make all that can be made of a tree, whatever its metric."""
    points = np.random.default_rng(0).random((_ROWS, 2))
    table = pa.table(
        {"id": [f"id{row}" for row in range(_ROWS)], "x": points[:, 0], "y": points[:, 1]}
    )
    first = cluster(table, f"{folder}/tree", id_column="id", k=[2, 9], newick=True, report=True)
    first.cut(k=3, min_size=3, max_size=90, chains=True).explain()
    first.explain("id0", "id1")
    take_texts(string_array(["a"]), np.zeros(2, np.int64))  # as for millions of ids
    first.cut(hdbscan=True, min_size=5, strengths=True, outlier_scores=True)
    cluster(table[1:], id_column="id", k=2, method="sieve", previous=first, **_SPLIT)
    first.cut(k=2, cell_points=4)  # by levels
