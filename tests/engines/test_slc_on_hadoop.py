"""The whole command on real HDFS and YARN, against the inline runner."""

import json
import re
import sys

import laspy
import numpy as np
import pytest

from jobs.runtime import storage
from mrslc import Clustering
from tests.embeddings import planted
from tests.engines.support import (
    TRUSTING,
    WITH_REGIONS,
    assert_same_rows,
    finish,
    frame_of,
    inline_tables,
    jobs_of,
    names,
    slc,
    start_slc,
    summary,
    tables,
    wait_for,
    write_points,
    write_wide_points,
)
from tests.pipeline import content_of
from tests.sets import awkward_texts

# A step takes some 10 s, so each case has the fewest steps at which Boruvka loops. They share
# one check of the nodes, in the grid's run, and only the halo's has a second wave of reducers.
pytestmark = pytest.mark.hadoop
ON_HADOOP = ("-r", "hadoop", "-Dmapreduce.job.reduces=2")

# In each job, the first try of reducer 0 does all its work and is then killed. The sweep and
# the search for cores work in mappers, so there it is mapper 0 too.
DOOMED = """#!/bin/sh
case "$mapreduce_job_name $mapreduce_task_attempt_id" in
  *_r_000000_0|*Sweep*_m_000000_0|*Cores*_m_000000_0)
    "{python}" "$@"; echo "$mapreduce_job_reduces" >>"{log}"; kill -9 $$ ;;
  *) exec "{python}" "$@" ;;
esac
"""


@pytest.fixture
def doomed(tmp_path):
    """The option that kills tasks, and the file that gets each one's count of reducers."""
    python, log = tmp_path / "python", tmp_path / "killed"
    python.write_text(DOOMED.format(python=sys.executable, log=log))
    python.chmod(0o755)
    return f"--task-python-bin={python}", log


def test_the_sieve_on_hdfs_with_a_task_killed_in_every_job(hdfs, tmp_path, doomed):
    points, (killing, log) = write_wide_points(tmp_path / "points.npy", 900), doomed
    flags = ("--cell-points", 450, *ON_HADOOP, "-v", killing)
    said = slc(points, "-o", f"{hdfs}/out", *flags, patches=[TRUSTING])
    assert tables(f"{hdfs}/out") == inline_tables(points, tmp_path)
    assert jobs_of(f"{hdfs}/out")[1:5] == ["draft", "order", "arrange", "sweep"]
    # Rows cross twice, in base64. Sent to each pair of the four chunks, they would take 5.3 times.
    shuffled = sum(map(int, re.findall(r"Reduce shuffle bytes=(\d+)", said)))
    assert 2.6 < shuffled / points.stat().st_size < 3.5
    assert log.read_text().split().count("0") == 1 and len(log.read_text().split()) > 4


def test_robust_periodic_groups_by_the_halo_on_hdfs_with_a_task_killed_in_every_job(
    hdfs, tmp_path, doomed
):
    points, (killing, log) = tmp_path / "points.laz", doomed
    cloud = laspy.create()
    cloud.x, cloud.y = np.loadtxt(write_points(tmp_path / "points.csv", 1500), delimiter=",").T
    cloud.classification = np.where(np.arange(1500) % 10, np.arange(1500) % 2, np.arange(1500) % 7)
    cloud.write(points)
    storage.write(f"{hdfs}/in/points.laz", [points.read_bytes()])
    options = ("--max-distance", 0.4, "--box", 17, "--clusters", "--cell-points", 200)
    options += ("--columns", "x,y", "--min-samples", 3, "--group-by", "classification")
    flags = ("-r", "hadoop", killing)
    slc(f"{hdfs}/in", "-o", f"{hdfs}/out", *options, *flags, patches=[TRUSTING, WITH_REGIONS])
    assert tables(f"{hdfs}/out") == inline_tables(points, tmp_path, *options)
    assert {"cores", "groups", "regions", "halo_step"} <= set(jobs_of(f"{hdfs}/out"))
    assert summary(f"{hdfs}/out")["trees"] > 10
    assert summary(f"{hdfs}/out")["boruvka_rounds"] >= 2
    assert max(map(int, log.read_text().split())) >= 4
    assert not [name for name in names(f"{hdfs}/out") if name.startswith(("_work", "_lock"))]


def test_sketches_at_a_low_recall_miss_the_same_pairs_as_one_task(hdfs, tmp_path):
    rows, limit = planted("clumps", 3000)
    np.save(points := tmp_path / "points.npy", rows)
    options = ("--metric=cosine", "--max-distance", limit, "--recall=0.3")
    slc(points, "-o", f"{hdfs}/out", *options, "--cell-points=1000", *ON_HADOOP, patches=[TRUSTING])
    assert tables(f"{hdfs}/out") == inline_tables(points, tmp_path, *options)
    assert jobs_of(f"{hdfs}/out")[1:5] == ["sketch", "place", "gather", "weigh"]


def test_grid_from_s3_to_s3(hadoop, aws, bucket, tmp_path):
    points = write_points(tmp_path / "points.csv", 1500)
    storage.write(f"{bucket}/in/points.csv", [points.read_bytes()])
    options = ("--method", "grid", "--cell-points", 700, "--hdbscan", "--min-size", 20)
    options += ("--chains", "--strengths", "--outlier-scores", "--condensed-tree")
    keys = [f"--cmdenv={name}={value}" for name, value in aws.node_environment.items()]
    aws.reset()
    slc(f"{bucket}/in/*.csv", "-o", f"{bucket}/out", *options, *ON_HADOOP, *keys)
    writers = {key for key, method, path in aws.s3_calls if method == "PUT" and "part-" in path}
    assert "node" in writers
    assert tables(f"{bucket}/out") == inline_tables(points, tmp_path, *options)
    nodes = (
        storage.read(f"{out}/condensed_tree.csv") for out in (f"{bucket}/out", tmp_path / "inline")
    )
    assert len({*nodes}) == 1 and summary(f"{bucket}/out")["boruvka_rounds"] >= 2


def test_texts_while_a_node_manager_and_a_data_node_are_stopped(hadoop, tmp_path):
    lines = (json.dumps({"text": text}) + "\n" for text in awkward_texts(300, 0))
    (points := tmp_path / "texts.jsonl").write_text("".join(lines))
    options = ("--metric=jaccard", "--shingles=words:2", "--min-similarity=0.7")
    flags = (*options, "--cell-points", 150, *ON_HADOOP)

    with hadoop.losing_a_node() as stop:
        run = start_slc(points, "-o", tmp_path / "out", *flags, patches=[TRUSTING])
        next(line for line in run.stderr if "step 3" in line)
        wait_for(
            lambda: [*hadoop.home.glob("node-1/containers/usercache/*/appcache/*/container_*")]
        )
        stop()
        assert run.poll() is None and hadoop.yarn("metrics")["clusterMetrics"]["activeNodes"] == 1
        finish(run)
    assert tables(tmp_path / "out") == inline_tables(points, tmp_path, *options)
    assert {"prefixes", "deal_sets", "set_cells"} <= set(jobs_of(tmp_path / "out"))


def test_a_second_days_scores_labelled_by_levels_into_parquet(hdfs, tmp_path, by_levels):
    ends, path = np.random.default_rng(7).integers(300, size=(400, 2)), tmp_path / "pairs.tsv"
    lines = [f"é {a}\té {b}\t{abs(a - b) % 9}\n" for a, b in ends]
    (records := tmp_path / "records.txt").write_text("".join(f"é {row}\n" for row in range(300)))
    options = ("--metric", "precomputed", "--similarity", 5, "--records", records)
    path.write_text("".join(lines[50:]))
    slc(path, "-o", f"{hdfs}/old", *options, "--cell-points", 99, "-r", "inline")
    path.write_text("".join(lines))
    options += ("--previous", f"{hdfs}/old", "--annotate", "--keep=first", "--report", "--show=1")
    flags = (*ON_HADOOP, "--output-format=parquet", "--cell-points", 250)
    slc(path, "-o", f"{hdfs}/out", *options, *flags, patches=[TRUSTING])
    inline_tables(path, tmp_path, *options)
    assert_same_rows(f"{hdfs}/out", tmp_path / "inline")
    assert {"label", "lone_rows", "tally", "successors", "keepers"} <= set(jobs_of(f"{hdfs}/out"))
    here, there = Clustering(tmp_path / "inline"), Clustering(f"{hdfs}/out")
    assert there.summary["indirect_rows"] == here.summary["indirect_rows"] > 0
    assert there.explain() == here.explain() and there.explain().depth > 3
    pages = [content_of(result.out) for result in (here, there)]
    assert all(pages[0][name] == pages[1][name] for name in ("cells", "cuts", "changes", "stops"))
    annotated, kept = (frame_of(f"{hdfs}/out", table) for table in ("annotated", "kept"))
    assert annotated.to_numpy().tolist() == frame_of(f"{hdfs}/out", "labels").to_numpy().tolist()
    assert kept["1"].tolist() == annotated.drop_duplicates("similarity_5")["1"].tolist()
