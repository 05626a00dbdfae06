"""Work and memory stay bounded on lopsided input. Memory is the operating system's figure."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

from jobs.runtime.job import BlockJob
from lib import edges
from lib.mst import minimum_spanning_tree
from lib.partition.set_cells import Budget
from lib.records import blocks
from lib.sieve import tree
from runners.engines import memory
from runners.stages import checks
from tests.pipeline import Result, peak_bytes, refusal, run
from tests.reference import awkward_points, pair_distances, profiles, robust_tree


@pytest.mark.slow
def test_many_files_cost_the_driver_little_more_than_a_few(tmp_path):
    rows, peaks = np.random.default_rng(0).standard_normal((100_000, 256), np.float32), []
    for count in (4, 200):
        (folder := tmp_path / str(count)).mkdir()
        for number, part in enumerate(np.array_split(rows, count)):
            np.save(folder / f"{number:03d}.npy", part)
        # A k above n ends the run once the input is read.
        flags = ("-r", "local", "-k", 10**6, "--cell-points", 50_000)
        peaks.append(peak_bytes(folder, "-o", tmp_path / "out", *flags, code=2).driver)
    assert peaks[1] <= 1.3 * peaks[0]


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--id-column=id", "--metric=precomputed"])
def test_long_ids_fit_a_task(tmp_path, flag):
    n, rng = 100_000, np.random.default_rng(0)
    ids = [f"{row:x>1800}" for row in range(n)]
    ends = {"id": ids} if "id" in flag else {"a": ids[::2], "b": ids[1::2]}
    table = pa.table(ends | {"x": rng.random(n // len(ends))})
    csv.write_csv(table, tmp_path / "in.csv")
    words = (tmp_path / "in.csv", "-o", tmp_path / "out", flag, "--distance", 0.5)
    found = peak_bytes(*words, "-r", "local", "--cell-points", n)
    assert found.task <= memory.bytes_for(n, memory.copied_bytes(1))


@pytest.mark.slow
@pytest.mark.parametrize("unused", ["text", "numbers"])
def test_unused_columns_of_a_hundred_times_the_size_fit_a_task(tmp_path, unused):
    n, rng = 150_000, np.random.default_rng(0)
    more = {f"c{at}": rng.random(n) for at in range(200 if unused == "numbers" else 0)}
    more = more or {"text": [f"{row:x>1600}" for row in range(n)]}
    parquet.write_table(pa.table({"x": rng.random(n), "y": rng.random(n), **more}), tmp_path / "in")
    words = (tmp_path / "in", "-o", tmp_path / "out", "--columns=x,y", "--distance=0.001")
    flags = ("--annotate", "--keep=max:y", "--output-format=parquet", "--cell-points", n)
    found = peak_bytes(*words, *flags, "-r", "local")
    assert max(found.driver, found.task) <= memory.bytes_for(0, 0)


@pytest.mark.parametrize(
    ("header", "line", "flag"),
    [
        ("id,x", "{0:x>300},{2}", "--id-column=id"),
        ("a,b,d", "{0:x>300},{1:x>300},{2}", "--metric=precomputed"),
    ],
)
def test_long_ids_are_taken_in_smaller_ranges(tmp_path, monkeypatch, header, line, flag):
    lines = (line.format(row, row * 7 % 97, row * row % 101) for row in range(90))
    table, flags = "\n".join([header, *lines]), (flag, "--distance", 30, "--cell-points", 100)
    expected = run(tmp_path, table, *flags)
    monkeypatch.setattr(memory, "_LEAST_ID_BYTES", 0)
    small = run(tmp_path, table, *flags)
    assert small.bytes == expected.bytes and len(list(small.out.glob("_tree/ids/*"))) > 5


def test_steps_for_ids_are_given_no_vectors(tmp_path, monkeypatch):
    monkeypatch.setenv("SLC_NO_SPILL", "1")  # as on a cluster
    kinds, decode = [], blocks.decode

    def noting(line):
        kinds.append((block := decode(line)).kind)
        return block

    monkeypatch.setattr(blocks, "decode", noting)
    result = run(tmp_path, "id,x\na,1\nb,2\nc,4\n", "--id-column", "id", "-k", 2)
    assert result.labels("k_2") == [0, 0, 1]
    assert kinds.count("points") == 2  # by the mapper and the reducer that build the tree


@pytest.mark.parametrize("min_samples", [1, 3])
@pytest.mark.parametrize("blank", [np.s_[::2], np.s_[70:], np.s_[40:43], np.s_[:]])
def test_rows_with_every_value_missing_are_not_compared(tmp_path, monkeypatch, blank, min_samples):
    rows, sizes, sieve = profiles(120, 6, 9, 0) + 1, [], tree.sieve_forest
    rows[blank] = 0
    monkeypatch.setattr(tree, "sieve_forest", lambda r, **k: sizes.append(r.n) or sieve(r, **k))
    expected = robust_tree(pair_distances(rows, "hamming", [0]), min_samples)
    found = minimum_spanning_tree(rows, "hamming", missing=[0], min_samples=min_samples)
    assert found.tolist() == expected and sizes[0] == rows.any(axis=1).sum() + min_samples

    flags = ("--metric=hamming", "--missing=0", f"--min-samples={min_samples}", "--cell-points=40")
    split = run(tmp_path, rows, *flags)
    assert split.edges == expected
    assert split.summary["replication"] < 0.05 * sizes[0] ** 2 / 120 + 1


@pytest.mark.parametrize("hubs", [1, 3])
@pytest.mark.slow
def test_a_star_of_pairs_takes_few_rounds(tmp_path, either_way, hubs):
    pairs = [(leaf % hubs, leaf, 1 + leaf * 7 % 13) for leaf in range(1, 1500)]
    text = "a,b,d\n" + "".join(f"{a},{b},{d}\n" for a, b, d in pairs)
    flags = ("--metric=precomputed", "--distance=6")
    result = run(tmp_path, text, *flags, "--cell-points=200")
    assert (
        result.summary["boruvka_rounds"] <= 2 and result.bytes == run(tmp_path, text, *flags).bytes
    )


@pytest.mark.parametrize("method", ["halo", "sieve", "grid"])
def test_more_cells_than_a_vertex_can_name_are_refused(tmp_path, capsys, monkeypatch, method):
    assert checks.MAX_HOMES == edges.MAX_HOMES
    monkeypatch.setattr(checks, "MAX_HOMES", 4)
    points = awkward_points("uniform", 300, 2, 0)
    line = refusal(tmp_path, capsys, points, "--cell-points", 60, "--method", method)
    assert "a run takes at most 4: raise --cell-points" in line


def test_labels_by_levels_cross_the_shuffle_in_few_blocks(tmp_path, by_levels, monkeypatch):
    def counted(job, values):
        held = hold(job, values)
        blocks[type(job).__name__] += sum(block.kind == "labels" for block in held)
        return held

    blocks, hold = Counter(), BlockJob.hold
    monkeypatch.setattr(BlockJob, "hold", counted)
    result = run(tmp_path, np.random.default_rng(0).random((6000, 2)), "-k3", "--cell-points=300")
    # With one block for each cell and range, the number grows as the square of the rows.
    assert 0 < blocks["Write"] < result.summary["cells"] * (6000 // 300) / 2


@pytest.mark.slow
def test_the_search_for_big_clusters_takes_one_step_or_warns(tmp_path, by_levels, monkeypatch):
    points, flags = awkward_points("uniform", 400, 2, 0), ("-k", 8, "--min-size", 10)
    expected, result = (
        run(tmp_path, points, *flags),
        run(tmp_path, points, *flags, "--cell-points", 80),
    )
    assert result.bytes == expected.bytes and result.jobs.count("tally") == 1

    monkeypatch.setattr(memory, "room_for", lambda *_: 1000)
    result = run(tmp_path, points, *flags, "--cell-points", 80)
    assert result.bytes == expected.bytes and "edge_clusters" in result.jobs
    assert "up to 5 windows" in "".join(result.summary["warnings"])


@pytest.mark.slow
def test_a_clump_of_near_copies_and_its_exact_copies_fit_small_tasks(tmp_path):
    """The clump's sets alone take 160 MB, and its 50 million near pairs far more."""
    rng, n, size = np.random.default_rng(0), 10_000, 2000
    items = np.tile(np.arange(size, dtype=np.int32), n + 2000)
    items[rng.integers(n * size, size=20 * n)] = rng.integers(size, 2**31, 20 * n)
    lists = pa.ListArray.from_arrays(np.arange(0, len(items) + 1, size, np.int32), items)
    parquet.write_table(pa.table({"items": lists}), tmp_path / "in")
    words = (tmp_path / "in", "-o", tmp_path / "out", "--metric=jaccard", "--max-distance=0.1")
    found = peak_bytes(*words, "--cell-points", 3000)
    assert found.driver <= memory.bytes_for(3000, Budget.of(1, size, 0.1).task_bytes)
    assert Result(tmp_path / "out").summary["trees"] == 1


@pytest.mark.slow
def test_no_process_takes_more_than_a_task_is_allowed(tmp_path):
    """One task with all of these rows would."""
    np.save(tmp_path / "in.npy", np.random.default_rng(0).random((4_000_000, 2)))
    words = (tmp_path / "in.npy", "-o", tmp_path / "out", "-r", "local", "--cell-points", 100_000)
    found = peak_bytes(*words)
    assert max(found.task, found.driver) <= memory.bytes_for(100_000, memory.copied_bytes(2))
