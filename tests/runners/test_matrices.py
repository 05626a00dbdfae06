"""Matrices as their tools write them, against Kruskal on the whole square."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite
from scipy.spatial.distance import pdist, squareform

from runners.api import Clustering, InputError, SingleLinkage, cluster
from tests.marks import slow_after
from tests.pipeline import refusal, run
from tests.reference import forest_of, kruskal, robust_tree

GIVEN = ("--metric", "precomputed")
N = 11
CONDENSED = pdist(np.random.default_rng(0).random((N, 2))).round(2)
SQUARE, TREE = squareform(CONDENSED), kruskal(CONDENSED, range(N))
NAMES = [f"s{row}" for row in range(N)]
FRAME = pd.DataFrame(SQUARE, NAMES, NAMES)


def market(matrix, **options):
    mmwrite(file := io.BytesIO(), matrix, **options)
    return file.getvalue().decode()


FORMS = {
    "condensed": CONDENSED,
    "zeros above": np.tril(SQUARE),
    "sparse": market(sparse.coo_array(np.triu(SQUARE))),
    "dense market": market(SQUARE, symmetry="symmetric"),
    "condensed text": "\n".join(map(str, CONDENSED)),
    "zeros below": np.triu(SQUARE),
    "empty below": FRAME.where(np.triu(np.ones((N, N), bool), 1)).to_csv(),
    "general market": market(SQUARE, symmetry="general"),
    "symmetric sparse": market(sparse.coo_array(SQUARE), symmetry="symmetric"),
    "other order": FRAME[NAMES[::-1]].to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_tree(tmp_path, form):
    result = Clustering(run(tmp_path, FORMS[form], *GIVEN).out)
    assert result.edges.tolist() == TREE and result.summary["warnings"] == []


@pytest.mark.parametrize("form", slow_after(3, FORMS))
def test_each_form_in_small_tasks_with_core_distances(tmp_path, form):
    result = run(tmp_path, FORMS[form], *GIVEN, "--cell-points=8", "--min-samples=4")
    assert Clustering(result.out).edges.tolist() == robust_tree(CONDENSED, 4)


def test_a_saved_sparse_matrix_is_sent_to_matrix_market(tmp_path):
    """Made dense, its gaps would be distances of 0."""
    sparse.save_npz(tmp_path / "in.npz", sparse.csr_array(np.triu(SQUARE)))
    with pytest.raises(InputError, match=r"distances or scores with scipy\.io\.mmwrite"):
        cluster(tmp_path / "in.npz", metric="precomputed")


@pytest.mark.parametrize("asymmetry", ["closer", "farther", "mean"])
def test_asymmetry_is_refused_unless_an_option_settles_it(asymmetry):
    uneven = SQUARE + np.random.default_rng(1).random((N, N)).round(1) * (SQUARE > 0)
    both = np.stack([uneven, uneven.T])
    settled = {
        "closer": both.min(axis=0),
        "farther": both.max(axis=0),
        "mean": both.sum(axis=0) / 2,
    }
    for data in (uneven, sparse.csr_array(uneven)):
        with pytest.raises(InputError, match=r"not symmetric.*--asymmetry"):
            cluster(data, metric="precomputed")
        result = cluster(data, metric="precomputed", asymmetry=asymmetry)
        assert result.edges.tolist() == kruskal(squareform(settled[asymmetry]), range(N))


def test_a_frame_goes_by_its_index_and_one_value_is_a_pair():
    turned = FRAME[NAMES[::-1]]
    assert cluster(turned, metric="precomputed").edges.tolist() == TREE
    assert SingleLinkage(metric="precomputed").fit(turned).edges_.tolist() == TREE
    assert cluster(np.array([7.0]), metric="precomputed").edges.tolist() == [(0, 1, 7)]


def test_the_rounding_of_float32_passes_in_any_tile():
    rows = np.random.default_rng(2).normal(size=(12, 300)).astype(np.float32)
    rows[5], rows[7] = rows[0], rows[1] * 3
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    rounded = 1 - np.einsum("ik,jk->ij", rows, rows) - np.tri(12, dtype=np.float32) * 3e-7
    assert rounded.min() < 0
    result = cluster(rounded, metric="precomputed", cell_points=8)
    expected = [weight for *_, weight in kruskal(pdist(rows, "cosine"), range(12))]
    assert result.edges["weight"] == pytest.approx(expected, abs=2e-6)
    assert result.edges["weight"].min() == 0


@pytest.mark.parametrize("gap", ["inf", "NA", "", "nan", "-"])
def test_a_cell_with_no_value_is_no_edge(tmp_path, gap):
    text = FRAME.where(SQUARE < 0.3).to_csv(na_rep=gap)
    result = Clustering(run(tmp_path, text, *GIVEN).out)
    assert result.edges.tolist() == [edge for edge in TREE if edge[2] < 0.3] != TREE
    assert result.summary["warnings"] == []


def test_a_value_on_one_side_only_counts_with_a_warning():
    holed = SQUARE.copy()
    holed[TREE[0][:2]] = np.nan
    with pytest.warns(UserWarning, match="1 cells have a value and their mirror images none"):
        assert cluster(holed, metric="precomputed").edges.tolist() == TREE


def test_a_sparse_matrix_keeps_its_stored_zeros_and_its_lone_rows():
    entries = [(0, 3, 0.0), (1, 3, 0.1), (4, 1, 2.5), (0, 4, 7.0)]
    *ends, values = zip(*entries, strict=True)
    matrix = sparse.csr_matrix((np.float32(values), ends), shape=(6, 6))
    fitted = SingleLinkage(metric="precomputed", distance_threshold=1).fit(matrix)
    expected = forest_of(6, [(*sorted(e[:2]), float(np.float32(e[2]))) for e in entries])
    assert fitted.edges_.tolist() == expected and fitted.labels_.tolist() == [0, 0, 1, 0, 2, 3]
    assert cluster(sparse.coo_array((3, 3)), metric="precomputed", k=3).summary["trees"] == 3


BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("data", "said"),
    [
        ("11 18\n0 71\n71 0\n", "if the first line holds names, give --header yes"),
        (CONDENSED[1:], "n (n - 1) / 2 values, but this has 54"),
        (BANNER + "3 3 2\n1 2 0.5\n", "promise 2 values, found 1"),
        (BANNER + "3 3 1\n1 4 0.5\n", "line 3: a row and a column are whole numbers from 1 to 3"),
        (BANNER + "3 4 1\n1 2 0.5\n", "is square, found 3 by 4"),
        (BANNER.replace("real", "complex") + "3 3 1\n1 2 0 1\n", "expected a real Matrix Market"),
        ("5\na\nb 1\nc 2 3\nd 4 5 6\n", "is square, found 4 rows of 5 columns"),
        (
            "5\na\nb 1\nc 2 3\nd 4 5 6\ne 7 8\n",
            "line 6: row 5 of this PHYLIP matrix or triangle has 2",
        ),
        (",a,b,c\nb,3,,\nc,40,39,\nd,41,44,5\n", "where R prints a dist object"),
    ],
)
def test_bad_matrices(tmp_path, capsys, data, said):
    assert said in refusal(tmp_path, capsys, data, *GIVEN)
