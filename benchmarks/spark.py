"""The suites on Spark, in local mode: beside -r local, and beside MinHashLSH with GraphFrames."""

import os
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import mrslc
from benchmarks.corpora import corpus
from benchmarks.data import file_of
from benchmarks.measure import SMALL_TASKS, THREADS, best_of, check_agreement, row, slc, table
from benchmarks.sets import merges_apart

_GRAPHFRAMES = "io.graphframes:graphframes-spark{}:0.11.0"
_LIMIT, _WORDS, _PATIENCE = 0.2, 5, 600
_SOME_TEXTS, _WARMING_TEXTS = 60_000, 2000


@contextmanager
def _session(**settings: str) -> Iterator[Any]:
    from pyspark.sql import SparkSession

    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    settings |= {
        "spark.driver.memory": "8g",
        "spark.sql.shuffle.partitions": str(4 * THREADS),
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    builder = SparkSession.builder.master(f"local[{THREADS}]").config(map=dict(settings))
    with builder.getOrCreate() as session, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield session


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def spark(folder: Path) -> None:
    table("Spark beside -r local, -k 10, best of 2", "points", "how", "s", "-r local, s", "ratio")
    path, flags = file_of(folder, "blobs", 400_000, 3), ("-k", 10, "--cell-points", 100_000)
    ours, local = best_of(2, *(partial(slc, path, *flags, "-r", r) for r in ("spark", "local")))
    check_agreement(ours, local, path.name)
    _beside("400,000 x 3", "`-r spark`", ours.process, local.process)

    points, path = np.load(file_of(folder, "blobs", 11_000_000, 3)), folder / "blobs.parquet"
    pq.write_table(pa.table(dict(zip("xyz", points.T, strict=True))), path)
    with _session() as session:
        frame = session.read.parquet(str(path))

        def sizes(rows: Any) -> list[int]:
            found = mrslc.annotate(rows, k=10, cell_points=SMALL_TASKS[-1], work_dir=folder)
            counts = [count for _, count in found.groupBy("k_10").count().collect()]
            mrslc.discard(found)
            return sorted(counts, reverse=True)

        sizes(frame.limit(1_000_000))
        whole = partial(slc, path, "-k", 10, *SMALL_TASKS, "--output-format=parquet")
        turns = [(_timed(partial(sizes, frame)), whole()) for _ in range(2)]
    (_, counts), local = turns[0]
    if counts[:5] != local.summary["cuts"][0]["largest_sizes"][:5]:
        sys.exit("the clusters differ")
    seconds = min(own for (own, _), _ in turns), min(run.process for _, run in turns)
    _beside("11,000,000 x 3", "`annotate` in a warm session", *seconds)


def _beside(points: str, how: str, ours: float, local: float) -> None:
    row(points, how, f"{ours:.1f}", f"{local:.1f}", f"{ours / local:.2f}")


def spark_texts(folder: Path) -> None:
    """Both sides read Parquet, and write the rows that they keep."""
    import pyspark

    header = ("rows", "ours, s", "hash tables", "peer, s", "ratio", "merges", "missed", "false")
    table(f"Near-duplicate `functions` in a warm session of Spark {pyspark.__version__}", *header)
    texts = pq.read_table(corpus(folder, "functions"))
    build = "3_2.12" if pyspark.__version__.startswith("3.") else "4_2.13"
    with (
        _session(**{"spark.jars.packages": _GRAPHFRAMES.format(build)}) as session,
        tempfile.TemporaryDirectory(dir=folder) as scratch,
    ):
        session.sparkContext.setCheckpointDir(f"{scratch}/checkpoints")
        for n in (_WARMING_TEXTS, _SOME_TEXTS, len(texts)):
            some = pa.table({"id": np.arange(n), "text": texts["text"][:n]})
            pq.write_table(some, path := f"{scratch}/{n}.parquet", row_group_size=5000)
            frame = session.read.parquet(path)
            ours, exact = _timed(partial(_deduplicated, frame, scratch))
            for tables in (1, 3):
                peer, labels = _timed(partial(_within_patience, frame, tables, scratch))
                cells = [f"> {_PATIENCE}, stopped", f"< {ours / _PATIENCE:.2f}", "-", "-", "-"]
                if labels is not None:
                    counts = (n - exact.max() - 1, *merges_apart(exact, labels))
                    cells = [f"{peer:.1f}", f"{ours / peer:.2f}", *(f"{c:,}" for c in counts)]
                if n > _WARMING_TEXTS:
                    row(f"{n:,}", f"{ours:.1f}", tables, *cells)


def _deduplicated(frame: Any, scratch: str) -> np.ndarray:
    """Write the rows that we keep, and return the labels by id."""
    options: Any = {"metric": "jaccard", "shingles": f"words:{_WORDS}", "max_distance": _LIMIT}
    options |= {"id_column": "id", "work_dir": scratch, "out": f"{scratch}/out", "overwrite": True}
    mrslc.deduplicate(frame, **options).write.parquet(f"{scratch}/kept", "overwrite")
    labels = pq.read_table(f"{scratch}/out/labels").sort_by("id")
    return labels.column(1).to_numpy()


def _within_patience(frame: Any, tables: int, scratch: str) -> np.ndarray | None:
    timer = threading.Timer(_PATIENCE, frame.sparkSession.sparkContext.cancelAllJobs)
    timer.start()
    try:
        return _by_minhash(frame, tables, scratch)
    except Exception:
        if timer.is_alive():
            raise
        return None
    finally:
        timer.cancel()
        frame.sparkSession.catalog.clearCache()


def _by_minhash(frame: Any, tables: int, scratch: str) -> np.ndarray:
    """Do the same by Spark ML, which checks each candidate pair, and GraphFrames."""
    from graphframes import GraphFrame
    from pyspark.ml.feature import HashingTF, MinHashLSH, NGram, RegexTokenizer

    words = RegexTokenizer(inputCol="text", outputCol="words", pattern=r"\w+", gaps=False)
    rows = NGram(n=_WORDS, inputCol="words", outputCol="runs").transform(words.transform(frame))
    rows = rows.selectExpr("id", "if(size(runs) > 0, runs, array(concat_ws(' ', words))) runs")
    hashing = HashingTF(inputCol="runs", outputCol="set", numFeatures=1 << 30, binary=True)
    sets = hashing.transform(rows).select("id", "set")
    model = MinHashLSH(inputCol="set", outputCol="hashes", numHashTables=tables, seed=0).fit(sets)
    hashed = model.transform(sets).cache()
    pairs = model.approxSimilarityJoin(hashed, hashed, _LIMIT + 1e-9)
    edges = pairs.where("datasetA.id < datasetB.id").selectExpr(
        "datasetA.id src", "datasetB.id dst"
    )
    components = GraphFrame(frame.select("id"), edges.cache()).connectedComponents()
    firsts = components.groupBy("component").min("id").toDF("component", "id")
    frame.join(firsts, "id", "left_semi").write.parquet(f"{scratch}/kept", "overwrite")
    found = components.toPandas().sort_values("id")["component"]
    return np.unique(found, return_inverse=True)[1]
