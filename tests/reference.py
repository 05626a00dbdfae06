"""Answers that do not come from our code, and awkward point sets to ask about."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial.distance import pdist, squareform

from lib.norms import HAMMING, L1, L2, LINF

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
NORMS = {"l2": L2, "l1": L1, "linf": LINF, "hamming": HAMMING}
SCIPY_NAMES = {"l2": "euclidean", "l1": "cityblock", "linf": "chebyshev"}

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def expected_cases():
    if not DATA.is_dir():
        return []
    cases = json.loads((DATA / "expected.json").read_text())
    return [{**case, "flags": shlex.split(case["flags"])} for case in cases]


def case_name(case):
    return "-".join([case["file"].split(".")[0], case["flags"][1], str(len(case["flags"]))])


def assert_expected_weights(weights, case):
    weights = np.sort(weights)
    assert len(weights) == case["n"] - 1
    assert weights.sum() == pytest.approx(case["total_weight"], rel=1e-9)
    assert np.count_nonzero(weights == 0) == case["zero_edges"]
    assert weights[:-6:-1] == pytest.approx(case["longest"], rel=1e-9)
    for distance, clusters in case["clusters_at_distance"].items():
        assert np.count_nonzero(weights > float(distance)) + 1 == clusters


def pair_distances(points, metric, missing=()):
    if metric != "hamming":
        return pdist(points, SCIPY_NAMES[metric])
    u, v = np.triu_indices(len(points), 1)
    known = ~np.isin(points, list(missing))
    return ((points[u] != points[v]) & known[u] & known[v]).sum(axis=1).astype(float)


def periodic_distances(points, metric, box):
    u, v = np.triu_indices(len(points), 1)
    gaps = np.abs((points % box)[u] - (points % box)[v])
    gaps = np.minimum(gaps, box - gaps).T
    return {"l2": np.sqrt(sum(gaps * gaps)), "l1": sum(gaps), "linf": gaps.max(axis=0)}[metric]


def mutual_reachability(distances, k):
    """Of all pairs, in scipy's condensed order."""
    square = squareform(distances)
    cores, (u, v) = np.sort(square, axis=1)[:, k - 1], np.triu_indices(len(square), 1)
    return np.maximum(distances, np.maximum(cores[u], cores[v]))


def robust_tree(distances, k, limit=np.inf):
    weights = mutual_reachability(distances, k)
    return kruskal(weights, range(len(squareform(distances))), limit)


def kruskal(weights, labels, limit=np.inf):
    """Over all pairs, in scipy's condensed order, and in the one edge order: (u, v, weight)."""
    u, v = np.triu_indices(len(labels), 1)
    sets, tree = DisjointSet(labels), []
    for i in np.lexsort((v, u, weights)):
        if weights[i] > limit or sets.n_subsets == 1:
            break
        if sets.merge(labels[u[i]], labels[v[i]]):
            tree.append((int(u[i]), int(v[i]), float(weights[i])))
    return tree


def brute_force(points, metric="l2", components=None, limit=np.inf, missing=()):
    labels = list(range(len(points)) if components is None else components)
    return kruskal(pair_distances(points, metric, missing), labels, limit)


def forest_of(n, edges):
    """Kruskal over some (u, v, weight) with u < v."""
    sets = DisjointSet(range(n))
    return [edge for edge in sorted(edges, key=lambda e: (e[2], *e[:2])) if sets.merge(*edge[:2])]


def bit_forest(hashes, limit):
    """Of rows of bytes, from a look at every pair."""
    words, near = np.pad(hashes, ((0, 0), (0, -hashes.shape[1] % 8))).view(np.uint64), []
    for u, row in enumerate(words):
        counts = np.bitwise_count(words[u + 1 :] ^ row).sum(axis=1)
        near += [(u, u + 1 + int(v), float(counts[v])) for v in np.flatnonzero(counts <= limit)]
    return forest_of(len(hashes), near)


def labels_of(n, edges, min_size=1):
    """Components of some edges, numbered by first row; small ones are -1."""
    sets, numbers = DisjointSet(range(n)), {}
    for u, v, _ in edges:
        sets.merge(u, v)
    return [
        numbers.setdefault(sets[row], len(numbers)) if sets.subset_size(row) >= min_size else -1
        for row in range(n)
    ]


def same_partition(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


SHAPES = ("uniform", "lattice", "duplicates", "collinear", "scales", "blobs", "outliers", "sorted")


def awkward_points(shape, n, d, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((n, d))
    if shape == "lattice":
        points = np.floor(points * max(2, n ** (1 / d))) / 10
    elif shape == "duplicates":
        points = points[np.where(rng.random(n) < 0.6, 0, rng.integers(0, max(1, n // 4), n))]
    elif shape == "collinear":
        points = rng.integers(0, 2 * n, (n, 1)) * rng.integers(1, 4, d).astype(float)
    elif shape == "scales":
        points = (points - 0.5) * 10.0 ** rng.integers(-9, 10, (n, 1))
    elif shape == "blobs":
        points = rng.random((5, d))[rng.integers(0, 5, n)] + 0.02 * rng.normal(size=(n, d))
    elif shape == "outliers":
        points[:: max(1, n // 3)] *= 1e7
    elif shape == "sorted":
        points = points[np.argsort(points[:, 0])].round(2)
    return points


def profiles(n, d, alleles, seed):
    """Category rows in which each is a mutated copy of an earlier one."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, alleles, (n, d))
    for i in range(4, n):
        inherited = rng.random(d) < 0.8
        rows[i, inherited] = rows[rng.integers(i), inherited]
    return rng.permutation(rows)


def near_copies(n, width, seed):
    """Rows of random bytes. A third are copies of another, with a few bits flipped or none."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 256, (n, width), np.uint8)
    for row in rng.choice(n, n // 3):
        rows[row] = rows[rng.integers(n)] ^ np.packbits(rng.random(8 * width) < 0.4 / width)
    return rows


def random_forest(n, seed, lengths=4):
    """Edges (u, v, weight) in edge order, with many ties. Some seeds leave several trees."""
    rng = np.random.default_rng(seed)
    rows, reach = rng.permutation(n).tolist(), rng.choice([1, 3, n])
    pairs = [(rows[at], rows[rng.integers(max(0, at - reach), at)]) for at in range(1, n)]
    kept = (pair for pair in pairs if seed % 3 or rng.random() < 0.9)
    return forest_of(n, [(*sorted(pair), float(rng.integers(lengths))) for pair in kept])


def paths_from(start, edges):
    """For each row that can be reached, the edges that lead there."""
    paths, waiting = {start: []}, [start]
    for row in waiting:
        for edge in (edge for edge in edges if row in edge[:2]):
            if (other := edge[0] + edge[1] - row) not in paths:
                paths[other] = [*paths[row], edge]
                waiting.append(other)
    return paths


def links_within(labels, edges, cluster):
    return [edge for edge in edges if labels[edge[0]] == labels[edge[1]] == cluster]


def depth_of(rows, edges):
    return max(len(path) for row in rows for path in paths_from(row, edges).values())


def with_max_size(labels, edges, max_size, min_size=1):
    """Remove all the longest edges of a cluster that is too large, again and again."""
    edges = [edge for edge in edges if labels[edge[0]] == labels[edge[1]] >= 0]
    while max(map((labels := labels_of(len(labels), edges)).count, labels)) > max_size:
        inside = links_within(labels, edges, max(labels, key=labels.count))
        edges = [edge for edge in edges if edge not in inside or edge[2] < inside[-1][2]]
    return labels_of(len(labels), edges, min_size)
