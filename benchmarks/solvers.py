"""`python benchmarks/solvers.py NAME METRIC POINTS WEIGHTS SECONDS`: one solver in one process.

It prints the seconds of the call, after a call on a few rows has loaded the code. A call is
stopped after SECONDS, unless that is 0. This is a script, so that it runs in any Python that has
numpy and the solver. For ours, BENCH_ETA sets eta, and BENCH_BAD_DRAFT has the sieve start from a
random path. faiss, faiss-ivf and dbscan find the groups within BENCH_LIMIT.
BENCH_MIN_SAMPLES is for ours, quitefastmst, our-hdbscan and fast-hdbscan. The last two also take
BENCH_MIN_SIZE.
"""

import os
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

MIN_SAMPLES = int(os.environ.get("BENCH_MIN_SAMPLES", 1))


def ours(points: np.ndarray, metric: str) -> np.ndarray:
    from lib.mst import minimum_spanning_tree

    if "BENCH_BAD_DRAFT" in os.environ:
        from lib.sieve import tree

        tree.good_draft = random_draft
    if "BENCH_ETA" in os.environ:
        return minimum_spanning_tree(points, metric, eta=float(os.environ["BENCH_ETA"]))
    if MIN_SAMPLES > 1:
        return minimum_spanning_tree(points, metric, min_samples=MIN_SAMPLES)
    return minimum_spanning_tree(points, metric)


def random_draft(rows: Any, threads: int, max_weight: float = np.inf) -> np.ndarray:
    from lib.edges import sort_edges
    from lib.kernel.weights import weigh

    path = np.random.default_rng(0).permutation(rows.n)
    return sort_edges(weigh(rows, path[:-1], path[1:], threads))


def pypanna(points: np.ndarray, metric: str) -> np.ndarray:
    import pypanna

    rows = points.astype(np.float32)
    if metric == "cosine":
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    lengths = pypanna.pair_forest_emst(rows, epsilon=0.0)[0].astype(float)
    return lengths**2 / 2 if metric == "cosine" else lengths


def quitefastmst(points: np.ndarray, metric: str) -> np.ndarray:
    import quitefastmst

    return quitefastmst.mst_euclid(points, M=MIN_SAMPLES - 1)[0]  # it counts no row itself


def mlpack(points: np.ndarray, metric: str) -> np.ndarray:
    import mlpack

    return mlpack.emst(input_=points, leaf_size=4)["output"][:, 2]


def fastcluster(points: np.ndarray, metric: str) -> np.ndarray:
    import fastcluster

    return fastcluster.linkage_vector(points, "single")[:, 2]


def scikit_learn(points: np.ndarray, metric: str) -> np.ndarray:
    from sklearn.cluster import AgglomerativeClustering

    return AgglomerativeClustering(linkage="single", compute_distances=True).fit(points).distances_


def scipy(points: np.ndarray, metric: str) -> np.ndarray:
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import pdist

    return np.rint(linkage(pdist(points, metric), "single")[:, 2] * points.shape[1])


def prim(points: np.ndarray, metric: str) -> np.ndarray:
    from benchmarks.prim import prim_weights

    return prim_weights(points, metric)


def faiss(hashes: np.ndarray, metric: str) -> np.ndarray:
    """All near pairs of 64-bit hashes. These tables miss none up to 5 bits apart."""
    import faiss

    index = faiss.IndexBinaryMultiHash(64, 3, 21)
    index.nflip = 1
    index.add(hashes)
    starts, distances, others = index.range_search(hashes, int(os.environ["BENCH_LIMIT"]) + 1)
    rows = np.repeat(np.arange(len(hashes)), np.diff(starts.astype(int)))
    return np.rec.fromarrays([rows, others, distances], [(n, int) for n in ("u", "v", "weight")])


def faiss_ivf(points: np.ndarray, metric: str) -> np.ndarray:
    """The pairs of unit rows within a cosine distance that BENCH_PROBES of BENCH_LISTS find."""
    import faiss

    d, lists = points.shape[1], min(int(os.environ["BENCH_LISTS"]), len(points))
    index = faiss.IndexIVFFlat(faiss.IndexFlatIP(d), d, lists, faiss.METRIC_INNER_PRODUCT)
    index.train(points)
    index.add(points)
    index.nprobe = int(os.environ["BENCH_PROBES"])
    starts, cosines, others = index.range_search(points, 1 - float(os.environ["BENCH_LIMIT"]))
    rows = np.repeat(np.arange(len(points)), np.diff(starts.astype(int)))
    return np.rec.fromarrays(
        [rows, others, 1 - cosines], [("u", int), ("v", int), ("weight", float)]
    )


def dbscan(points: np.ndarray, metric: str) -> np.ndarray:
    """Labels, in place of weights."""
    from dbscan import DBSCAN

    return DBSCAN(points, eps=float(os.environ["BENCH_LIMIT"]), min_samples=1)[0]


def fast_hdbscan(points: np.ndarray, metric: str) -> np.ndarray:
    """Labels, too. It counts no row itself."""
    from fast_hdbscan import HDBSCAN

    least = int(os.environ["BENCH_MIN_SIZE"])
    return HDBSCAN(min_cluster_size=least, min_samples=MIN_SAMPLES - 1).fit(points).labels_


def our_hdbscan(points: np.ndarray, metric: str) -> np.ndarray:
    """Labels, too. `fit` also finds the strengths and the outlier scores."""
    from mrslc import HDBSCAN

    return HDBSCAN(int(os.environ["BENCH_MIN_SIZE"]), MIN_SAMPLES).fit(points).labels_


_TREES = (ours, pypanna, quitefastmst, mlpack, fastcluster, scikit_learn, scipy, prim)
SOLVERS: dict[str, Callable[[np.ndarray, str], np.ndarray]] = {
    solver.__name__.replace("_", "-"): solver
    for solver in (*_TREES, faiss, faiss_ivf, dbscan, fast_hdbscan, our_hdbscan)
}

if __name__ == "__main__":
    name, metric, source, target, patience = sys.argv[1:]
    data = np.load(source)
    SOLVERS[name](data[:200].copy(), metric)
    signal.alarm(int(patience))
    start = time.perf_counter()
    weights = SOLVERS[name](data, metric)
    print(time.perf_counter() - start)
    np.save(target, weights)
