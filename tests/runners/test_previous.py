"""Chains of batches: the tree of a fresh run, and numbers that follow the rules."""

import gzip
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from runners import slc
from runners.api import Clustering, cluster
from tests.chains import EVENTS, Chain, as_csv, next_day, row_maker
from tests.marks import slow_after
from tests.pipeline import Result, as_file, run
from tests.reference import (
    DATA,
    ROOT,
    brute_force,
    needs_data,
    profiles,
    same_partition,
)
from tests.runners.test_resume import KILL_EVERYWHERE

KINDS = ("new", "grown", "shrunk", "merged", "split", "vanished")
SETTINGS = {
    "tree": ("--metric", "l1", "--distance", 2, "-k", 7),
    "forest": ("--max-distance", 2, "--distance", 1, "--distance", 2, "--min-size", 2),
    "missing": ("--metric", "hamming", "--missing", 0, "--distance", 1, "--min-size", 3),
    "hamming forest": ("--metric", "hamming", "--max-distance", 2, "--method", "sieve"),
    "cosine": ("--metric", "cosine", "-k", 9),
    "halo": ("--metric", "linf", "--method", "halo", "--distance", 1),
}


def changes_of(result, cut):
    header, *lines = result.table("changes.csv")
    assert header == ["cut", "cluster", "change", "size", "previous_size", "other"]
    return [(int(n), kind, *map(int, rest)) for name, n, kind, *rest in lines if name == cut]


def row_changes_of(result, cut):
    header, *lines = result.table("row_changes.csv")
    assert header == ["cut", "id", "change", "cluster", "previous_cluster"]
    return [rest for name, *rest in lines if name == cut]


def moves(before, now):
    """Both are dicts from id to label, in the order of their rows."""
    changed = (id for id in now if before.get(id) != now[id])
    found = [
        [id, "moved" if id in before else "new", now[id], before.get(id, "")] for id in changed
    ]
    return found + [[id, "removed", "", before[id]] for id in before if id not in now]


def check_chain(folder, flags, *, seed, days, limits, with_ids=True):
    """Returns what each day said of its tree."""
    rng, said = np.random.default_rng(seed), []
    make, chains, previous = row_maker(13, rng), {}, folder / "none" / "{date}"
    rows, before = [make() for _ in range(40)], {}
    flags = (*flags, *("--id-column", "name") * with_ids)
    for event in ["nothing", "append", *rng.permutation(EVENTS)][:days]:
        rows = next_day(rows, event, make, rng)
        text, limit = as_csv(rows, with_ids), ("--cell-points", rng.choice(limits))
        fresh = run(folder, text, *flags)
        today = run(folder, text, *flags, *limit, "--previous", previous, "--clusters")
        assert today.bytes[1] == fresh.bytes[1]
        ids = [line[0] for line in fresh.table("labels.csv")[1:]]
        for cut in today.summary["cuts"]:
            day = dict(zip(ids, fresh.labels(name := cut["name"]), strict=True))
            labels, changes = chains.setdefault(name, Chain()).follow(day)
            assert (today.labels(name), changes_of(today, name)) == (labels, changes)
            now = dict(zip(ids, map(str, labels), strict=True))
            assert row_changes_of(today, name) == moves(before.get(name, {}), now)
            before[name] = now
            counts, sizes = Counter(change[1] for change in changes), Counter(labels)
            assert cut["changes"] == {kind: counts[kind] for kind in KINDS}
            assert [line[1:] for line in today.table("clusters.csv") if line[0] == name] == [
                [str(n), str(sizes[n]), ids[labels.index(n)]] for n in sizes if n >= 0
            ]
        said.append((event, (today.summary["previous"] or {"tree": ""})["tree"]))
        previous = today.out
    return said


@pytest.mark.parametrize("name", slow_after(1, SETTINGS))
def test_a_chain_has_fresh_trees_and_stable_numbers(tmp_path, name):
    seed = list(SETTINGS).index(name)
    said = check_chain(tmp_path, SETTINGS[name], seed=seed, days=8, limits=[40, 1000])
    for event, tree in said[1:]:
        if name == "halo" or event == "reorder":
            assert tree.startswith("computed afresh")
        elif event in ("append", "insert", "nothing"):
            assert tree.startswith("extended")


@pytest.mark.slow
def test_a_chain_matches_rows_by_number_without_ids(tmp_path):
    said = check_chain(tmp_path, SETTINGS["tree"], seed=7, days=8, limits=[16, 99], with_ids=False)
    assert said[1][1].startswith("extended")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "with_ids"), [("tree", True), ("forest", False)])
def test_a_chain_in_tiny_tasks_labelled_by_levels(tmp_path, by_levels, name, with_ids):
    check_chain(tmp_path, SETTINGS[name], seed=8, days=6, limits=[8, 20], with_ids=with_ids)


def test_each_rule_on_a_line(tmp_path, capsys):
    def day(previous, **places):
        text = "name,x\n" + "".join(f"{id},{x}\n" for id, x in places.items())
        return run(tmp_path, text, "--id-column", "name", "--distance", 1, *previous)

    first = day((), a=0, b=2, c=10, d=11, e=12, f=20, g=30, h=40, i=41)
    assert first.labels("distance_1") == [0, 1, 2, 2, 2, 3, 4, 5, 5]
    second = day(("--previous", first.out), z=50, e=12, b=2, y=1, a=0, c=10, f=20, x=21, h=40, i=41)
    assert second.labels("distance_1") == [6, 7, 0, 0, 0, 2, 3, 3, 5, 5]
    assert changes_of(second, "distance_1") == [
        (0, "grown", 3, 1, -1),
        (1, "merged", 0, 1, 0),
        (2, "shrunk", 1, 3, -1),
        (3, "grown", 2, 1, -1),
        (4, "vanished", 0, 1, -1),
        (6, "new", 1, 0, -1),
        (7, "split", 1, 0, 2),
    ]
    printed = capsys.readouterr().out
    assert f"rows since {first.out}: 3 new, 0 changed, 2 removed; the tree was comp" in printed
    assert "1 new, 2 grown, 1 shrunk, 1 merged, 1 split, 1 vanished" in printed
    third = day(("--previous", second.out), a=0)
    assert day(("--previous", third.out), g=30, a=0).labels("distance_1") == [8, 0]


@pytest.mark.parametrize("cell_points", [900, 9000])
@pytest.mark.parametrize("metric", ["l2", "hamming"])
@pytest.mark.slow
def test_rows_of_many_blocks(tmp_path, metric, cell_points):
    rows = profiles(2600, 24, 40, 1) + 1
    options = {"metric": metric, "distance": 5, "cell_points": cell_points}
    old = cluster(rows[:2000], tmp_path / "old", **options)
    new = cluster(rows, previous=old, **options)
    assert new.summary["previous"]["tree"] == "extended by the pairs of 600 rows"
    assert new.edges.tolist() == cluster(rows, **options).edges.tolist()
    assert ("sweep_new" in dict(new.summary["step_seconds"])) == (cell_points < len(rows))


def test_copies_are_collapsed_where_they_are_most_rows(tmp_path):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(40, 13))[rng.integers(40, size=400)]
    old = cluster(rows[:350], tmp_path / "old")
    new = cluster(rows, previous=old, cell_points=60)
    assert new.edges.tolist() == brute_force(rows) and new.summary["replication"] < 1


@pytest.mark.slow
def test_sigkill_at_every_step_gives_the_same_numbers(tmp_path):
    rng, flags = (
        np.random.default_rng(3),
        (*SETTINGS["tree"], "--id-column=name", "--cell-points=40"),
    )
    make = row_maker(13, rng)
    rows = [make() for _ in range(70)]
    old, data = run(tmp_path, as_csv(rows), *flags), as_csv(next_day(rows, "edit", make, rng))
    words = [*map(str, (as_file(tmp_path, data), *flags, "--previous", old.out))]
    script = [sys.executable, "-c", KILL_EVERYWHERE, str(tmp_path / "runs"), *words]
    subprocess.run(script, cwd=ROOT, check=True, capture_output=True)
    whole, killed = Result(tmp_path / "runs" / "whole"), [*tmp_path.glob("runs/killed-*")]
    assert "sweep_new" in whole.jobs and len(killed) > whole.summary["steps"]
    for out in killed:
        assert slc.main([*words, "-o", str(out)]) == 0
        assert Result(out).bytes == whole.bytes
        assert Result(out).table("changes.csv") == whole.table("changes.csv")


@needs_data
@pytest.mark.slow
def test_salmonella_in_ten_batches(tmp_path):
    counts = {0: 16_034, 2: 5215, 7: 2314, 20: 1314}
    flags = ["--metric=hamming", "--missing=0", "--id-column=genome"]
    flags += [f"--distance={distance}" for distance in counts]
    text = gzip.decompress((DATA / "cgmlst_salmonella_330.tsv.gz").read_bytes())
    header, *lines = text.splitlines(keepends=True)
    (folder := tmp_path / "batches").mkdir()
    previous, chain, name = (), Chain(), "distance_7"
    for day, part in enumerate(np.array_split(np.arange(len(lines)), 10)):
        (folder / f"{day}.tsv").write_bytes(header + b"".join(lines[part[0] : part[-1] + 1]))
        today = run(tmp_path, folder, *flags, *previous)
        result, previous = Clustering(today.out), ("--previous", today.out)
        labels = result.labels[name].tolist()
        assert chain.follow(dict(zip(result.ids, labels, strict=True)))[0] == labels
        assert not day or today.summary["previous"]["tree"].startswith("extended")
    assert today.summary["total_weight"] == 78_944
    fresh = run(tmp_path, folder, *flags)
    assert today.bytes[1] == fresh.bytes[1]
    for distance, count in counts.items():
        labels = today.labels(f"distance_{distance}")
        assert len(set(labels)) == count
        assert same_partition(labels, fresh.labels(f"distance_{distance}"))
