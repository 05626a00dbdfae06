"""Points as geometry, angles in the units that a header states, and the frames of simulations."""

import io
import json
import struct

import numpy as np
import pyarrow as pa
import pytest
from astropy.table import Table
from pyarrow import parquet

from lib.errors import InputError
from tests.lib.formats.support import read

PLACES = [[47.4, 8.5], [-33.9, 151.25], [0.0, -70.0]]  # latitude first


def wkb(x, y, order="<", kind=1, before=(), after=()):
    layout = f"{order}BI{'I' * len(before)}{2 + len(after)}d"
    return struct.pack(layout, order == "<", kind, *before, x, y, *after)


def as_parquet(**columns):
    parquet.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


CELLS = {
    "wkt": lambda x, y: f"POINT ({x} {y})",
    "terse": lambda x, y: f"point({x:e} {y:+})",
    "ewkt": lambda x, y: f"SRID=4326;POINT({x} {y} 12)",
    "measured": lambda x, y: f"POINT ZM ({x} {y} 1 2)",
    "hex": lambda x, y: wkb(x, y, kind=0x20000001, before=[4326]).hex().upper(),
    "wkb": wkb,
    "big-endian": lambda x, y: wkb(x, y, ">", 1001, after=[12]),
    "ewkb": lambda x, y: wkb(x, y, kind=0xA0000001, before=[4326], after=[12]),
    "native": lambda x, y: {"x": x, "y": y},
}


@pytest.mark.parametrize("form", CELLS)
def test_a_point_gives_its_latitude_and_longitude(form):
    cells = [CELLS[form](x, y) for y, x in PLACES]
    files = [as_parquet(name=list("abc"), people=[1, 2, 3], geometry=cells)]
    if isinstance(cells[0], str):
        files.append("name,people,geometry\n" + "".join(f"a,1,{cell}\n" for cell in cells))
        files.append("\n".join(json.dumps({"name": "a", "geometry": cell}) for cell in cells))
    for data in files:
        table = read(data, places=True, id_column="name")
        assert (table.rows, table.warnings) == (PLACES, "")
        assert table.layout.columns == ("geometry.y", "geometry.x")
        assert read(data, places=True, id_column="name", like=table.layout).rows == PLACES


def test_under_l2_a_point_gives_x_y_and_z():
    table = read(
        as_parquet(geometry=[wkb(4e5, 5e6, kind=1001, after=[z]) for z in (1, 2)], t=[7, 8])
    )
    assert (table.rows, table.warnings) == ([[4e5, 5e6, 1, 7], [4e5, 5e6, 2, 8]], "")
    assert read("POINT M (1 2 3)\nPOINT M (4 5 6)\n").rows == [[1, 2], [4, 5]]
    assert "haversine" in read("g\nPOINT (8.5 47.4)\nPOINT (8.6 47.4)\n").warnings


@pytest.mark.parametrize("other", [wkb(1, 2, kind=2), wkb(1, 2)[:-1], wkb(np.nan, np.nan), None])
def test_what_is_no_point_is_a_bad_row(other):
    with pytest.raises(InputError, match="row 3: column 'g' holds no point"):
        read(as_parquet(g=[wkb(1, 2), wkb(3, 4), other]), places=True)


@pytest.mark.parametrize(
    ("top", "per_degree"),
    [
        ("decrad,rarad", (np.pi / 180, np.pi / 180)),
        ("Latitude (rad),Longitude (rad)", (np.pi / 180, np.pi / 180)),
        ("dec_deg,ra_hours", (1, 1 / 15)),
        ("DEdeg,RA [h]", (1, 1 / 15)),
        ("latitudeE7,longitudeE7", (1e7, 1e7)),
        ("dec,ra\n[rad],[hourangle]\n---,---", (np.pi / 180, 1 / 15)),
        ("latitude,longitude\ndegrees_north,degrees_east", (1, 1)),
    ],
)
def test_units_that_a_header_states(top, per_degree):
    text = top + "".join(f"\n{a!r},{b!r}" for a, b in (np.array(PLACES) * per_degree).tolist())
    np.testing.assert_allclose(read(text, places=True, split_bytes=20).values, PLACES, 1e-14)


@pytest.mark.parametrize("format", ["ascii.ecsv", "parquet"])
def test_units_that_astropy_writes(tmp_path, format):
    table = Table(np.radians(PLACES), names=("dec", "ra"), units=("rad", "rad"))
    table.write(tmp_path / "t", format=format)
    np.testing.assert_allclose(read((tmp_path / "t").read_bytes(), places=True).values, PLACES)


def test_a_row_of_units_is_skipped_and_a_row_of_words_is_not():
    table = read("x,y,speed\nm,m,km/s\n1,2,3\n4,5,6\n")
    assert table.rows == [[1, 2, 3], [4, 5, 6]] and "line 2 is skipped as units" in table.warnings
    with pytest.raises(InputError, match="line 2: 'one' is not a number"):
        read("x,y\none,two\n1,2\n3,4\n5,6\n")
    with pytest.raises(InputError, match="is in 'd:m:s'"):
        read("ra,dec\nh:m:s,d:m:s\n1,2\n3,4\n", places=True)


@pytest.mark.parametrize(
    ("text", "options", "warns"),
    [
        ("Lat,Lng\n60.1,24.9\n", {}, True),
        ("ra,dec,z\n160.1,24.9,0.1\n", {"columns": ("ra", "dec")}, True),
        ("lat,lon\n60.1,24.9\n", {"columns": ("lat", "lon"), "is_explicit": True}, False),
        ("lat,lon,age,income\n60.1,24.9,3,4\n", {}, False),
        ("lat,lon\n6670000,385000\n", {}, False),
    ],
)
def test_degrees_under_l2(text, options, warns):
    assert ("haversine" in read(text, **options).warnings) == warns


FRAME = "2\n{}\n{atom} 0 0 0\n{atom} 1.5 0 0\n"


@pytest.mark.parametrize(
    ("comment", "atom"),
    [("", "Ar"), ("", "18"), ("i = 1, E = -3.5", "O"), ("one two three four", "C1")],
)
def test_frames_are_pooled_only_on_request(comment, atom):
    frame, columns = FRAME.format(comment, atom=atom), ("2", "3", "4")
    assert read(frame, columns=columns).rows == [[0, 0, 0], [1.5, 0, 0]]
    for skip_rows in (None, 2):
        with pytest.raises(InputError, match="line 5: another frame starts here"):
            read(frame * 2, columns=columns, skip_rows=skip_rows)
    pooled = read(frame * 2, columns=columns, skip_bad_rows=True)
    assert len(pooled.rows) == 4 and "all frames are clustered together" in pooled.warnings


DUMP = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n" + "0 9\n" * 3
DUMP += "ITEM: ATOMS id x y z\n1 0 0 0\n2 1.5 0 0\n"
IPAC = "\\fixlen = T\n|  ra  |  dec |\n|double|double|\n  10.5   20.5\n  11.5   21.5\n"


def arrow_stream():
    table, file = pa.table({"x": [1.0]}), io.BytesIO()
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table)
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "said"),
    [
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON.*ogr2ogr"),
        ('{\n "name": "x",\n "type": "FeatureCollection",\n "features": [\n', "GeoJSON"),
        ('{"features": [{"geometry": null}], "type": "FeatureCollection"}', "GeoJSON"),
        ('<?xml version="1.0"?>\n<!-- a walk -->\n<gpx version="1.1">', "GPX"),
        (arrow_stream(), "Arrow stream.*Hugging Face"),
        ('{"splits": ["train", "test"]}', "Hugging Face.*to_parquet"),
        (DUMP, "LAMMPS.*--skip-rows"),
        (IPAC, "IPAC.*--skip-rows"),
    ],
    ids=range(8),
)
def test_what_is_not_read_is_named(data, said):
    with pytest.raises(InputError, match=said):
        read(data)


def test_the_ways_out_work():
    assert read(DUMP, skip_rows=9, columns=("2", "3", "4")).rows == [[0, 0, 0], [1.5, 0, 0]]
    assert read(IPAC, skip_rows=3).rows == [[10.5, 20.5], [11.5, 21.5]]
    assert read('{"features": [0.5, 2]}\n').rows == [[0.5, 2]]
    with pytest.raises(InputError, match="line 12: another frame"):
        read(DUMP * 2, skip_rows=9, columns=("2", "3", "4"))
