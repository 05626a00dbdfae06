"""Damaged results are refused, damaged work is made again, and changing input stops a run."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from jobs import recall
from jobs.runtime import parsing
from jobs.runtime.storage.local import LocalStore
from runners import cut, slc
from runners.api import Clustering, InputError
from runners.run import seals
from runners.stages.write import result as staging
from tests.chains import as_csv, row_maker
from tests.pipeline import Result, as_file, refusal, run
from tests.releases.cases import RELEASE_1, RELEASE_2

MAKE = row_maker(13, np.random.default_rng(0))
ROWS = [MAKE() for _ in range(60)]
OLD, TODAY = as_csv(ROWS[10:]), as_csv(ROWS)
FLAGS = ("--id-column", "name", "--distance", "2")


def spoil(path, rng):
    """Change a bit, zero a stretch, cut the end off, or add to it."""
    content = old = path.read_bytes()
    while content == old:
        at, kind = rng.integers(len(old)), rng.integers(5)
        flipped = bytes([old[at] ^ 1 << rng.integers(8)])
        middle, end = [(flipped, at + 1), (flipped, at + 1), (bytes(len(old[at:][:32])), at + 32)][
            kind % 3
        ]
        content = [old[:at], old + b"\1" * 8, old[:at] + middle + old[end:]][min(2, kind)]
    path.write_bytes(content)


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file() and path.stat().st_size)


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return run(tmp_path_factory.mktemp("old"), OLD, *FLAGS, "--cell-points", 30).out


@pytest.fixture
def copy(old, tmp_path):
    return shutil.copytree(old, tmp_path / "copy")


def test_any_change_in_the_tree_is_refused_by_its_name(copy, tmp_path, capsys):
    rng, files = np.random.default_rng(0), files_in(copy / "_tree")
    assert {"edges", "ids", "hashes", "_tree"} == {path.parent.name for path in files}
    for path in files * 3:
        content, name = path.read_bytes(), str(path.relative_to(copy))
        spoil(path, rng)
        assert cut.main([str(copy), "-k", "2", "-o", str(tmp_path / "new")]) == 2
        assert name in capsys.readouterr().err.splitlines()[-1] and not (tmp_path / "new").exists()
        if path.parent.name != "hashes":
            with pytest.raises(InputError, match=name):
                _ = Clustering(copy).edges, Clustering(copy).ids
        path.write_bytes(content)


def test_previous_refuses_a_change_that_looks_right(copy, tmp_path, capsys):
    def swap(old, new):
        return lambda content: content.replace(old, new, 1)

    changes = {
        "_tree/edges/part-00000": lambda content: (
            content[:-8] + bytes([content[-8] ^ 1]) + content[-7:]
        ),
        "_tree/hashes/part-00000": lambda content: content[::-1],
        "labels.csv": swap(b",0\n", b",1\n"),
        "summary.json": swap(b'"clusters": ', b'"clusters": 1'),
    }
    for name, change in changes.items():
        content = (copy / name).read_bytes()
        (copy / name).write_bytes(change(content))
        line = refusal(tmp_path, capsys, TODAY, *FLAGS, "--previous", copy)
        assert name in line and "damaged" in line
        if "hashes" not in name:
            with pytest.raises(InputError, match=name):
                _ = Clustering(copy).edges, Clustering(copy).labels
        (copy / name).write_bytes(content)
    (copy / "_tree" / "checksums.json").unlink()
    assert "checksums.json is missing" in refusal(
        tmp_path, capsys, TODAY, *FLAGS, "--previous", copy
    )


def test_the_tables_open_without_the_tree(copy, old):
    shutil.rmtree(copy / "_tree")
    assert Clustering(copy).labels["distance_2"].tolist() == Result(old).labels("distance_2")


@pytest.mark.parametrize("stored", [RELEASE_1 / "l1", RELEASE_2 / "parquet"], ids=["1", "2"])
@pytest.mark.slow
def test_a_result_without_checksums_never_crashes(tmp_path, capsys, either_way, stored):
    rng, copy = np.random.default_rng(120), shutil.copytree(stored, tmp_path / "copy")
    words = [str(copy), "-o", str(tmp_path / "new"), "--overwrite", "--cell-points", "30"]
    words += ["-k", "2", "--min-size", "2", "--linkage", "--report"]
    files = [path for path in files_in(copy / "_tree") if path.parent.name != "hashes"]
    for path in rng.choice(files, 120):
        content = path.read_bytes()
        spoil(path, rng)
        code, said = cut.main(words), capsys.readouterr().err
        assert code == 0 or (code == 2 and "damaged" in said), (path, said)
        path.write_bytes(content)


@pytest.mark.parametrize(
    ("field", "value", "why"),
    [("v", 1 << 50, "two of the 40 rows"), ("u", -1, "two of"), ("weight", np.nan, "order")],
)
def test_an_old_edge_out_of_range_is_refused(tmp_path, capsys, field, value, why):
    copy = shutil.copytree(RELEASE_1 / "l2", tmp_path / "copy")
    edges = np.load(path := copy / "_tree" / "edges" / "part-00000")
    edges[field][5] = value
    with open(path, "wb") as file:
        np.save(file, edges)
    assert cut.main([str(copy), "-k", "2", "-o", str(tmp_path / "new")]) == 2
    assert "_tree/edges/part-00000: " in (said := capsys.readouterr().err) and why in said


def fail(*_):
    raise OSError(errno.EIO, os.strerror(errno.EIO))


@pytest.mark.parametrize("spill", ["", pytest.param("1", marks=pytest.mark.slow)])
def test_damaged_work_is_made_again(tmp_path, monkeypatch, capsys, spill):
    monkeypatch.setenv("SLC_NO_SPILL", spill)
    out, rng = tmp_path / "out", np.random.default_rng(0)
    words = [str(as_file(tmp_path, TODAY)), "-o", str(out), *FLAGS]
    with monkeypatch.context() as patch:
        patch.setattr(staging, "write_tables", fail)
        assert slc.main(words) == 1
    stopped, expected = shutil.move(out, tmp_path / "stopped"), run(tmp_path, TODAY, *FLAGS).bytes
    kinds = {path.parent.name: path for path in files_in(stopped)}
    kinds = {
        kind: path for kind, path in kinds.items() if kind != "progress" and path.name != "manifest"
    }
    assert {"output", "reports", "edges", "hashes", "_work"} <= kinds.keys()
    for path in [*kinds.values(), None]:
        shutil.copytree(stopped, out)
        if path:
            spoil(out / path.relative_to(stopped), rng)
        capsys.readouterr()
        assert slc.main(words) == 0 and Result(out).bytes == expected
        assert ("beginning again" if path else "resuming") in capsys.readouterr().err, path
        shutil.rmtree(out)


def test_a_damaged_commit_is_not_finished(tmp_path, monkeypatch):
    words = [str(as_file(tmp_path, TODAY)), "-o", str(tmp_path / "out"), *FLAGS]
    with monkeypatch.context() as patch:
        patch.setattr(LocalStore, "move", fail)
        assert slc.main(words) == 1
    spoil(tmp_path / "out" / "_staging" / "ready" / "mst.csv", np.random.default_rng(0))
    assert slc.main(words) == 0
    assert Result(tmp_path / "out").bytes == run(tmp_path, TODAY, *FLAGS).bytes


def test_files_are_synced_before_a_record_names_them(tmp_path, monkeypatch):
    synced, fsync, replace, records = set(), os.fsync, os.replace, []

    def identity(status):
        return status.st_ino, status.st_size, status.st_mtime_ns

    def noting(descriptor):
        synced.add(identity(os.fstat(descriptor)))
        fsync(descriptor)

    def checking(source, target):
        name, named = os.path.basename(target), []
        if name == "checkpoint.json":
            steps = json.loads(Path(source).read_text())["steps"]
            named = [path for step in steps for at in step["seals"] for path in files_in(Path(at))]
        elif name == "_SUCCESS":
            named = [*Path(target).parent.glob("*.*"), *files_in(Path(target).with_name("_tree"))]
        if named:
            records.append(all(identity(os.stat(path)) in synced for path in [source, *named]))
        replace(source, target)

    monkeypatch.setattr(os, "fsync", noting)
    monkeypatch.setattr(os, "replace", checking)
    result = run(tmp_path, TODAY, *FLAGS, "--cell-points", 30)
    assert len(records) > result.summary["steps"] and all(records)


def test_a_sync_that_fails_behind_a_write_fails_that_write(tmp_path, monkeypatch):
    monkeypatch.setattr("jobs.runtime.storage.local._UNSYNCED_BYTES", 1)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="Input/output error.*table"):
        LocalStore().write(str(tmp_path / "table"), [b"a", b"b"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("new", [OLD, "name,c0\nno rows\n", None], ids=["rows", "bad", "gone"])
def test_input_that_changes_stops_the_run(tmp_path, monkeypatch, capsys, new):
    path, opened = as_file(tmp_path, TODAY), parsing.open_piece

    def rewriting(*arguments):
        path.write_text(new) if new else path.unlink()
        return opened(*arguments)

    monkeypatch.setattr(parsing, "open_piece", rewriting)
    assert slc.main([str(path), "-o", str(tmp_path / "out"), *FLAGS]) == 1
    assert f"{path} changed while this run was reading it" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_input_may_change_once_it_is_read(tmp_path, monkeypatch):
    path, write, expected = (
        as_file(tmp_path, TODAY),
        staging.write_tables,
        run(tmp_path, TODAY, *FLAGS),
    )
    monkeypatch.setattr(staging, "write_tables", lambda *a, **k: path.unlink() or write(*a, **k))
    assert run(tmp_path, path, *FLAGS).bytes == expected.bytes


def test_a_previous_result_that_is_replaced_stops_the_run(copy, tmp_path, monkeypatch, capsys):
    other, reducer = run(tmp_path, as_csv(ROWS[:50]), *FLAGS).out, recall.Recall.reducer

    def replacing(self, key, values):
        shutil.copytree(other, copy, dirs_exist_ok=True)
        return reducer(self, key, values)

    monkeypatch.setattr(recall.Recall, "reducer", replacing)
    words = [str(as_file(tmp_path, TODAY)), "-o", str(tmp_path / "out"), *FLAGS]
    assert slc.main([*words, "--previous", str(copy)]) == 1
    assert f"{copy}/summary.json changed while" in capsys.readouterr().err


def test_a_seal_shows_a_change_anywhere_in_a_large_file(tmp_path, monkeypatch):
    monkeypatch.setattr(seals, "_SEGMENT_BYTES", 1 << 20)
    rng, path = np.random.default_rng(0), tmp_path / "file"
    content = rng.bytes(2_700_001)
    swaps = ((0, 8), (4096, 4096), (1 << 20, 1 << 19))  # of words, of pages, and of longer runs
    versions = [content, content + b"\0", content[: 2 << 20]] + [
        content[:at] + content[at + size :][:size] + content[at:][:size] + content[at + 2 * size :]
        for at, size in swaps
    ]
    found = []
    for version in versions + [content] * 40:
        path.write_bytes(version)
        if len(found) >= len(versions):
            spoil(path, rng)
        found.append(seals.Sealer().seal_of(str(path), LocalStore().list(str(path))))
    assert found[0] not in found[1:]
