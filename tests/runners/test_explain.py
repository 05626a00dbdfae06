"""slc-explain, and `Clustering.explain`."""

import pickle
import shutil

import numpy as np
import pytest

import mrslc
from runners import explain
from tests.pipeline import command, run
from tests.reference import (
    awkward_points,
    brute_force,
    depth_of,
    labels_of,
    links_within,
    paths_from,
)
from tests.releases.cases import RELEASE_2, RELEASES, each

LINE = "name,x\nAda,0\n-Bo,1\n=Cy,3.5\nDi\tx,4\nEd,20\n"


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    flags = ["--id-column=name", "--max-distance=9", "--distance=1", "--distance=3"]
    return run(tmp_path_factory.mktemp("line"), LINE, *flags, "--delimiter=,").out


def said(capsys, *words, code=0):
    capsys.readouterr()
    assert explain.main([*map(str, words)]) == code
    printed = capsys.readouterr()
    return printed.err if code else printed.out


@pytest.mark.parametrize(("shape", "cell_points"), [("lattice", 1000), ("blobs", 30)])
def test_answers_against_plain_ones(tmp_path, shape, cell_points):
    points = awkward_points(shape, 90, 2, 2)
    text = "id,x,y\n" + "".join(f"r{row},{x},{y}\n" for row, (x, y) in enumerate(points))
    out = run(tmp_path, text, "--id-column=id", "-k4", "--cell-points", cell_points).out
    result, tree = mrslc.Clustering(out), brute_force(points)
    labels = labels_of(90, tree[:-3])

    def edge(link):
        return (*sorted(int(id_[1:]) for id_ in link[:2]), link.weight)

    for start, end in np.random.default_rng(0).integers(90, size=(12, 2)):
        chain, path = result.explain(f"r{start}", f"r{end}"), paths_from(start, tree)[end]
        assert [*map(edge, chain.links)] == path
        rows = [chain.source, *(link.target for link in chain.links)]
        assert [link.source for link in chain.links] == rows[:-1] and rows[-1] == f"r{end}"
        assert edge(chain.longest) == max(path, key=lambda each: each[2])
        assert chain.clusters == {"k_4": (labels[start], labels[end])}
        row = result.explain(f"r{start}")
        assert [*map(edge, row.links)] == [each for each in tree if start in each[:2]]
        assert row.sizes == {"k_4": labels.count(labels[start])}
    for cluster in range(4):
        found, inside = result.explain(cluster=cluster), links_within(labels, tree, cluster)
        rows = [row for row in range(90) if labels[row] == cluster]
        assert (found.size, found.depth) == (len(rows), depth_of(rows, inside))
        sides = [len(paths_from(e[0], [o for o in inside if o != e])) for e in inside]
        expected = [(e, side, len(rows) - side) for e, side in zip(inside, sides, strict=True)][
            ::-1
        ]
        assert [(edge(link), *link[3:]) for link in found.longest] == expected[:10]
        bridges = [each for each in expected if min(each[1:]) >= len(rows) / 10]
        assert [(edge(link), *link[3:]) for link in found.bridges] == bridges[:5]
    assert result.explain().size == max(map(labels.count, labels))


def test_the_chain_as_it_is_printed(line):
    done = command(line, "Ada", "Di\tx", module="runners.explain")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == [
        "Ada and Di\\tx are joined by 3 links.",
        "",
        *("Ada", "  | 1", "-Bo", "  | 2.5  <- the longest link", "=Cy", "  | 0.5", "Di\\tx"),
        "",
        "They part below a distance of 2.5.",
        "distance_1: apart, in cluster 0 and cluster 1",
        "distance_3: together, in cluster 0",
    ]


def test_other_answers_as_they_are_printed(line, capsys):
    assert "are not joined: no chain has links of 9 or less" in said(capsys, line, "Ada", "Ed")
    assert "are the same row" in said(capsys, line, "'=Cy", "=Cy")
    row = said(capsys, line, "--", "-Bo")
    assert "distance_3: -Bo is in cluster 0, of 4 rows" in row and "2.5       =Cy" in row
    assert "Ed has 0 links" in said(capsys, line, "Ed")
    cluster = said(capsys, line, "--cut=distance_3", "--cluster=0")
    assert "has 4 rows, and is 3 links deep" in cluster and "2.5       2 | 2  -Bo" in cluster
    assert "1 row, and so no link" in said(capsys, line, "--cut=distance_3", "--cluster=1")


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("Zed", "no row has the id 'Zed' in the column 'name'"),
        ("--cluster=0", "the cuts are 'distance_1', 'distance_3': say which with --cut"),
        ("--cut=k_2", "none is 'k_2'"),
        ("--cut=distance_1 --cluster=7", "distance_1 has no cluster 7"),
        ("--cut=distance_1 --cluster=-1", "distance_1 has no cluster -1"),
        ("Ada --cluster=0", "not both at once"),
        ("Ada Ed Di", "unrecognized arguments: Di"),
    ],
)
def test_refusals(line, capsys, words, error):
    assert error in said(capsys, line, *words.split(), code=2)


def test_damage_is_no_answer(line, tmp_path, capsys):
    out = shutil.copytree(line, tmp_path / "out")
    part = next((out / "_tree" / "edges").iterdir())
    part.write_bytes(part.read_bytes()[:-8] + np.float64(2.75).tobytes())
    assert "does not match its checksum" in said(capsys, out, "Ada", "Ed", code=2)
    assert "holds no finished result" in said(capsys, tmp_path, "Ada", code=2)


def test_a_result_in_memory_with_row_numbers_and_no_cut():
    result = pickle.loads(pickle.dumps(mrslc.cluster(np.array([[0.0], [5], [1]]))))
    assert result.explain(0, 1).links == [(0, 2, 1), (2, 1, 4)]
    with pytest.raises(mrslc.InputError, match="these ids are 0 to 2"):
        result.explain(3)
    with pytest.raises(mrslc.InputError, match="no cut"):
        result.explain()


def test_scores_part_at_their_weakest_link(tmp_path, capsys):
    out = run(tmp_path, "a,b,99\nb,c,95.5\nd,e,90\n", "--metric=precomputed", "--similarity=96").out
    chain = said(capsys, out, "a", "c")
    assert "95.5  <- the weakest link" in chain and "part above a similarity of 95.5." in chain
    assert "no chain of the given pairs" in said(capsys, out, "a", "e")


@pytest.mark.parametrize(("number", "name"), each("results"))
def test_results_of_every_release(number, name):
    folder = RELEASES[number].folder / name
    read = mrslc.Clustering(folder)
    paths = paths_from(0, read.edges.tolist())
    end = max(paths, key=lambda row: len(paths[row]))
    chain = mrslc.Clustering(folder).explain(read.ids[0], read.ids[end])
    assert [link.weight for link in chain.links] == [edge[2] for edge in paths[end]]
    assert f"has {read.summary['cuts'][0]['largest_sizes'][0]} rows" in str(read.explain())


def test_a_pickle_of_release_2():
    _, result = pickle.loads((RELEASE_2 / "tree.pickle").read_bytes())
    u, v, weight = result.edges[-1].tolist()
    assert result.explain(u, v).longest == (u, v, weight)
