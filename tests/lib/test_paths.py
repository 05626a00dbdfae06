"""Questions about a forest's paths and sizes, against plain answers."""

import numpy as np
import pytest

from lib.graph.components import Components
from lib.graph.growth import first_above
from lib.graph.max_size import Subclusters
from lib.graph.rooted import RootedForest
from tests.reference import (
    depth_of,
    labels_of,
    links_within,
    paths_from,
    random_forest,
    with_max_size,
)

SEEDS = range(60)


def case(seed):
    """A forest, and its ends and weights in batches of some size."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 40))
    edges, step = random_forest(n, seed, rng.choice([2, 6, 1000])), int(rng.integers(1, 50))
    u, v, weights = np.array(edges).reshape(-1, 3).T
    columns = (u.astype(np.int64), v.astype(np.int64), weights)
    batches = [tuple(column[at : at + step] for column in columns) for at in range(0, n, step)]
    return rng, n, edges, batches


def test_paths_and_chains():
    for rng, n, edges, batches in map(case, SEEDS):
        rooted, start = RootedForest(n, (batch[:2] for batch in batches)), int(rng.integers(n))
        paths = paths_from(start, edges)
        for end in range(n):
            found = rooted.path(start, end)
            assert (found and [edges[rank] for rank in found[1]]) == paths.get(end)
            assert not found or (found[0][0], found[0][-1]) == (start, end)
        labels = labels_of(n, edges[: rng.integers(n)], rng.integers(1, 4))
        chains = rooted.chains(np.array(labels))
        for cluster in range(max(labels) + 1):
            inside = links_within(labels, edges, cluster)
            rows = [row for row in range(n) if labels[row] == cluster]
            assert chains.depth[cluster] == depth_of(rows, inside)
            assert chains.longest[cluster] == (edges.index(inside[-1]) if inside else -1)


def test_subclusters():
    for rng, n, edges, batches in map(case, SEEDS):
        max_size, kept = int(rng.integers(1, n + 1)), edges[: rng.integers(n)]
        min_size, components = int(rng.integers(1, max_size + 1)), Components(n)
        components.join(*np.array(kept, int).reshape(-1, 3).T[:2])
        subclusters = Subclusters.of(n, batches, max_size)
        labels, sizes = subclusters.split(*components.labels(min_size), min_size)
        expected = with_max_size(labels_of(n, kept), edges, max_size, min_size)
        assert labels.tolist() == expected
        assert sizes.tolist() == [expected.count(at) for at in range(max(expected) + 1)]
        apart = [subclusters.firsts[u] != subclusters.firsts[v] for u, v, _ in edges]
        assert subclusters.first_refused == (apart.index(True) if any(apart) else -1)


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_first_edge_above_a_size(seed):
    _, n, edges, batches = case(seed)
    largest = [np.bincount(labels_of(n, edges[: rank + 1])).max() for rank in range(len(edges))]
    sizes = range(1, max(largest))
    expected = {size: next(at for at, own in enumerate(largest) if own > size) for size in sizes}
    assert first_above(n, (batch[:2] for batch in batches), sizes) == expected
