"""mrslc.HDBSCAN beside scikit-learn's, and both estimators under scikit-learn's own checks."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import cluster as theirs
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.utils import estimator_checks

from benchmarks.data import SHAPE_SETS, shape_set
from lib.hdbscan.condense import condense
from lib.hdbscan.options import STRENGTH, Selection
from lib.hdbscan.selection import Picked
from mrslc import HDBSCAN, InputError, SingleLinkage
from tests.hdbscan import (
    by_definition,
    by_first_row,
    distances_of,
    fingerprints,
    noisy_blobs,
    predicted,
)
from tests.marks import slow_after
from tests.reference import needs_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


@pytest.mark.parametrize("estimator", slow_after(1, [HDBSCAN(), SingleLinkage()]), ids=repr)
def test_scikit_learns_checks(estimator):
    assert len(estimator_checks.check_estimator(estimator)) > 35
    estimator_checks.check_clustering(repr(estimator), estimator)


@pytest.mark.parametrize("estimator", [HDBSCAN(), SingleLinkage()], ids=repr)
def test_the_names_of_columns_are_kept(estimator):
    points = noisy_blobs(30)
    for frame in (pd.DataFrame(points, columns=["a", "b"]), pl.DataFrame(points, ["a", "b"])):
        assert estimator.fit(frame).feature_names_in_.tolist() == ["a", "b"]
    assert not hasattr(estimator.fit(pd.DataFrame(points)), "feature_names_in_")


def test_the_parameters_and_defaults_are_scikit_learns():
    assert [*HDBSCAN().get_params().items()][:-1] == [
        (name, getattr(theirs.HDBSCAN(), name))
        for name in theirs.HDBSCAN.__init__.__code__.co_varnames[1:]
    ]
    assert agrees(HDBSCAN(15).fit(noisy_blobs()), theirs.HDBSCAN(15).fit(noisy_blobs()))


def rows_for(metric, n):
    if metric in ("jaccard", "hamming"):
        return fingerprints(n)
    return noisy_blobs(n, 40 if metric == "l2" else 3 if metric == "cosine" else 2)


@pytest.mark.parametrize(
    "metric",
    slow_after(2, ["euclidean", "l2", "manhattan", "chebyshev", "cosine", "haversine"]),
)
def test_metrics_mean_what_they_do_in_scikit_learn(metric):
    # With one sample, no edges tie.
    rows, options = rows_for(metric, 200), {"metric": metric, "store_centers": "both"}
    ours, peer = HDBSCAN(8, 1, **options).fit(rows), theirs.HDBSCAN(8, 1, **options).fit(rows)
    assert ours.labels_.tolist() == by_first_row(peer.labels_) and ours.labels_.max() > 0
    assert ours.probabilities_ == pytest.approx(peer.probabilities_, abs=1e-6)
    order = [*dict.fromkeys(peer.labels_[peer.labels_ >= 0])]
    assert ours.centroids_ == pytest.approx(peer.centroids_[order], abs=1e-6)
    assert ours.medoids_.tolist() == peer.medoids_[order].tolist()
    cut = np.quantile(pairwise_distances(rows, metric=metric), 0.02) * 0.9
    assert ours.dbscan_clustering(cut).tolist() == by_first_row(peer.dbscan_clustering(cut))


@pytest.mark.parametrize(
    ("metric", "d"),
    slow_after(
        2, [("cityblock", 2), ("euclidean", 40), ("chebyshev", 5), ("hamming", 30), ("jaccard", 70)]
    ),
)
def test_new_rows_join_as_defined_and_old_ones_where_they_are(metric, d):
    rng = np.random.default_rng(d)
    for ways in ({}, {"method": "leaf", "epsilon": 0.3}, {"single": True, "epsilon": 900}):
        rows = np.round(noisy_blobs(260, d) * 30) if d < 30 else fingerprints(260, d)
        rows, k = rows[rng.integers(260, size=260)], int(rng.integers(1, 7))
        old, new = rows[:200], np.vstack([rows[200:], rows[:10] == 0])
        model = HDBSCAN(6, k, ways.get("epsilon", 0), metric=metric, n_jobs=-1)
        model.cluster_selection_method = ways.get("method", "eom")
        model.set_params(allow_single_cluster="single" in ways).fit(old)
        found = by_definition(distances_of(old, metric), k, 6, **ways)
        assert model.labels_.tolist() == found.labels
        assert model.outlier_scores_ == pytest.approx(found.outlier_scores)
        assert model.cluster_persistence_ == pytest.approx(found.persistence)

        model = pickle.loads(pickle.dumps(model.set_params(min_samples=50)))
        labels, strengths = model.predict_with_strengths(old)
        assert (labels == model.labels_).all() and (strengths == model.probabilities_).all()
        expected = predicted(found, k, cdist(new, old, metric))
        for some in (np.s_[:], np.s_[:5]):  # few rows are searched in another way
            assert np.allclose(model.predict_with_strengths(new[some]), expected[:, some])


@pytest.mark.parametrize(("metric", "d"), [("cosine", 3), ("cosine", 40), ("haversine", 2)])
def test_old_rows_keep_their_labels_on_a_sphere(metric, d):
    model = HDBSCAN(6, metric=metric).fit(rows := noisy_blobs(300, d).astype(np.float32))
    labels, strengths = model.predict_with_strengths(rows)
    assert (labels == model.labels_).all() and (strengths == model.probabilities_).all()


def test_given_distances_dense_and_sparse():
    distances = distances_of(noisy_blobs(150))
    near = np.where(distances < 0.08, distances, np.inf)
    stored = sparse.csr_array((near[near < 1], np.nonzero(near < 1)))
    for matrix, dense in ((distances, distances), (stored, near)):
        model, found = HDBSCAN(6, 3, metric="precomputed").fit(matrix), by_definition(dense, 3, 6)
        assert model.labels_.tolist() == model.predict(matrix).tolist() == found.labels
        assert model.probabilities_ == pytest.approx(found.strengths)


def test_rows_that_are_not_finite():
    points = noisy_blobs(200)
    points[[3, 50, 60, 70], [0, 1, 0, 0]], points[70, 1] = (
        [np.nan, np.inf, -np.inf, np.inf],
        -np.inf,
    )
    ours, peer = HDBSCAN(8, 1, store_centers="both").fit(points), theirs.HDBSCAN(8, 1).fit(points)
    assert ours.labels_[[3, 50, 60, 70]].tolist() == peer.labels_[[3, 50, 60, 70]].tolist()
    assert adjusted_rand_score(ours.labels_, peer.labels_) == 1
    assert np.allclose(ours.probabilities_, peer.probabilities_, equal_nan=True)
    assert adjusted_rand_score(ours.dbscan_clustering(0.05), peer.dbscan_clustering(0.05)) == 1
    assert np.isfinite(ours.centroids_).all() and (ours.predict(points) == ours.labels_).all()
    assert (HDBSCAN(8, 1).fit_predict(pd.DataFrame(points).convert_dtypes()) == ours.labels_).all()
    assert ours.predict(points[[3]]).tolist() == [-3]

    links = ours.condensed_tree_.to_pandas()
    rows, nodes = links[links.child < 200], links[links.child >= 200]
    assert sorted(rows.child) == np.flatnonzero(ours.labels_ >= -1).tolist()
    sizes = links.groupby("parent").child_size.sum()
    assert sizes[200] == 196 and sizes[nodes.child].tolist() == nodes.child_size.tolist()
    found = by_definition(distances_of(points[ours.labels_ >= -1]), 1, 8)
    assert rows.sort_values("child").lambda_val.tolist() == pytest.approx(1 / found.exits)


def test_a_pickle_holds_a_copy_of_the_rows_and_no_internal_class():
    model = HDBSCAN(15).fit(points := noisy_blobs())
    points[:] = 0
    assert (model.predict(noisy_blobs()) == model.labels_).all()
    assert b"lib." not in pickle.dumps(model)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"alpha": 0.5}, "alpha=0.5 is not supported"),
        ({"metric": "mahalanobis"}, "metric='mahalanobis' is not supported"),
        ({"metric": len}, "metric=<built-in function len> is not supported"),
        ({"metric": "minkowski", "metric_params": {"p": 3}}, "a p of 1, 2 or inf, not 3"),
        ({"metric_params": {"w": 1}}, "metric_params is not supported"),
        ({"metric": "haversine"}, "row 2: latitude is past 90 degrees.*radians"),
        ({"metric": "precomputed", "store_centers": "both"}, "store_centers needs rows"),
        ({"min_cluster_size": 1}, "min_cluster_size must be a whole number of 2 or more"),
        ({"min_samples": 9}, "min_samples=9 needs 9 finite rows or more, found n_samples=8"),
        ({"cluster_selection_method": "root"}, "cluster_selection_method must be one of"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        HDBSCAN(**options).fit(np.array([[np.nan, *range(1, 9)]] * 2).T)


def test_other_columns_are_refused():
    frame = pd.DataFrame(noisy_blobs(30), columns=["a", "b"])
    with pytest.raises(InputError, match="fit was given"):
        HDBSCAN().fit(frame).predict(frame[["b", "a"]])


def agrees(model, peer, rows=np.s_[:]):
    off = np.abs(model.probabilities_ - peer.probabilities_[rows]).mean()
    return adjusted_rand_score(model.labels_, peer.labels_[rows]) >= 0.97 and off < 0.02


def our_cut(merges, least):
    """Our choice of clusters, from scikit-learn's merges."""
    rows = list(range(len(merges) + 1))  # one of each node
    for node in merges["left_node"]:
        rows.append(rows[node])
    ends = (np.array(rows)[merges[side]] for side in ("left_node", "right_node"))
    return Picked(condense(len(merges) + 1, [(*ends, merges["value"])], least), Selection())


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPE_SETS)
def test_scikit_learns_labels_on_public_data(name):
    points = shape_set(name)
    for k, least in ((5, 5), (10, 25)):
        ours, peer = HDBSCAN(least, k).fit(points), theirs.HDBSCAN(least, k).fit(points)
        # Their tree is another of the tied ones. Only their way of cutting it can differ.
        again = our_cut(peer._single_linkage_tree_, least)
        assert again.labels.tolist() == ours.labels_.tolist()
        assert again.scores(STRENGTH) == pytest.approx(ours.probabilities_)
        # Where ties decide much, scikit-learn is as far from itself on shuffled rows.
        assert adjusted_rand_score(ours.labels_, peer.labels_) >= 0.88
        orders = (np.random.default_rng(seed).permutation(len(points)) for seed in range(9))
        shuffled = ((theirs.HDBSCAN(least, k).fit(points[order]), order) for order in orders)
        assert agrees(ours, peer) or not all(agrees(other, peer, at) for other, at in shuffled)
