import io
import itertools
import random

import numpy as np
import pyarrow as pa
import pytest
from Bio import Phylo
from scipy.cluster.hierarchy import cophenet

from lib.output import newick
from lib.output.linkage import linkage_matrix
from lib.output.newick import restore_label, write_newick
from tests.lib.output.trees import chain_edges, tree_edges


def text_of(edges, ids=None):
    out = io.BytesIO()
    write_newick(linkage_matrix(edges), ids and pa.array(ids, pa.large_string()), out)
    return out.getvalue().decode()


def read(text):
    return Phylo.read(io.StringIO(text, newline=None), "newick")


def leaf_names(tree):
    names, stack = [], [tree.root]
    while stack:
        clade = stack.pop()
        stack.extend(clade.clades)
        if not clade.clades:
            names.append(clade.name)
    return names


def test_three_rows():
    edges = tree_edges([[0], [1], [3.5]])
    assert text_of(edges) == "(2:2.5,(0:1,1:1):1.5);\n"
    assert text_of(edges, ["a", "b_c", "d'e"]) == "('d''e':2.5,(a:1,'b_c':1):1.5);\n"


def test_one_row():
    assert text_of(chain_edges(1)) == "0;\n"
    assert leaf_names(read(text_of(chain_edges(1), ["a b"]))) == ["a b"]


@pytest.mark.parametrize("scale", [1e-12, 1, 1e25])
def test_paths_are_twice_the_merge_height(scale):
    edges = tree_edges(np.random.default_rng(0).integers(0, 6, (16, 2)) * scale)
    tree = read(text_of(edges))
    paths = [tree.distance(str(a), str(b)) for a, b in itertools.combinations(range(16), 2)]
    np.testing.assert_allclose(paths, 2 * cophenet(linkage_matrix(edges)))


def test_slices_change_nothing(monkeypatch):
    edges = tree_edges(np.random.default_rng(0).random((30, 2)))
    ids = [f"row {i}" if i % 3 else str(i) for i in range(30)]
    whole = text_of(edges, ids)
    monkeypatch.setattr(newick, "_SLICE_NODES", 1)
    assert text_of(edges, ids) == whole


def test_punctuation_reads_back_as_typed():
    ids = ["007", "a b", " a ", "a_b", "O'Neil", "x''", '"', "(a,b):1;", "[c]", "a\\b", "5%", "é"]
    assert sorted(leaf_names(read(text_of(chain_edges(len(ids)), ids)))) == sorted(ids)


@pytest.mark.parametrize("seed", range(5))
def test_any_id_can_be_restored(seed):
    rng = random.Random(seed)
    pieces = [*"a1é_ \t\n\r''\\\\\"()[],:;%\u2028\0", "0A", "25", "%27", "%5C"]
    ids = ["".join(rng.choices(pieces, k=rng.randrange(6))) for _ in range(1000)]
    names = leaf_names(read(text_of(chain_edges(len(ids)), ids)))
    assert sorted(map(restore_label, names)) == sorted(ids)


def test_deep_chain():
    assert len(set(leaf_names(read(text_of(chain_edges(100_001)))))) == 100_001
