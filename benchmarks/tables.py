"""The suites for the user's own table: --annotate beside pyarrow, and --group-by beside pandas."""

import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from benchmarks import generated, pandas_groups
from benchmarks.measure import Run, best_of, process, row, slc, table
from mrslc import Clustering

_ROWS, _TEXT_BYTES = 2_000_000, 1000
_PLACES, _GROUPS, _KILOMETRES = 5_000_000, 100_000, 0.5
_COPY = "import sys, pyarrow.parquet as p; p.write_table(p.read_table(sys.argv[1]), sys.argv[2])"


def _script(*words: object) -> Run:
    seconds, peak, *_ = process([sys.executable, *words])
    return Run(seconds, seconds, peak, np.empty(0), {})


def _write_texts(path: Path) -> None:
    """Each row has 1 kB of words, whose frequencies follow Zipf's law."""
    rng, points, step = np.random.default_rng(0), generated.blobs(_ROWS, 2), 50_000
    letters = rng.integers(97, 123, (50_000, 9), np.uint8)
    words = pa.array([bytes(word[: 2 + at % 8]).decode() + " " for at, word in enumerate(letters)])
    chunks, offsets = [], pa.py_buffer(np.arange(step + 1, dtype=np.int32) * _TEXT_BYTES)
    for _ in range(0, _ROWS, step):
        drawn = words.take((len(words) ** rng.random(step * _TEXT_BYTES // 5)).astype(int))
        chunks.append(pa.Array.from_buffers(pa.string(), step, [None, offsets, drawn.buffers()[2]]))
    columns = {"x": points[:, 0], "y": points[:, 1], "text": pa.chunked_array(chunks)}
    parquet.write_table(pa.table(columns), path)


def annotate(folder: Path) -> None:
    header = ("runner", "s without", "s with", "largest process, MiB", "pyarrow, s", "its MiB")
    table(f"--annotate: {_ROWS:,} rows with 1 kB of text", *header, "added, to pyarrow")
    if not (path := folder / "texts.parquet").exists():
        _write_texts(path)
    copy = partial(_script, "-c", _COPY, path, folder / "copy.parquet")
    for runner in ("inline", "local"):
        plain = partial(slc, path, "--columns=x,y", "-k10", "--output-format=parquet", "-r", runner)
        without, added, peer = best_of(3, plain, partial(plain, "--annotate", keep="yes"), copy)
        seconds = (f"{run.process:.1f}" for run in (without, added))
        beside = (f"{peer.process:.1f}", round(peer.mebibytes))
        ratio = (added.process - without.process) / peer.process
        row(runner, *seconds, round(added.mebibytes), *beside, f"{ratio:.2f}")
        found = parquet.read_table(folder / "out" / "annotated.parquet")
        is_labelled = np.array_equal(found["k_10"], Clustering(folder / "out").labels["k_10"])
        if not (is_labelled and found.drop_columns("k_10").equals(parquet.read_table(path))):
            sys.exit("the annotated table is not the input with its labels")
        shutil.rmtree(folder / "out")


def _write_places(path: Path, *, is_even: bool) -> None:
    """Each user has five haunts in one of 300 towns. The rows are in no order."""
    rng = np.random.default_rng(0)
    shares = np.ones(_GROUPS) if is_even else rng.lognormal(0, 1.5, _GROUPS)
    others = rng.choice(_GROUPS, _PLACES - _GROUPS, p=shares / shares.sum())
    users = rng.permutation(np.append(np.arange(_GROUPS), others))
    towns = rng.uniform((-50, -170), (60, 170), (300, 2))[rng.integers(300, size=_GROUPS)]
    haunts = towns[:, None] + rng.normal(0, 0.05, (_GROUPS, 5, 2))
    places = haunts[users, rng.integers(5, size=_PLACES)] + rng.normal(0, 0.002, (_PLACES, 2))
    names = pa.array([f"user{user}" for user in range(_GROUPS)]).take(users)
    parquet.write_table(pa.table({"user": names, "lat": places[:, 0], "lon": places[:, 1]}), path)


def groups(folder: Path) -> None:
    header = ("sizes", "options", "s", "largest process, MiB", "without groups, s", "ratio")
    table(f"--group-by: {_PLACES:,} places in {_GROUPS:,} groups", *header, "loop, s", "ratio")
    cuts = ["--distance", _KILOMETRES], ["--max-distance", _KILOMETRES]
    for sizes in ("even", "log-normal"):
        if not (path := folder / f"places_{sizes}.parquet").exists():
            _write_places(path, is_even=sizes == "even")
        loop = _script(pandas_groups.__file__, path, folder / "loop.parquet", _KILOMETRES)
        expected = parquet.read_table(folder / "loop.parquet")["label"].to_numpy()
        for flags in (*cuts, [*cuts[0], "-r", "local", "--cell-points", _PLACES // 8]):
            plain = partial(slc, path, "--metric=haversine", "--columns=lat,lon", *flags)
            without, ours = best_of(3, plain, partial(plain, "--group-by=user", keep="yes"))
            if not np.array_equal(
                Clustering(folder / "out").labels[f"distance_{_KILOMETRES}"], expected
            ):
                sys.exit("the clusters are not those of the loop")
            others = (
                f"{run.process:.1f} | {ours.process / run.process:.2f}" for run in (without, loop)
            )
            row(
                sizes,
                " ".join(map(str, flags)),
                f"{ours.process:.1f}",
                round(ours.mebibytes),
                *others,
            )
