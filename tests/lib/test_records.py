import gc
import weakref

import numpy as np
import pytest

from lib.arrow import string_array
from lib.edges import EDGE, make_edges, precedes, rank_among, sort_edges
from lib.geometry.space import Space
from lib.kernel.texts import hash_texts
from lib.records import blocks, codec
from lib.records import ids as text
from lib.records.blocks import Block, SpillFile


def random_value(rng, depth=0):
    choice = rng.integers(9 if depth < 3 else 6)
    if choice == 0:
        dtype = [np.uint8, np.int64, np.float64, bool, EDGE][rng.integers(5)]
        shape = rng.integers(0, 5, rng.integers(1, 3))
        return rng.integers(0, 99, shape).astype(dtype)[::-1]
    if choice < 6:
        return [None, 'é\t\r\n"array', 2**64 - 1, 5e-324, -np.inf][choice - 1]
    items = [random_value(rng, depth + 1) for _ in range(rng.integers(4))]
    return [items, tuple(items), dict(enumerate(items))][choice - 6]


def test_the_codec_gives_back_what_it_got():
    rng = np.random.default_rng(0)
    values = [random_value(rng) for _ in range(400)]
    values += [["array", "float"], Space("l1", 2, np.arange(3))]
    assert repr(list(codec.loads_all(b"".join(map(codec.dumps, values))))) == repr(values)


def test_encoding_frees_the_arrays_without_the_collector():
    array = np.arange(9)
    alive = weakref.ref(array)
    gc.disable()
    try:
        codec.dumps({"deep": [(array,)]})
        del array
        assert alive() is None
    finally:
        gc.enable()


def test_a_cut_off_record_is_refused():
    data = codec.dumps(np.arange(9))
    for length in range(1, len(data)):
        with pytest.raises(ValueError, match="cut off"):
            codec.loads(data[:length])


def test_a_record_cannot_name_a_foreign_class():
    data = codec.dumps(Space("l1", 2, np.arange(3))).replace(b"lib.geometry", b"sys.geometry")
    with pytest.raises(ValueError, match="foreign class"):
        codec.loads(data)


@pytest.mark.parametrize("spilled", [False, True])
def test_blocks_survive_a_line_and_any_batching(tmp_path, spilled):
    rng = np.random.default_rng(1)
    file = SpillFile(str(tmp_path / "a\tb,c\n" / "spill"))
    for _ in range(40):
        n, limit = rng.integers(1, 300), rng.integers(1, 90)
        rows, points = np.arange(n), rng.random((n, 3))
        cut = blocks.cut_blocks("cell", (7,), (rows, points), rng.integers(1, 2000))
        lines = [blocks.encode(file.add(block) if spilled else block) for block in cut]
        assert not set(b"\t\r\n") & set(b"".join(lines))
        batches = list(blocks.batches(map(blocks.decode, lines), limit))
        assert [len(batch[0]) for batch in batches] == np.diff([*range(0, n, limit), n]).tolist()
        assert (np.concatenate([batch[1] for batch in batches]) == points).all()


def test_gather_widens_category_codes():
    parts = [np.array([1], np.uint8), np.array([2**60 + 1], np.uint64), np.array([3], np.uint16)]
    (whole,) = blocks.gather(Block("points", (), 1, (part,)) for part in parts)
    assert whole.tolist() == [1, 2**60 + 1, 3]


def test_ids_survive_and_hash_by_their_text():
    names = ["007", "é", "a,b", "7", "007", "ab", "ba"]
    ids = string_array(names)
    assert text.from_arrays(text.to_arrays(p) for _, p in text.slices(ids, 20)).to_pylist() == names
    hashes = hash_texts(ids).tolist()
    assert hashes[0] == hashes[4] == hash_texts(ids.slice(4))[0] and len(set(hashes)) == 6


@pytest.mark.parametrize("seed", range(12))
def test_edge_order(seed):
    rng = np.random.default_rng(seed)
    count = [0, 1, 2, 3000][seed % 4]
    weights = [rng.random(count), rng.integers(0, 4, count), 1 + rng.integers(0, 9, count) * 2e-16]
    ends = rng.integers(0, [5, 2**62][seed % 2], (2, count))
    edges = make_edges(*ends, weights[seed % 3])
    keys = [(weight, u, v) for u, v, weight in edges.tolist()]
    assert [(weight, u, v) for u, v, weight in sort_edges(edges).tolist()] == sorted(keys)

    splitters = sort_edges(edges[::400])
    ranks = np.zeros(count, int)
    for u, v, weight in splitters.tolist():
        before = precedes(edges, (u, v, weight))
        assert before.tolist() == [key < (weight, u, v) for key in keys]
        ranks += ~before
    assert rank_among(edges, splitters).tolist() == ranks.tolist()
