import numpy as np
import pytest
from scipy.cluster import hierarchy

from lib.edges import EDGE
from lib.errors import InputError
from lib.output import linkage
from lib.output.linkage import linkage_matrix
from tests.lib.output.trees import chain_edges, tree_edges


@pytest.mark.parametrize("n", [2, 3, 10, 200])
def test_equals_scipy_without_ties(n):
    points = np.random.default_rng(n).random((n, 3))
    assert np.array_equal(linkage_matrix(tree_edges(points)), hierarchy.linkage(points, "single"))


@pytest.mark.parametrize("seed", range(5))
def test_scipy_accepts_ties_and_duplicates(seed):
    points = np.random.default_rng(seed).integers(0, 9, (60, 2))
    matrix = linkage_matrix(tree_edges(points))
    assert hierarchy.is_valid_linkage(matrix, throw=True)
    expected = hierarchy.cophenet(hierarchy.linkage(points, "single"))
    assert np.array_equal(hierarchy.cophenet(matrix), expected)
    assert hierarchy.fcluster(matrix, 0, "distance").max() == len(np.unique(points, axis=0))
    assert sorted(hierarchy.dendrogram(matrix, no_plot=True)["leaves"]) == list(range(60))


def test_one_row():
    assert linkage_matrix(np.empty(0, EDGE)).shape == (0, 4)


def test_deep_chain():
    assert np.array_equal(linkage_matrix(chain_edges(100_001))[:, 3], np.arange(2, 100_002))


@pytest.mark.parametrize("second", [(0, 1, 2.0), (1, 3, 2.0), (-1, 2, 2.0)])
def test_edges_that_are_no_tree_are_refused(second):
    with pytest.raises(ValueError, match="spanning tree"):
        linkage_matrix(np.array([(0, 1, 1.0), second], EDGE))


def test_row_limit(monkeypatch):
    monkeypatch.setattr(linkage, "MAX_ROWS", 4)
    assert len(linkage_matrix(chain_edges(4))) == 3
    with pytest.raises(InputError, match="limited to 4 rows, found 5"):
        linkage_matrix(chain_edges(5))
