"""The kernel in a periodic box, against all pairs."""

import numpy as np
import pytest

from lib.mst import minimum_spanning_tree
from tests.marks import slow_after
from tests.reference import SHAPES, awkward_points, kruskal, periodic_distances


@pytest.mark.parametrize("metric", slow_after(1, ["l2", "l1", "linf"]))
@pytest.mark.parametrize("shape", SHAPES)
def test_periodic_boxes(shape, metric):
    for seed, d in enumerate((1, 2, 3, 7, 40)):
        points, box = awkward_points(shape, 200, d, seed), np.linspace(0.3, 1, d)
        limit = (0.02, 0.1499)[seed % 2]
        forest = kruskal(periodic_distances(points, metric, box), range(200), limit)
        assert minimum_spanning_tree(points, metric, limit=limit, box=box).tolist() == forest
