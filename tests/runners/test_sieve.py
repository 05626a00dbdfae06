"""The sieve as steps, against brute force and the one-task tree."""

import re

import numpy as np
import pytest

from benchmarks.generated import HARD_SHAPES, blobs, hard_rows
from jobs.runtime import side_files
from lib.kernel import choice
from lib.partition import chunk_step, layout
from lib.records.blocks import SpillFile
from runners import slc
from runners.api import cluster
from runners.engines import memory
from runners.stages.methods import forecast, sieve
from tests.pipeline import as_file, run
from tests.reference import awkward_points, brute_force, profiles
from tests.runners.test_exact import check

STEPS = ["ingest", "draft", "order", "arrange", "sweep"]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(choice, "_SMALL", 0)
    monkeypatch.setattr(sieve, "_LEAST_BATCH", 50)
    monkeypatch.setattr(side_files, "ITEMS_A_FILE", 70)


@pytest.mark.slow
@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_equals_brute_force(tmp_path, shape):
    seed = HARD_SHAPES.index(shape)
    metric, points = ("l2", "l1", "linf")[seed % 3], hard_rows(shape, 400, 35, seed)
    assert check(tmp_path, points, metric, 90, "--method", "sieve").jobs[:5] == STEPS


def test_knots_that_span_chunks(tmp_path):
    check(tmp_path, hard_rows("tight", 1500, 14, 0), "l2", 800, "--method", "sieve")


@pytest.mark.parametrize("shape", ["lattice", "duplicates"])
def test_narrow_rows(tmp_path, shape):
    check(tmp_path, awkward_points(shape, 500, 2, 0), "l2", 60, "--method", "sieve")


def test_a_sweep_that_is_flooded_starts_over_with_a_draft_of_its_own(tmp_path, monkeypatch):
    swept = chunk_step.sweep
    monkeypatch.setattr(chunk_step, "sweep", lambda *a, **k: (swept(*a, **k).edges[:0], False))
    check(tmp_path, hard_rows("integers", 300, 20, 0), "l2", 100)


@pytest.mark.parametrize(
    "flags", [["--metric=cosine"], ["--standardize"], ["--metric=cosine", "--standardize"]]
)
@pytest.mark.slow
def test_mapped_rows_with_many_copies(tmp_path, flags):
    rng = np.random.default_rng(0)
    points = hard_rows("normal", 200, 40, 0).astype(np.float16)
    points = points[np.where(rng.random(700) < 0.6, 0, rng.integers(200, size=700))]
    points *= 2 ** rng.integers(3, size=(700, 1))
    whole = run(tmp_path, points, "-k", 5, *flags)
    split = run(tmp_path, points, "-k", 5, *flags, "--method=sieve", "--cell-points", 64)
    assert split.bytes == whole.bytes
    assert whole.bytes == run(tmp_path, points, "-k", 5, *flags, "--method=halo").bytes


@pytest.mark.parametrize("limit", [300, 1000])
@pytest.mark.parametrize("metric", ["l2", "hamming"])
def test_eta_keeps_its_bound(tmp_path, metric, limit):
    points = hard_rows("integers", 900, 30, 0)
    exact = np.array([weight for *_, weight in brute_force(points, metric)])
    result = run(tmp_path, points, "--metric", metric, "--eta", 0.3, "--cell-points", limit)
    assert (exact <= result.weights).all() and (result.weights <= 1.3 * exact).all()
    assert exact.sum() < result.weights.sum() and "here exact" not in result.summary["guarantee"]


@pytest.mark.parametrize(
    ("points", "flags", "method"),
    [
        (hard_rows("normal", 400, 40, 0), [], "sieve"),
        (np.linspace(np.zeros(40), np.arange(40), 3000), [], "halo"),
        (awkward_points("uniform", 2000, 2, 0), [], "halo"),
        (profiles(400, 5, 9, 0), ["--metric=hamming", "--missing=0"], "sieve"),
    ],
)
def test_the_default_is_the_sieve_where_halos_do_not_prune(tmp_path, points, flags, method):
    result = run(tmp_path, points, *flags, "--cell-points", len(points) // 8)
    assert result.summary["method"] == method
    assert result.jobs[1] == {"sieve": "draft", "halo": "halo_step"}[method]


@pytest.mark.parametrize(("metric", "d"), [("l2", 3), ("haversine", 2), ("cosine", 13)])
@pytest.mark.slow
def test_halo_cells_that_are_too_large_go_to_the_sieve(tmp_path, monkeypatch, metric, d):
    monkeypatch.setattr(layout, "_FILL", 100)
    rng = np.random.default_rng(0)
    points = (rng.random((900, 3)) @ rng.random((3, d))).astype(np.float32)
    result = run(tmp_path, points, "--metric", metric, "-k1", "--method=halo", "--cell-points", 100)
    assert result.bytes == run(tmp_path, points, "--metric", metric, "-k1").bytes
    assert result.jobs[1:6] == ["halo_step", *STEPS[1:]]


@pytest.mark.parametrize("dtype", ["uint8", "int8", "float16", "float32", "float64"])
def test_rows_keep_their_type_on_disk(tmp_path, dtype):
    points = (np.random.default_rng(0).random((300, 500)) * 200 - 100 * (dtype != "uint8")).astype(
        dtype
    )
    result = run(tmp_path, points, "--cell-points", 200, "--keep-work")
    for folder in ("*ingest*/spill/points", "*arrange*/side_files"):
        size = sum(file.stat().st_size for file in result.out.glob(f"_work/steps/{folder}/*"))
        assert points.nbytes < size < 1.1 * points.nbytes
    assert result.edges == brute_force(points.astype(float))


@pytest.mark.parametrize(
    "flags",
    [
        ["--standardize"],
        ["--box=0.7", "--max-distance=0.3"],
        ["--metric=cosine"],
        ["--metric=haversine"],
    ],
)
def test_float32_is_read_as_such_but_never_computed_in(tmp_path, flags):
    points = (np.random.default_rng(0).random((200, 2)) * [1e-41, 50] - [0, 9]).astype(">f4")
    single, double = (
        run(tmp_path, rows, "--distance=0.01", *flags) for rows in (points, points.astype(float))
    )
    assert single.bytes == double.bytes


def test_the_shuffle_grows_as_the_rows_do(tmp_path, monkeypatch):
    sizes, add = [], SpillFile.add

    def counted(file, block):
        spilled = add(file, block)
        sizes[-1] += spilled.payload.size * ("/shuffle/" in spilled.payload.path)
        return spilled

    monkeypatch.setattr(SpillFile, "add", counted)
    monkeypatch.setattr(sieve, "_LEAST_BATCH", 1 << 16)
    for n in (1000, 4000):
        sizes.append(0)
        run(tmp_path, blobs(n, 384).astype(np.float32), "--method=sieve", "--cell-points", 800)
    assert 3.5 < sizes[1] / sizes[0] < 4.6


def test_files_of_several_types_make_one_input(tmp_path):
    rng = np.random.default_rng(0)
    parts = [
        rng.integers(128, 256, (60, 40)),
        rng.integers(-128, 0, (60, 40)),
        rng.random((60, 40)),
    ]
    paths = [as_file(tmp_path, part.astype(kind)) for part, kind in zip(parts, "Bbe", strict=True)]
    for count in (2, 3):
        expected = brute_force(np.vstack([np.load(path).astype(float) for path in paths[:count]]))
        for limit in (50, 500):
            assert cluster(paths[:count], cell_points=limit).edges.tolist() == expected


def test_the_default_limit_follows_what_is_held(tmp_path):
    def limit(*tables):
        return cluster([as_file(tmp_path, table) for table in tables]).summary["cell_points"]

    reals = np.random.default_rng(0).random((20, 1000))
    small, single, double = (reals * 255).astype("u1"), reals.astype("f4"), reals
    assert limit(small) > 1.5 * limit(single) > 2.2 * limit(double)
    assert limit(small, double) == pytest.approx(limit(double), rel=1e-4)
    assert limit(small.astype(float)) == pytest.approx(limit(small), rel=1e-4)


def test_an_order_task_beyond_the_limit_is_announced(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "room_for", lambda *_: 1000)
    result = run(tmp_path, hard_rows("normal", 200, 20, 0), "--cell-points", 100)
    assert any("to put 200 rows in order" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("limit", [20_000, 30_000])
def test_long_work_is_announced_with_its_time(tmp_path, monkeypatch, capsys, limit):
    monkeypatch.setattr(forecast, "_LONG", 1e9)
    run(tmp_path, hard_rows("normal", 21_000, 33, 0).astype("f2"), "--cell-points", limit)
    said = capsys.readouterr().err
    assert re.search(
        r"2\.\de\+08 pairs.*, about \d+ s at the measured \d\.\de\+\d\d a second", said
    )


def test_a_dry_run_gives_the_pairs_and_the_bytes(tmp_path, capsys):
    path = as_file(tmp_path, np.ones((2000, 1000), np.float32))
    assert slc.main([str(path), "-o", f"{tmp_path}/out", "--dry-run", "--cell-points=500"]) == 0
    said = capsys.readouterr().out
    assert "by sieve" in said and "pairs: up to 2.0e+06" in said
    assert re.search(r"about 16\.\d MB through the shuffle, and 36\.0 MB read from 8 chunk", said)
