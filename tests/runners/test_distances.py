"""--metric precomputed: matrices and lists of pairs."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import pairwise_distances

from lib.mst import minimum_spanning_tree
from runners import cut
from runners.api import Clustering, InputError, SingleLinkage, cluster
from runners.stages.read import splits
from tests.lib.report.test_page import Page
from tests.marks import slow_after
from tests.pipeline import Result, refusal, run
from tests.reference import awkward_points, brute_force, forest_of, labels_of

GIVEN = ("--metric", "precomputed")
PAIRS = "left,right,distance\na,b,4\nc,d,1\nb,e,2\n"


@pytest.mark.parametrize("shape", slow_after(1, ["lattice", "uniform", "duplicates"]))
def test_the_tree_of_a_matrix_is_that_of_its_points(tmp_path, shape):
    points = awkward_points(shape, 90, 2, 0)
    matrix, expected = squareform(pdist(points)), run(tmp_path, points, "-k", 4, "--newick")
    for limit in (1000, 25):
        result = run(tmp_path, matrix, *GIVEN, "-k", 4, "--newick", "--cell-points", limit)
        assert result.bytes == expected.bytes and result.summary["max_cell_points"] <= limit
        assert (result.out / "tree.nwk").read_text() == (expected.out / "tree.nwk").read_text()
    forest = run(tmp_path, matrix, *GIVEN, "--max-distance", 0.1, "--cell-points", 40)
    assert forest.edges == brute_force(points, limit=0.1)


@pytest.mark.parametrize(
    ("text", "flags", "ids"),
    [
        ("0,4,9\n4,0,8\n9,8,0\n", "", [0, 1, 2]),
        ("a,b,c\n0,4,9\n4,0,8\n9,8,0\n", "", [0, 1, 2]),
        ("snp-dists 0.8\ta\tb\tc\na\t0\t4\t9\nb\t4\t0\t8\nc\t9\t8\t0\n", "", "abc"),
        (",7,5,6\n7,0,4,9\n5,4,0,8\n6,9,8,0\n", "", "756"),
        ("id,7,5,6\n7,0,4,9\n5,4,0,8\n6,9,8,0\n", "--id-column 1", "756"),
        ("3\na 0 4 9\nb 4 0 8\nc 9 8 0\n", "--skip-rows 1", "abc"),
        ("a,b,4\na,c,9\nb,c,8\n", "", "abc"),
        ("7 5 4\n7 6 9\n5 6 8\n", "", "756"),
        ("p,d,x,y\n.1,4,a,b\n.2,9,a,c\n.3,8,c,b\n", "--columns x,y,d", "abc"),
        ('{"l":"a","r":"b","d":4}\n{"l":"c","r":"b","d":8}\n', "", "abc"),
    ],
)
def test_layouts(tmp_path, text, flags, ids):
    result = Clustering(run(tmp_path, text, *GIVEN, *flags.split()).out)
    assert result.edges.tolist() == [(0, 1, 4), (1, 2, 8)]
    assert (list(result.ids), result.summary["warnings"]) == (list(ids), [])


def random_pairs(seed):
    """With repeats in both directions, ties, a hub, and ids that pair only with themselves."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(0, 150, (100 * (1 + seed), 2))
    ends[::7, 0], ends[::11, 1] = 0, ends[::11, 0]
    ends = np.concatenate([ends, ends[:40, ::-1]])
    distances = rng.integers(0, 12, len(ends)) / 4 * (ends[:, 0] != ends[:, 1])
    return [(f"é{a}", f"é{b}", d) for (a, b), d in zip(ends, distances.tolist(), strict=True)]


def expected_of(pairs, limit=np.inf):
    ids = list(dict.fromkeys(name for pair in pairs for name in pair[:2]))
    edges = [(*sorted(map(ids.index, (a, b))), d) for a, b, d in pairs if d <= limit]
    return ids, forest_of(len(ids), edges)


@pytest.mark.parametrize("seed", slow_after(2, [0, 1, 7]))
def test_pairs_against_kruskal_whole_and_split(tmp_path, monkeypatch, seed):
    pairs = random_pairs(seed)
    text, (ids, forest) = "".join(f"{a}\t{b}\t{d}\n" for a, b, d in pairs), expected_of(pairs)
    whole = run(tmp_path, text, *GIVEN, "--distance", 1)
    assert (Clustering(whole.out).ids, Clustering(whole.out).edges.tolist()) == (ids, forest)
    assert whole.labels("distance_1") == labels_of(len(ids), expected_of(pairs, 1)[1])
    monkeypatch.setattr(splits, "_SPLIT_BYTES", (700, 700))
    split = run(tmp_path, text, *GIVEN, "--distance", 1, "--cell-points", 40)
    assert split.bytes == whole.bytes and ("edge_union" in split.jobs or seed < 7)
    limited = run(tmp_path, text, *GIVEN, "--max-distance", 1, "--cell-points", 90)
    assert limited.bytes[0] == whole.bytes[0]
    assert Clustering(limited.out).edges.tolist() == expected_of(pairs, 1)[1]


def test_a_forest_of_pairs_is_cut_at_any_distance_but_not_into_fewer_trees(tmp_path, capsys):
    result = run(tmp_path, PAIRS, *GIVEN, "--distance", 100, "-k", 3, "--report", "--clusters")
    assert (result.labels("distance_100"), result.labels("k_3")) == (
        [0, 0, 1, 1, 0],
        [0, 1, 2, 2, 1],
    )
    assert result.table("clusters.csv")[2] == ["distance_100", "1", "2", "c"]
    assert result.summary["format_version"] == 3
    assert "id e" in Page((result.out / "report.html").read_text()).text
    assert cut.main([str(result.out), "-o", str(tmp_path / "big"), "-k1", "--min-size=3"]) == 0
    assert Result(tmp_path / "big").labels("k_1") == [0, 0, -1, -1, 0]
    for flag in ("-k1", "--linkage"):
        assert "the pairs leave 2 separate trees" in refusal(tmp_path, capsys, PAIRS, *GIVEN, flag)


def test_bad_pairs_are_listed_and_give_no_row(tmp_path):
    text = PAIRS + "f,g,-1\n,g,1\ng,h,far\ni,i,0\n"
    result = run(tmp_path, text, *GIVEN, "--skip-bad-rows", "--cell-points", 4)
    assert Clustering(result.out).ids == list("abcdei")
    assert [row[1] for row in result.table("skipped.csv")[1:]] == ["5", "6", "7"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a,b,match_probability\nx,y,0.9\n", "'match_probability' is read as a distance"),
        ("x,x,100\nx,y,97\n", "a distance from itself in 1 pair,"),
        ("0.5,0.25,1\n0.75,0.5,2\n", "column 1 holds fractions, but is read as ids"),
    ],
)
def test_what_may_be_no_distances_gets_a_warning(tmp_path, text, said):
    assert said in " ".join(run(tmp_path, text, *GIVEN).summary["warnings"])


def broken(row, column, value):
    matrix = squareform(pdist(np.arange(30.0)[:, None]))
    matrix[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("data", "flags", "said"),
    [
        (
            PAIRS + "a,c,-0.5\n",
            "",
            "line 5: column 'distance' holds -0.5, but a distance cannot be",
        ),
        ("a,b,d\nx,y,1\nx,,2\n", "", "line 3: column 'b' is empty, but it holds the ids"),
        (broken(20, 3, -17), "", "row 21: column 4 holds -17, but a distance cannot be negative"),
        (broken(20, 3, 5), "", "row 4, column 21 holds 17.0, but the matrix is not symmetric"),
        (broken(20, 3, 5), "--cell-points 8", "row 21, column 4 holds 5.0"),
        (broken(9, 9, 1), "--cell-points 8", "row 10, column 10 holds 1.0, but a row is at"),
        ("s,a,b\na,0,1\nb,2,0\n", "", "line 2, column 'b' holds 1.0, but the matrix is not"),
        (np.ones((5, 4)), "", "is square, found 5 rows of 4 columns"),
        ("a,b,1,0.1\nb,c,2,0.1\n", "", "give --columns ID,ID,DISTANCE"),
        (PAIRS, "--id-column left", "give --columns ID,ID,DISTANCE"),
        (broken(0, 0, 0), "--skip-bad-rows", "--skip-bad-rows would leave a matrix"),
        (PAIRS, "--method sieve", "takes no --method"),
        (PAIRS, "--eta 1", "takes no --eta"),
        (PAIRS, "--standardize", "--standardize has no meaning for precomputed"),
        (PAIRS, "--missing 0", "--missing needs --metric hamming"),
    ],
)
def test_bad_input(tmp_path, capsys, data, flags, said):
    assert said in refusal(tmp_path, capsys, data, *GIVEN, *flags.split())


def test_from_python():
    points = awkward_points("uniform", 70, 5, 1)
    rounded = pairwise_distances(points)  # by a matrix product, and so not quite symmetric
    fitted = SingleLinkage(3, metric="precomputed").fit(rounded)
    assert fitted.labels_.tolist() == labels_of(70, brute_force(points)[:-2])

    pairs = random_pairs(2)
    for data in (pairs, pd.DataFrame(pairs, columns=["a", "b", "d"])):
        result = cluster(data, metric="precomputed")
        assert (result.ids, result.edges.tolist()) == expected_of(pairs)
    numbered = cluster(np.array([[7, 5, 0.5], [5, 6, 2]]), metric="precomputed")
    assert (numbered.ids, numbered.edges.tolist()) == (["7", "5", "6"], [(0, 1, 0.5), (1, 2, 2)])

    with pytest.raises(InputError, match="is square"):
        SingleLinkage(metric="precomputed").fit(points[:, :3])
    with pytest.raises(InputError, match=r"runners\.api\.cluster"):
        minimum_spanning_tree(rounded, "precomputed")
