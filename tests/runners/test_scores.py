"""--similarity and --min-similarity: given scores, and cosines."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from runners import cut
from runners.api import Clustering, InputError, SingleLinkage, cluster
from tests.lib.report.test_page import Page
from tests.pipeline import Result, refusal, run
from tests.reference import forest_of, labels_of

GIVEN = ("--metric", "precomputed")
ANI = "query,reference,ani\na,b,99.9\nb,a,99.7\nb,c,95\nc,d,94.99\nd,e,81.2\n"


def scored(seed, count=300):
    """Scores of both signs, with ties."""
    rng = np.random.default_rng(seed)
    ends, scores = rng.integers(0, 120, (count, 2)), rng.integers(-30, 30, count) / 10
    return [(f"r{a}", f"r{b}", s) for (a, b), s in zip(ends, scores.tolist(), strict=True)]


def as_text(pairs):
    return "left,right,score\n" + "".join(f"{a},{b},{s}\n" for a, b, s in pairs)


def best_forest(pairs, least=-math.inf):
    ids = list(dict.fromkeys(name for pair in pairs for name in pair[:2]))
    edges = [(*sorted(map(ids.index, (a, b))), -s) for a, b, s in pairs if s >= least]
    return ids, [(u, v, -weight) for u, v, weight in forest_of(len(ids), edges)]


def test_scores_are_compared_and_written_as_they_are(tmp_path, either_way):
    pairs, flags = scored(0), (*GIVEN, "--similarity", "1.1", "--similarity", "-0.7")
    whole, (ids, forest) = run(tmp_path, as_text(pairs), *flags), best_forest(pairs)
    assert Clustering(whole.out).edges.tolist() == forest and forest[-1][2] < 0
    header, *lines = whole.table("mst.csv")
    assert header[2] == "similarity" and [float(line[2]) for line in lines] == [
        e[2] for e in forest
    ]
    assert whole.summary["total_weight"] == math.fsum(edge[2] for edge in forest)
    for least in (1.1, -0.7):
        kept, described = best_forest(pairs, least)[1], whole.cut(f"similarity_{least}")
        assert whole.labels(f"similarity_{least}") == labels_of(len(ids), kept)
        assert (described["similarity"], described["distance"]) == (least, None)
        assert described["spacing"] == forest[len(kept)][2]
    assert "--similarity" not in " ".join(whole.summary["warnings"])
    assert run(tmp_path, as_text(pairs), *flags, "--cell-points", 30).bytes == whole.bytes


def test_the_forest_of_scores_is_cut_again_and_followed(tmp_path, capsys):
    pairs = scored(1)
    first = run(tmp_path, as_text(pairs), *GIVEN, "--min-similarity", "-0.5", "--report")
    ids, forest = best_forest(pairs, -0.5)
    assert Clustering(first.out).edges.tolist() == forest
    assert first.labels("similarity_-0.5") == labels_of(len(ids), forest)
    assert (
        "similarity at which branches merge" in Page((first.out / "report.html").read_text()).text
    )

    def recut(*flags):
        return cut.main([str(first.out), "-o", str(tmp_path / "cut"), "--overwrite", *flags])

    assert recut() == 0 and Result(tmp_path / "cut").bytes == first.bytes
    assert recut("--similarity=2", "--cell-points=20") == 0
    assert Result(tmp_path / "cut").labels("similarity_2") == labels_of(
        len(ids), best_forest(pairs, 2)[1]
    )
    for flag, said in (
        ("--similarity=-1", "--min-similarity -0.5 leaves"),
        ("--distance=1", "needs distances"),
    ):
        assert recut(flag) == 2 and said in capsys.readouterr().err

    today = as_text([("new", "newer", 9), *pairs])
    second = run(tmp_path, today, *GIVEN, "--similarity", "-0.50", "--previous", first.out)
    assert second.labels("similarity_-0.50")[2:] == first.labels("similarity_-0.5")
    said = refusal(tmp_path, capsys, today, *GIVEN, "--distance=1", "--previous", first.out)
    assert "has precomputed similarities, and this run has precomputed" in said


def test_a_matrix_of_scores_from_python(tmp_path):
    points = np.random.default_rng(2).normal(size=(30, 4))
    products = points @ points.T  # its diagonal is no constant
    pairs = [(u, v, products[u, v]) for u in range(30) for v in range(u + 1, 30)]
    result = cluster(
        products, tmp_path / "o", metric="precomputed", similarity=[2, 3], k=4, report=True
    )
    assert result.edges.tolist() == best_forest(pairs)[1]
    assert result.labels["k_4"].tolist() == labels_of(30, best_forest(pairs)[1][:-3])
    assert "similarity at which branches merge" in (tmp_path / "o" / "report.html").read_text()
    fitted = SingleLinkage(metric="precomputed", similarity_threshold=2).fit(products)
    assert fitted.labels_.tolist() == labels_of(30, best_forest(pairs, 2)[1])
    assert fitted.linkage_ is None
    with pytest.raises(InputError, match="has similarities"):
        _ = result.linkage


def test_a_cosine_similarity_is_one_less_a_distance_in_decimal(tmp_path):
    points = np.random.default_rng(3).normal(size=(60, 3))
    by_distance = run(tmp_path, points, "--metric=cosine", "--max-distance=0.1")
    result = run(
        tmp_path, points, "--metric=cosine", "--min-similarity=0.9", "--previous", by_distance.out
    )
    assert (
        result.summary["max_distance"] == result.cut("similarity_0.9")["distance"] == 0.1 != 1 - 0.9
    )
    assert result.bytes[1] == by_distance.bytes[1] and result.summary["warnings"] == []
    near = np.argwhere(np.triu(squareform(pdist(points, "cosine")) <= 0.1, 1))
    assert result.labels("similarity_0.9") == labels_of(60, [(u, v, 0) for u, v in near])


@pytest.mark.parametrize(
    ("data", "flags", "said"),
    [
        (ANI, "--similarity 95 --distance 5", "--distance needs distances"),
        (ANI, "--similarity 95 --max-distance 96", "--max-distance needs distances"),
        (ANI, "--similarity 95 --newick", "--newick needs distances"),
        (ANI, "--similarity 95 --hdbscan --min-size 2", "--hdbscan needs distances"),
        (ANI, "--similarity 90 --min-similarity 95", "cannot cut at --similarity 90"),
        (ANI, "--similarity nan", "must be a finite number"),
        (ANI, "--similarity 95 --metric cosine", "from -1 to 1, found 95"),
        ("id_l,id_r\n1,2\n2,3\n3,4\n", "--similarity 1", "no column of scores"),
        ("s,a,b\na,100,97\nb,97,100\n", "--distance 95", "give --similarity"),
    ],
)
def test_refusals(tmp_path, capsys, data, flags, said):
    assert said in refusal(tmp_path, capsys, data, *GIVEN, *flags.split())


@pytest.mark.parametrize(("scale", "similarity"), [(1, 0.95), (100, 95)])
def test_a_share_among_percentages_gets_a_warning_and_so_does_the_reverse(scale, similarity):
    with pytest.warns(UserWarning, match="is that their scale"):
        cluster([("a", "b", 97 / scale)], metric="precomputed", similarity=similarity)


def test_a_tree_of_distances_has_no_similarities(tmp_path, capsys):
    stored = run(tmp_path, "a,b,d\nx,y,1\n", *GIVEN)
    assert cut.main([str(stored.out), "-o", str(tmp_path / "o"), "--similarity=1"]) == 2
    assert "were read as distances" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("asymmetry", "score"), [(None, 99.9), ("farther", 99.7), ("mean", (99.9 + 99.7) / 2)]
)
def test_a_pair_given_in_both_directions(asymmetry, score):
    frame = pd.DataFrame([line.split(",") for line in ANI.split()[1:]], columns=["q", "r", "ani"])
    result = cluster(
        frame.astype({"ani": float}), metric="precomputed", min_similarity=95, asymmetry=asymmetry
    )
    assert result.edges.tolist() == [(0, 1, score), (1, 2, 95)]
