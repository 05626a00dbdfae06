"""The suite for --max-distance: each whole command beside its yardstick."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.brute import check_sample
from benchmarks.data import file_of
from benchmarks.measure import Run, best_of, check_agreement, row, slc, solve, table
from benchmarks.wide import a_pass

_CHECKED_ROWS = 2000


def forests(folder: Path) -> None:
    narrow_forests(folder)
    _embeddings(folder)
    _profiles(folder)
    run = slc(file_of(folder, "blobs", 2_000_000, 3), "--max-distance=0.02", "--cell-points=20000")
    cells, replication = run.summary["cells"], run.summary["replication"]
    print(f"\nBlobs 2,000,000 x 3, T = 0.02, in {cells} cells: replication {replication:.2f}")


def narrow_forests(folder: Path) -> None:
    header = ("rows", "T", "s", "largest process, MiB", "yardstick", "its s", "ratio")
    table("Forests: the whole command with --max-distance T", *header)
    _hashes(folder)
    _halos(folder)


def _row(title: str, run: Run, yardstick: str, seconds: float) -> None:
    ours = (f"{run.summary['max_distance']:g}", f"{run.process:.1f}", f"{run.mebibytes:,.0f}")
    row(title, *ours, yardstick, f"{seconds:.1f}", f"{run.process / seconds:.3g}")


def _up_to(tree: Run, limit: float) -> Run:
    return tree._replace(weights=tree.weights[tree.weights <= limit])


def _embeddings(folder: Path, n: int = 500_000, d: int = 384) -> None:
    path, flags = file_of(folder, "embeddings", n, d), ("--metric=cosine", "--max-distance=0.1")
    slc(file_of(folder, "embeddings", 50_000, d), *flags)  # compiles what is not yet
    unit, run = a_pass(n, d), slc(path, *flags)
    _row(f"embeddings {n:,} x {d}, cosine", run, "a pass", min(unit, a_pass(n, d)))
    # A row's shortest edge leads to its nearest neighbour.
    points, shortest = np.load(path), np.full(n, 0.1)
    np.minimum.at(shortest, run.ends, run.weights[:, None])
    for rows in np.array_split(np.arange(0, n, n // _CHECKED_ROWS), 20):
        products = points[rows] @ points.T
        products[np.arange(len(rows)), rows] = 0.9
        if not np.allclose(1 - products.max(axis=1), shortest[rows], 0, 1e-5):
            sys.exit(f"a row lacks the edge to its nearest neighbour: {path.name}")


def _profiles(folder: Path, n: int = 100_000, d: int = 3000) -> None:
    path = file_of(folder, "alleles", n, d)
    forest = ("--metric=hamming", "--missing=0", "--max-distance=20")
    slc(file_of(folder, "alleles", 5000, d), *forest)
    unit, run = a_pass(n, d), slc(path, *forest)
    _row(f"allele profiles {n:,} x {d:,}", run, "a pass", min(unit, a_pass(n, d)))
    check_sample(run, path, "hamming", 20)
    more = slc(file_of(folder, "alleles", 5 * n, d), *forest, "-r", "local")
    _row(f"{5 * n:,} of them, `-r local`", more, "the row above", run.process)


def _hashes(folder: Path, n: int = 1_000_000) -> None:
    path, flags = file_of(folder, "hashes", n, 8), ("--metric=hamming", "--unpack=bytes")
    ours = partial(slc, path, *flags, "--max-distance=4")
    run, peer = best_of(3, ours, partial(solve, "faiss", path, BENCH_LIMIT="4"))
    pairs = coo_array((np.ones(len(peer.ends)), peer.ends.T))
    if connected_components(pairs, directed=False)[0] != run.summary["trees"]:
        sys.exit(f"the groups are not those of faiss: {path.name}")
    _row(f"hashes of 64 bits, {n:,}", run, "faiss", peer.call)
    more = slc(file_of(folder, "hashes", 10 * n, 8), *flags, "--max-distance=4")
    _row(f"{10 * n:,} of them", more, "the row above", run.process)


def _halos(folder: Path, n: int = 8_000_000) -> None:
    path = file_of(folder, "halos", n)
    np.save(doubles := path.with_stem("doubles"), np.load(path).astype(float))
    ours = partial(slc, path, "--max-distance=0.001")
    peer = partial(solve, "dbscan", doubles, BENCH_LIMIT="0.001")
    run, theirs = best_of(3, partial(ours, "--box=1"), peer)
    check_agreement(ours(), _up_to(solve("quitefastmst", doubles), 0.001), path.name)
    _row(f"halos {n:,} x 3, `--box 1`", run, "dbscan, open box", theirs.call)
