"""annotate and deduplicate on Spark frames, in a classic session and over Spark Connect.

All of it runs on a real standalone cluster.
"""

import os
import signal
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import mrslc
from jobs.runtime.spark import tasks
from runners.engines.spark import session as engine
from tests.embeddings import planted
from tests.engines.spark_cluster import CONNECT_MODE
from tests.engines.support import jobs_of, summary, wait_for
from tests.tables import labels_by_dbscan

pytestmark = [
    pytest.mark.spark,
    pytest.mark.filterwarnings("ignore:.*support pandas", "ignore:k_5"),
]

RUN_REDUCER = tasks.run_reducer


@pytest.fixture(params=["classic", "connect"])
def session(request, spark_cluster, own_settings, monkeypatch):
    if request.param == "connect":
        monkeypatch.setenv(CONNECT_MODE, "1")
    return getattr(spark_cluster, request.param) or pytest.skip("needs Spark 4")


def in_spark(session, frame, folder):
    """Return the frame as Spark reads it from two files, in its own order."""
    folder.mkdir()
    for at, rows in enumerate(np.array_split(np.arange(len(frame)), 2)):
        frame.iloc[rows].to_parquet(folder / f"{at}.parquet", index=False)
    first, second = (session.read.parquet(f"{folder}/{at}.parquet") for at in range(2))
    return first.union(second)


def labels_in(frame):
    """Return the ids, and the columns that a cut added."""
    added = [name for name in frame.columns if name.startswith(("distance", "simil", "hdb", "k_"))]
    if isinstance(frame, pd.DataFrame):
        return sorted(frame[["id", *added]].itertuples(index=False, name=None))
    return sorted(map(tuple, frame.select("id", *(f"`{name}`" for name in added)).collect()))


def points(n=900):
    x, y = np.random.default_rng(0).random((2, n)).round(2) * 20
    return pd.DataFrame({"id": [f"r{row}" for row in range(n)], "x": x, "y": y})


def of_sieve():
    vectors = np.random.default_rng(1).normal(size=(500, 100)).astype(np.float32)
    options = {"columns": ["v"], "method": "sieve", "k": 5, "cell_points": 300}
    return pd.DataFrame({"id": range(500), "v": list(vectors)}), options, "sweep"


def of_sketches():
    rows, limit = planted("clumps", 3000)
    options = {"metric": "cosine", "max_distance": limit, "recall": 0.5, "cell_points": 1500}
    return pd.DataFrame({"id": range(3000), "v": list(rows)}), options, "weigh"


def of_sets():
    random = np.random.default_rng(2)
    words = random.integers(5000, size=(150, 30)).repeat(4, axis=0)
    words[random.random(words.shape) < 0.04] = 0
    texts = [" ".join(map("w{}".format, own)) for own in words]
    options = {"metric": "jaccard", "shingles": "words:2", "columns": "text", "cell_points": 200}
    frame = pd.DataFrame({"id": range(600), "text": texts})
    return frame, options | {"max_distance": 0.25}, "set_cells"


@pytest.mark.parametrize("case", [of_sieve, of_sketches, of_sets])
def test_the_labels_are_those_of_the_inline_runner(session, tmp_path, case):
    frame, options, job = case()
    options |= {"id_column": "id"}
    given, out = in_spark(session, frame, tmp_path / "in"), tmp_path / "out"
    found = mrslc.annotate(given, out=out, work_dir=tmp_path / "work", **options)
    expected = mrslc.annotate(frame, runner="inline", **options)
    assert labels_in(found) == labels_in(expected)
    assert 1 < expected.iloc[:, -1].nunique() < len(frame)
    assert job in jobs_of(out) and summary(out)["runner"] == "spark"
    assert mrslc.Clustering(out).labels[found.columns[-1]].tolist() == expected.iloc[:, -1].tolist()
    assert not any((tmp_path / "work").iterdir())


def test_pairs_keep_the_best_of_their_records(session, tmp_path):
    random = np.random.default_rng(3)
    a, b = random.integers(400, size=(2, 700))
    pairs = pd.DataFrame({"a": a, "b": b, "score": random.random(700).round(2)})
    records = pd.DataFrame({"id": range(420), "stars": random.integers(5, size=420)})
    options = {"metric": "precomputed", "similarity": 0.6, "id_column": "id", "keep": "max:stars"}
    given = [
        in_spark(session, *each) for each in ((pairs, tmp_path / "a"), (records, tmp_path / "b"))
    ]
    found = mrslc.deduplicate(given[0], records=given[1], cell_points=200, **options)
    expected = mrslc.deduplicate(pairs, records=records, runner="inline", **options)
    assert labels_in(found) == labels_in(expected) and 50 < len(expected) < 400
    assert found.dtypes == given[1].dtypes
    mrslc.discard(found)


def troubled_reducer(killed, plan, environment, batches):
    """Run each reducer twice. The halo's first loses its executor, with half its input read."""
    whole = pa.Table.from_batches(list(batches))
    if "halo" in plan and _is_first(killed):
        executor = Path(f"/proc/{os.getppid()}/stat").read_text().rpartition(")")[2].split()[1]
        os.kill(int(executor), signal.SIGKILL)
        whole = whole[: len(whole) // 2]
    counted = list(RUN_REDUCER(plan, environment, whole.to_batches(3)))
    list(RUN_REDUCER(plan, environment, whole.to_batches()))
    yield from counted


def _is_first(path):
    try:
        os.mkdir(path)
    except FileExistsError:
        return False
    return True


def state_of(cluster, session):
    def variables(_):
        yield pa.RecordBatch.from_pydict({"name": [n for n in os.environ if n.startswith("SLC_T")]})

    context = cluster.classic.sparkContext
    return {
        "settings": sorted(map(tuple, session.sql("SET").collect())),
        "tables": session.sql("SHOW TABLES").collect(),
        "cached": context._jsc.getPersistentRDDs().size(),
        "names": (context.getLocalProperty("spark.job.description"), context.getJobTags()),
        "tags": cluster.connect and cluster.connect.getTags(),
        "variables": session.range(9).mapInArrow(variables, "name string").collect(),
    }


def jobs_in(cluster):
    """Return the description, the tags and the status of each of the application's jobs."""
    jobs = cluster.classic.sparkContext._jsc.sc().statusStore().jobsList(None).take(60)
    listed = (jobs.apply(at) for at in range(jobs.size()))
    return [f"{job.description()} {job.jobTags()} {job.status()}" for job in listed]


def test_halo_outlives_an_executor_and_leaves_the_session_as_it_was(
    spark_cluster, session, tmp_path, monkeypatch, regions
):
    def noting(batches):
        for batch in batches:
            with open(tmp_path / "evaluated", "ab") as file:
                file.write(b"." * len(batch))
            yield batch

    frame, work = points(), tmp_path / "work dir"
    given = in_spark(session, frame, tmp_path / "in")
    given, before = given.mapInArrow(noting, given.schema), state_of(spark_cluster, session)
    if session is spark_cluster.connect:  # once is enough to wait for a new executor
        (tmp_path / "killed").mkdir()
    monkeypatch.setattr(tasks, "run_reducer", partial(troubled_reducer, tmp_path / "killed"))
    options = {"id_column": "id", "columns": ["x", "y"], "distance": 0.5, "cell_points": 300}
    options |= {"method": "halo", "hdbscan": True, "min_size": 3, "strengths": True}
    found = mrslc.annotate(given, work_dir=work, **options)

    labels = found.toPandas().set_index("id").loc[frame["id"]].reset_index()
    expected = mrslc.annotate(frame, runner="inline", **options)
    pd.testing.assert_frame_equal(labels, expected, check_exact=True, check_dtype=False)
    assert labels["distance_0.5"].tolist() == labels_by_dbscan(frame, min_size=3).tolist()
    assert (tmp_path / "killed").exists() and (tmp_path / "evaluated").stat().st_size == len(frame)
    wait_for(
        lambda: any("slc candidates: step 3, regions" in job for job in jobs_in(spark_cluster))
    )
    assert state_of(spark_cluster, session) == before
    assert {path.parent.name for path in work.rglob("*.parquet")} == {"annotated"}
    mrslc.discard(found)
    assert not any(work.iterdir())


def test_every_column_comes_back_as_it_was(session, tmp_path):
    from pyspark.ml.linalg import Vectors

    def vector(row):
        return Vectors.dense(row // 2, 1, 0) if row % 2 else Vectors.sparse(3, {0: row // 2, 1: 1})

    rows = [(row, vector(row) if row < 6 else None) for row in range(7)]
    given = session.createDataFrame(rows, ["row", "v"]).selectExpr(
        "*",
        "timestamp'2024-10-27 00:30:00.000001Z' + make_dt_interval(0, row) id",
        "map('until', array(timestamp'9999-12-31 12:00:00')) nested",
        "timestamp_ntz'2024-03-31 02:30:00' clock",
        "cast(row / 7 as decimal(9, 3)) `a.b`",
        "named_struct('small', 1Y, 'bytes', x'00ff') `c d`",
        "interval '1-2' year to month span",
    )
    options = {"id_column": "id", "columns": "v", "distance": 0.5, "work_dir": tmp_path}
    with pytest.warns(UserWarning, match="1 bad rows were left out"):
        found = mrslc.annotate(given, skip_bad_rows=True, **options)
    assert found.dtypes == [*given.dtypes, ("distance_0.5", "bigint")]
    as_json = "to_json(struct(*), map('timestampFormat', 'yyyy-MM-dd HH:mm:ss.SSSSSSXXX'))"
    own = found.drop("distance_0.5")
    assert sorted(own.selectExpr(as_json).collect()) == sorted(given.selectExpr(as_json).collect())
    assert found.select("row", "`distance_0.5`").sort("row").collect() == [
        (row, row // 2 if row < 6 else None) for row in range(7)
    ]


def test_an_interrupt_cancels_our_jobs(spark_cluster, session, tmp_path):
    def endless(batches):
        (tmp_path / "begun").touch()
        time.sleep(800)
        yield from batches

    def interrupt():
        wait_for((tmp_path / "begun").exists)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    def running():
        return [job for job in jobs_in(spark_cluster) if job.endswith("RUNNING")]

    given = session.range(0, 5, 1, 1).mapInArrow(endless, "id long")
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            mrslc.annotate(given, k=2, work_dir=tmp_path / "work")
    finally:
        signal.signal(signal.SIGINT, handler)
    wait_for(lambda: not running())
    assert "slc copy: data" in jobs_in(spark_cluster)[0]


def test_faults_are_named_and_leave_no_files(spark_cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = spark_cluster.classic.range(0, 6, 1, 2).selectExpr("id", "nullif(id, 4) x")
    annotate = partial(mrslc.annotate, given, k=2, columns="x", work_dir=tmp_path / "work")
    with pytest.raises(mrslc.InputError, match=r"^data/part-00001, row 2: column 'x'"):
        annotate()
    # Each process has a folder of its own under this name.
    for name in ("work_dir", "out"):
        with pytest.raises(mrslc.InputError, match="does not see the driver's files in /proc/self"):
            annotate(**{name: "/proc/self/cwd/own"})
    monkeypatch.setattr(engine, "task_digest", lambda: "another")
    with pytest.raises(mrslc.RunError, match="has other code than the driver, in mrslc 1"):
        annotate()
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runner": "local"}, "takes no `runner`"),
        ({"skip_existing": True}, "takes no `skip_existing`"),
        ({"output_format": "csv"}, "takes no `output_format`"),
        ({"work_dir": "dbfs:/tmp"}, "expected a local path, s3:// or hdfs://"),
        ({"work_dir": "/tmp/a*"}, "needs a path of letters"),
        ({"shingles": "words:2"}, "needs --metric jaccard"),
        ({"columns": ["X", "y"]}, "'y' matches no column; the columns are 'x'"),
    ],
)
def test_bad_options_are_refused_before_the_frame_is_evaluated(spark_cluster, options, message):
    given = spark_cluster.classic.range(3).selectExpr("cast(raise_error('evaluated') as int) x")
    with pytest.raises(mrslc.InputError, match=message):
        mrslc.annotate(given, k=2, **options)


def test_cluster_still_collects_but_says_so(session):
    given = session.range(0, 6, 1, 2).selectExpr("id div 3 * 10 + id x")
    with pytest.warns(UserWarning, match="the whole Spark frame is collected"):
        assert mrslc.cluster(given, k=2).labels["k_2"].tolist() == [0, 0, 0, 1, 1, 1]
    with pytest.warns(UserWarning, match="the whole Spark frame is collected"):
        assert mrslc.SingleLinkage(2).fit_predict(given).tolist() == [0, 0, 0, 1, 1, 1]
