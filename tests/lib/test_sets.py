"""The kernels for Jaccard's distance, against Python's sets and scipy."""

import random
import unicodedata

import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial.distance import pdist

from lib.formats.options import Shingles
from lib.kernel.texts import text_buffers
from lib.mst import minimum_spanning_tree
from lib.partition.set_cells import MEMBER, cells_of, seat_teams, shared_leaders
from lib.sets import departures, forest, prim
from lib.sets.prefixes import TokenSample
from lib.sets.text import folded
from lib.sets.tokens import tokenize
from tests.reference import kruskal, robust_tree
from tests.sets import (
    SET_SHAPES,
    awkward_sets,
    awkward_texts,
    fingerprints,
    set_forest,
    shingles_of,
)


def of_lists(lists):
    texts = [[*map(str, items)] for items in lists]
    return tokenize(pa.array(texts, pa.large_list(pa.large_string())), None).sets


def of_texts(texts, how):
    return tokenize(pa.array(texts, pa.large_string()), Shingles.of(how))


@pytest.mark.parametrize("shape", SET_SHAPES)
def test_the_forest_is_that_of_brute_force_edge_for_edge(shape):
    for seed, limit in enumerate((0.0, 0.1, 0.2, 0.25, 1 / 3, 0.5, 0.9, 1 - 1e-12)):
        lists = awkward_sets(shape, 250, seed)
        assert forest.set_forest(of_lists(lists), limit).tolist() == set_forest(lists, limit)


@pytest.mark.parametrize("size", [5, 255, 1285, 100_005])
def test_a_pair_exactly_at_the_threshold_is_joined_and_one_just_past_it_is_not(size):
    whole = [*range(size)]
    for part in (whole[: 4 * size // 5], whole[size // 5 :]):
        sets = of_lists([whole, part])
        assert forest.set_forest(sets, 0.2).tolist() == [(0, 1, 0.2)]
        assert not len(forest.set_forest(sets, np.nextafter(0.2, 0)))


@pytest.mark.parametrize("shape", SET_SHAPES)
def test_the_tree_of_a_clump_is_exact_for_any_sets(shape, monkeypatch):
    monkeypatch.setattr(departures, "_SLICE_TOKENS", 1)
    monkeypatch.setattr(prim, "_ROWS_A_CALL", 50)
    lists = awkward_sets(shape, 200, 1)
    assert sorted(prim.clump_tree(of_lists(lists)).tolist()) == sorted(set_forest(lists, 1))


def test_near_copies_are_one_clump_and_their_pairs_are_never_listed(monkeypatch):
    rng, page, sizes, listed = np.random.default_rng(0), np.arange(300), [], []
    lists = [np.where(rng.random(300) < 0.03, rng.integers(2**40, size=300), page) for _ in page]
    pairs, tree = forest.near_pairs, forest.clump_tree
    monkeypatch.setattr(forest, "clump_tree", lambda sets: sizes.append(sets.n) or tree(sets))
    monkeypatch.setattr(forest, "near_pairs", lambda *given: listed.extend(pairs(*given)) or listed)
    assert forest.set_forest(of_lists(lists), 0.2).tolist() == set_forest(lists, 0.2)
    assert len(sizes) == 1 and sizes[0] > 290 and sum(map(len, listed)) < 3000


@pytest.mark.parametrize("how", ["words:1", "words:2", "words:5", "chars:1", "chars:4", "chars:70"])
def test_texts_in_any_script_have_the_shingles_of_the_definition(how):
    texts = awkward_texts(200, len(how))
    sets, expected = of_texts(texts, how).sets, [shingles_of(text, how) for text in texts]
    assert sets.sizes.tolist() == [*map(len, expected)]
    assert forest.set_forest(sets, 0.99).tolist() == set_forest(expected, 0.99)


@pytest.mark.parametrize("how", ["words:3", "chars:3"])
def test_long_texts_with_many_repeats(how):
    words = np.random.default_rng(0).integers(40, size=30_000).astype(str).tolist()
    texts = [
        " ".join(words),
        " ".join(words[:16_000]),
        "é " + " ".join(words[3000:]),
        "ab " * 20_000,
    ]
    expected = set_forest([shingles_of(text, how) for text in texts], 0.9)
    assert forest.set_forest(of_texts(texts, how).sets, 0.9).tolist() == expected != []


def test_folding_is_that_of_python_for_every_character_and_for_marks_in_any_order():
    every = [chr(point) for point in (*range(0xD800), *range(0xE000, 0x32000), 0xE0100, 0x10FFFF)]
    marks = [c for c in every if unicodedata.category(c)[0] == "M"]
    changing = [c for c in every if unicodedata.decomposition(c) or c.casefold() != c]
    pools, rng = [marks, marks, changing, every[:0x1200], "ae\uac00\u1100"], random.Random(0)
    texts = ["".join(every[at : at + 3]) for at in range(0, len(every), 3)]
    texts += ["".join(rng.choice(rng.choice(pools)) for _ in range(3)) for _ in range(60_000)]
    texts += [unicodedata.normalize("NFD", c) for c in (*changing, "\ud55c")]
    bounds, data, _ = folded(*text_buffers(pa.array(texts, pa.large_string())))
    expected = [unicodedata.normalize("NFKC", text).casefold().encode() for text in texts]
    assert np.diff(bounds).tolist() == [*map(len, expected)]
    assert data.tobytes().lower() == b"".join(expected)


def test_the_hashes_that_results_store_never_change():
    found = [of_texts(["One two Three é"], how).sets.tokens for how in ("words:2", "chars:9")]
    found += [of_texts(["?"], "words:1").sets.tokens, of_lists([[1, "a"], []]).tokens]
    assert [int(tokens.sum()) % 10**9 for tokens in found] == [
        377530819,
        404551906,
        334216458,
        485656470,
    ]


def test_texts_without_spaces_are_counted_under_words_only():
    texts = ["東京都に住んでいます。", "สวัสดีครับ", "한글은 띄어 씁니다", "We flew to 東京 in May"]
    assert [of_texts(texts, how).unspaced for how in ("words:5", "chars:5")] == [2, 0]


def test_a_sample_takes_tokens_at_even_steps_however_they_come():
    tokens, sample = np.arange(50_000, dtype=np.uint64) << np.uint64(32), TokenSample(0.0)
    for part in np.split(tokens, [3, 700, 701, 9000]):
        sample.add(part)
    assert sample.tokens().tolist() == [*range(0, 50_000, 64)]


def test_every_pair_of_a_team_meets_in_a_cell_that_a_task_holds():
    rng, sizes = np.random.default_rng(0), [2, 3, 90, 2, 9, 40, 2, 2, 14, 300, 5]
    members = np.zeros(sum(sizes), MEMBER)
    members["row"], members["leader"] = range(sum(sizes)), np.arange(len(sizes)).repeat(sizes)
    costs = rng.integers(1, 20, len(members))
    seats, count = seat_teams(members, costs, 200)
    at, steps = cells_of(seats)
    held = np.zeros((len(members), count), int)
    held[at, seats["first"][at] + steps] = 1
    assert (held @ held.T)[members["leader"][:, None] == members["leader"]].all()
    assert (costs @ held).min() > 0 and (costs @ held).max() <= 200 + 2 * costs.max()


def test_long_lists_that_are_much_alike_share_a_leader():
    lists = [range(8), range(1, 9), [2, 3, 4, 5, 6, 8, 9, 10], [7, *range(20, 27)]]
    assert shared_leaders([np.array(lists[::-1])]) == {1: 0, 2: 0}


@pytest.mark.parametrize(
    ("n", "bits", "density"), [(60, 7, 0.4), (900, 70, 0.02), (900, 1100, 0.05)]
)
@pytest.mark.slow
def test_bits_have_the_weights_of_scipy(n, bits, density):
    rows = fingerprints(n, bits, density, n)
    distances = pdist(rows, "jaccard")
    for limit in (0.3, np.inf):
        found = minimum_spanning_tree(rows, "tanimoto", limit=limit)
        assert found.tolist() == kruskal(distances, range(n), limit)
        found = minimum_spanning_tree(rows, "jaccard", limit=limit, min_samples=4)
        assert found.tolist() == robust_tree(distances, 4, limit)
