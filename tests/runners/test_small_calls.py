"""Python calls that keep no files: the same result without a disk, and safe beside threads."""

import os
import pickle
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_matrix

import mrslc
from jobs import whole
from jobs.runtime.storage import memory
from tests.reference import SHAPES, awkward_points, brute_force, labels_of

OF_THE_WORK = {"inputs", "records", "cell_points", "steps", "seconds", "step_seconds", "files"}
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"id": [*"abcdef"], "g": [*"xxxyyy"], "v": [0, 1, None, 5, 5.5, 9]})
IN_MEMORY = {
    "frame": (FRAME, {"id_column": "id", "group_by": "g", "distance": 1, "skip_bad_rows": True}),
    "hdbscan": (RNG.random((90, 2)), {"hdbscan": True, "min_size": 5, "strengths": True}),
    "chains": (RNG.random((90, 2)), {"k": 3, "min_size": 4, "chains": True, "max_size": 40}),
    "categories": (RNG.integers(4, size=(60, 5)), {"metric": "hamming", "distance": 1}),
    "texts": (
        ["a b c d", "a b c e", "x y z"],
        {"metric": "jaccard", "shingles": "words:1", "max_distance": 0.5},
    ),
    "pairs": (
        pd.DataFrame({"a": [*"abc"], "b": [*"bcd"], "d": [1, 5, 2]}),
        {"metric": "precomputed", "distance": 2, "records": [*"dcbae"]},
    ),
    "sparse": (coo_matrix(([1.0, 4], ([0, 1], [1, 2])), (4, 4)), {"metric": "precomputed", "k": 3}),
    "matrix": (
        abs(np.subtract.outer(*[np.arange(9.0) ** 2] * 2)),
        {"metric": "precomputed", "k": 2},
    ),
}


def outcome(data, out=None, **options):
    """All that a caller can see of a call."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = mrslc.cluster(data, out, **options)
        except mrslc.InputError as error:
            return str(error).partition(". The tree is kept")[0], None
    assert {warning.filename for warning in caught} <= {__file__}
    seen = {name: value for name, value in result.summary.items() if name not in OF_THE_WORK}
    arrays = {**result.labels, **result.scores, "edges": result.edges}
    seen |= {name: (array.dtype, array.tolist()) for name, array in arrays.items()}
    skipped = [(row["line"], row["cause"]) for row in result.skipped]
    said = [str(warning.message) for warning in caught]
    return (seen, list(result.ids), result.chains, skipped, said), result


@pytest.fixture
def no_disk(monkeypatch):
    def start():
        for module, name in ((tempfile, "mkdtemp"), (tempfile, "TemporaryFile"), (os, "chdir")):
            monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("it used the disk"))

    return start


@pytest.mark.parametrize("seed", range(40))
def test_the_short_cut_equals_the_pipeline(tmp_path, seed):
    rng = np.random.default_rng(seed)
    n, d = rng.choice([2, 7, 60, 900]), rng.choice([1, 2, 7, 14])
    points = awkward_points(SHAPES[seed % len(SHAPES)], n, d, seed)
    if seed % 5 == 0:
        points = (3 * rng.normal(size=(n, d))).astype(rng.choice(["f4", "i2", "i8"]))
    if seed % 7 == 0:
        points[:, 0] = np.arange(n)  # of which the reader warns
    options = {"metric": ("l2", "l1", "linf", "cosine")[seed % 4], "every_column": seed % 2 == 0}
    options |= ({"k": [1, 3]}, {"distance": 0.4, "min_size": 3}, {"max_distance": 1, "k": 4})[
        seed % 3
    ]
    options |= {"min_samples": 3} if seed % 6 == 1 else {}
    assert outcome(points, **options)[0] == outcome(points, tmp_path, **options)[0]


@pytest.mark.parametrize(
    "names",
    [
        *(["x", "y", "z"], [0, 1, 2], ["b", "a", "v[0]"], ["Größe", " a", "#b"], ["a", "A", "c"]),
        *(["lat", "lon", "z"], ["a", "b", "dist"], ["id", "a", "b"], ["a", "b", "Unnamed: 0"]),
        *(["grid", "a", "b"], ["hash0", "hash1", "hash2"], ["a", "a", "b"], ["a.b", "a", "a.c"]),
    ],
    ids=str,
)
def test_the_short_cut_equals_the_pipeline_on_a_frame(tmp_path, names):
    rng = np.random.default_rng(0)
    for turn, scale in enumerate((90, 9000)):
        values = rng.random((12, 3)) * scale
        frame = pd.DataFrame(values.round() if turn else values, rng.permutation(12), names)
        (seen, result), (expected, _) = (
            outcome(frame, k=3),
            outcome(frame, tmp_path / str(turn), k=3),
        )
        assert seen == expected
        if names == ["x", "y", "z"]:
            assert result.summary["steps"] == 0 and isinstance(result.labels_frame(), pd.DataFrame)
            assert result.cut(k=2).summary["columns"] == names


@pytest.mark.filterwarnings("ignore:k_")
def test_a_small_result_is_exact_and_can_be_cut_again_and_pickled(no_disk):
    points = awkward_points("blobs", 200, 3, 0)
    tree, result = brute_force(points), mrslc.cluster(points, k=4)
    assert result.summary["steps"] == 0 and result.edges.tolist() == tree
    points[:] = 0  # the caller's to change
    copy = pickle.loads(pickle.dumps(result))
    assert result.labels["k_4"].tolist() == labels_of(200, tree[:196])
    no_disk()
    assert copy.cut(k=9).labels["k_9"].tolist() == labels_of(200, tree[:191])
    assert str(copy.explain(0, 1)) == str(result.explain(0, 1))


@pytest.mark.parametrize("name", IN_MEMORY)
def test_rows_in_memory_need_no_disk(tmp_path, no_disk, name):
    data, options = IN_MEMORY[name]
    expected = outcome(data, tmp_path, **options)[0]
    no_disk()
    found, result = outcome(data, **options)
    assert found == expected and result.summary["steps"] > 0 and not memory._FOLDERS


@pytest.mark.parametrize("has_out", [False, True])
def test_threads_cluster_at_once_and_the_process_stays_as_it_is(tmp_path, monkeypatch, has_out):
    def state():
        return os.getcwd(), sys.stdin, sys.stdout, sys.stderr, dict(os.environ), list(sys.path)

    def reducer(self, key, values):
        seen.append(state())
        warnings.warn("from a task", stacklevel=1)
        return original(self, key, values)

    def labels(seed):
        frame = pd.DataFrame(awkward_points("uniform", 80, 2, seed), columns=["x", "y"])
        out = tmp_path / str(seed) if has_out else None
        more = {"chains": True} if seed > 1 else {}  # which rules the short cut out
        result = mrslc.cluster(frame, out, k=30, **more)
        return result.labels["k_30"].tolist()

    seen, original, before = [], whole.Whole.reducer, state()
    monkeypatch.setattr(whole.Whole, "reducer", reducer)
    with pytest.warns(UserWarning, match="from a task"), ThreadPoolExecutor(4) as pool:
        found = list(pool.map(labels, range(8)))
    trees = (brute_force(awkward_points("uniform", 80, 2, seed)) for seed in range(8))
    assert found == [labels_of(80, tree[:50]) for tree in trees]
    assert seen == [before] * (8 if has_out else 6)
