"""A vector in one cell, in each of the forms that stores of embeddings write."""

import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from lib.errors import InputError
from tests.lib.formats.support import read

RNG = np.random.default_rng(0)
VECTORS = RNG.integers(-99, 99, (40, 30)) * (RNG.random((40, 30)) < 0.4) / 8
IDS = [f"d{i}" for i in range(40)]


def as_parquet(**columns):
    parquet.write_table(pa.table(columns), out := io.BytesIO(), row_group_size=7)
    return out.getvalue()


def spark(row, sparse):
    at = np.flatnonzero(row)
    if sparse:
        return {"type": 0, "size": len(row), "indices": at.tolist(), "values": row[at].tolist()}
    return {"type": 1, "size": None, "indices": None, "values": row.tolist()}


def printed(spell, **options):
    return pd.DataFrame({"id": IDS, "v": [*map(spell, VECTORS)]}).to_csv(index=False, **options)


def tensor(array):
    return pa.FixedShapeTensorArray.from_numpy_ndarray(array)


def json_lines(make):
    return "".join(
        json.dumps(make(*each)) + "\n" for each in zip(IDS, VECTORS.tolist(), strict=True)
    )


FORMS = {
    "tensor": as_parquet(id=IDS, v=tensor(VECTORS.astype("f4"))),
    "tensor of matrices": as_parquet(id=IDS, v=tensor(VECTORS.reshape(40, 5, 6))),
    "dense": as_parquet(id=IDS, v=[spark(row, False) for row in VECTORS]),
    "sparse": as_parquet(id=IDS, v=[spark(row, True) for row in VECTORS]),
    "mixed": as_parquet(id=IDS, v=[spark(row, i % 3) for i, row in enumerate(VECTORS)]),
    "strings": as_parquet(id=IDS, v=[str(row.tolist()) for row in VECTORS]),
    "python": printed(lambda row: row.tolist()),
    "tabs": printed(lambda row: row.tolist(), sep="\t"),
    "numpy": printed(str),
    "postgres": printed(lambda row: "{" + ",".join(f"{x:+e}" for x in row) + "}"),
    "json string": json_lines(lambda id_, row: {"id": id_, "v": str(row)}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("columns", [(), ("v",), ("2",)])
def test_forms(form, columns):
    table = read(FORMS[form], id_column="id", columns=columns, split_bytes=2000)
    assert (table.ids, table.rows, table.warnings) == (IDS, VECTORS.tolist(), "")
    assert table.layout.columns == tuple(f"v[{i}]" for i in range(30))


@pytest.mark.parametrize("form", FORMS)
def test_under_hamming_each_item_is_a_category(form):
    codes = read(FORMS[form], id_column="id", categorical=True, missing=("0",)).values
    assert ((codes == 0) == (VECTORS == 0)).all()
    assert ((codes[1:] == codes[:-1]) == (VECTORS[1:] == VECTORS[:-1])).all()


@pytest.mark.parametrize("mark", [",", "\t"])
def test_a_first_line_with_a_vector_is_a_row(mark):
    text = printed(lambda row: row.tolist(), header=False, sep=mark)
    assert read(text, id_column="1").rows == VECTORS.tolist()
    for spell in (str, lambda row: row.tolist()):
        alone = pd.DataFrame({"v": [*map(spell, VECTORS)]}).to_csv(index=False, sep=mark)
        assert read(alone).rows == VECTORS.tolist()


def test_other_columns_keep_their_numbers():
    data = as_parquet(v=tensor(VECTORS), x=np.arange(40.0)[::-1], id=IDS)
    assert read(data, columns=("2",)).rows == [[39.0 - i] for i in range(40)]
    assert read(data, id_column="3").rows[1] == [*VECTORS[1], 38]


def test_nested_fields():
    rows = [{"v": row, "meta": {"id": id_}} for id_, row in zip(IDS, VECTORS.tolist(), strict=True)]
    for data in (as_parquet(data=rows), "".join(json.dumps({"data": r}) + "\n" for r in rows)):
        table = read(data, columns=("data.v",), id_column="data.meta.id", split_bytes=2000)
        assert (table.ids, table.rows) == (IDS, VECTORS.tolist())
        with pytest.raises(InputError, match="--columns data.KEY"):
            read(data)
        with pytest.raises(InputError, match="matches no column"):
            read(data, columns=("data.w",))
    answers = json_lines(lambda id_, row: {"body": {"data": [{"embedding": row}]}})
    assert read(answers, columns=("body.data[0].embedding",)).rows == VECTORS.tolist()
    with pytest.raises(InputError, match="line 41: column .* is empty"):
        read(answers + '{"body": null}\n', columns=("body.data.0.embedding",))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("[1, 2]", "has 2 items, expected 3"),
        ("[1, 2, 3, 4]", "has more items"),
        ("[1, nan, 3]", "not a vector of finite"),
        ("[1, 1e999, 3]", "not a finite"),
        ("[1 ... 3]", "not a vector"),
        ("[1,5 2]", "not a vector"),
        ("(3,[0],[1.5])", "not a vector"),
        ("", "is empty"),
    ],
)
def test_bad_vectors(cell, cause):
    text = f'id,v\na,"[1, 2, 3]"\nb,"{cell}"\nc,"[4, 5, 6]"\n'
    with pytest.raises(InputError, match=f"line 3: column 'v' .*{cause}"):
        read(text, id_column="id")
    assert read(text, id_column="id", skip_bad_rows=True).rows == [[1, 2, 3], [4, 5, 6]]


def test_bad_spark_vectors():
    good = spark(np.array([0, 1.5]), True)
    for bad in (None, {**good, "size": 2**31 - 1}, {**good, "values": [None]}):
        table = read(as_parquet(v=[good, bad, good]), skip_bad_rows=True)
        assert table.rows == [[0, 1.5]] * 2 and table.skipped[0][0] == 2
    with pytest.raises(InputError, match="beyond its size"):
        read(as_parquet(v=[good, {**good, "indices": [2]}]))
    wide = as_parquet(v=[{**good, "size": 2**18}] * 3, x=[1.5, 2, 1])
    assert read(wide, columns=("x",)).totals.rows == 3
    with pytest.raises(InputError, match="limit"):
        read(wide)
