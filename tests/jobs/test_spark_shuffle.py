"""Records on their way through Spark's shuffle, with numpy's sort standing in for Spark's."""

import io

import numpy as np
import pyarrow as pa
import pytest
from sklearn.utils import murmurhash3_32

from jobs.runtime.job import CutShort, read_records
from jobs.runtime.spark.shuffle import as_batches, from_batches, routes_to
from lib.records import blocks


def records_of(seed):
    random = np.random.default_rng(seed)
    for number in range(30):
        data = np.frombuffer(random.bytes(random.choice([0, 9, 4096, 700_000])), np.uint8)
        yield int(random.integers(7)), blocks.Block("some", (seed, number), len(data), (data,))


def shuffled(mappers, reducers):
    """Return the rows that each reducer gets."""
    rows = pa.Table.from_batches(
        batch for at in range(mappers) for batch in as_batches(records_of(at), at, reducers)
    )
    rows = rows.take(np.random.default_rng(0).permutation(len(rows)))
    rows = rows.sort_by([("key", "ascending"), ("place", "ascending")])
    return [rows.filter(rows["route"].to_numpy() == route) for route in routes_to(reducers)]


def plain(records):
    return [(key, block.tag, block.array.tobytes()) for key, block in records]


@pytest.mark.parametrize("reducers", [1, 3, 9])
def test_each_reducer_gets_its_records_whole_and_in_one_order(reducers):
    sent = sorted(plain([*records_of(0), *records_of(1)]))
    for reducer, rows in enumerate(shuffled(2, reducers)):
        assert max(map(len, rows["piece"].to_pylist())) <= 4096
        expected = [record for record in sent if record[0] % reducers == reducer]
        assert plain(from_batches(rows.to_batches(50))) == expected


def test_input_that_ends_early_fails_its_last_group():
    (rows,) = shuffled(1, 1)
    for count in (1, 2, len(rows) // 2, *range(len(rows) - 3, len(rows))):
        with pytest.raises(CutShort):
            list(from_batches(rows[:count].to_batches()))


@pytest.mark.parametrize("reducers", [1, 2, 7, 1000])
def test_routes_follow_murmur3(reducers):
    hashes = murmurhash3_32(np.array(routes_to(reducers), np.int32), seed=42)
    assert (hashes % reducers).tolist() == list(range(reducers))


def test_a_file_may_mix_raw_records_and_lines():
    sent = list(records_of(5))
    lines = (b"%d\t%s\n" % (key, blocks.encode(block, raw=key % 2)) for key, block in sent)
    received = list(read_records(io.BytesIO(b"".join(lines))))
    assert plain(received) == plain(sent)
    for raw in (False, True):  # as a mapper passes them on
        assert [blocks.encode(block, raw) for _, block in received] == [
            blocks.encode(block, raw) for _, block in sent
        ]
