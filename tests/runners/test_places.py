"""Haversine: which column is the latitude, and the unit of distances."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree as scipy_tree
from sklearn.metrics.pairwise import haversine_distances

from lib.mst import minimum_spanning_tree
from runners import cut
from runners.api import Clustering, SingleLinkage, cluster
from tests.lib.formats.support import read
from tests.pipeline import Result, refusal, run

PLACES = np.random.default_rng(0).uniform([50, -20], [70, 20], (40, 2))
RADIANS = np.sort(scipy_tree(haversine_distances(np.radians(PLACES))).data)
FRAME = pd.DataFrame({"lng": PLACES[:, 1], "lat": PLACES[:, 0]})
UNITS = {
    "km": 6371.0088,
    "m": 6371008.8,
    "mi": 3958.7613338,
    "deg": 57.295779513,
    "arcsec": 206264.80625,
    "rad": 1,
}


@pytest.mark.parametrize(
    "names",
    [
        "lon,lat",
        "Long,Lat",
        "LNG,LAT",
        "pickup_longitude,pickup_latitude",
        "decimalLongitude,decimalLatitude",
        "ra,dec",
        "RAJ2000,DEJ2000",
        "RA_ICRS,DE_ICRS",
        "RAdeg,DEdeg",
        "right_ascension,declination",
        "l,b",
        "GLON,GLAT",
        "ALPHA_J2000,DELTA_J2000",
        "dec_long_va,dec_lat_va",
        "INTPTLON,INTPTLAT",
        "startLng,startLat",
        "lon,y",
        "x,lat",
        "Längengrad,Breitengrad",
        "longitud,latitud",
        "lon(°E),lat(°N)",
        "lonlat[0],lonlat[1]",
        "latlon[1],latlon[0]",
        "geometry.coordinates[0],geometry.coordinates[1]",
    ],
)
def test_names_in_either_order(names):
    longitude, latitude = names.split(",")
    for columns in ((), (latitude, longitude), (longitude, latitude), ("1", "2")):
        layout = read(f"{names}\n10.5,60\n", columns=columns, places=True).layout
        assert (layout.columns, layout.positions) == ((latitude, longitude), (1, 0))
        assert layout.warnings == ()


@pytest.mark.parametrize(
    ("names", "doubt"),
    [
        ("a,b", ""),
        ("relation,salon", ""),
        ("X,Y", "x is most often"),
        ("from_lat,to_lat", "both are named"),
    ],
)
def test_other_names_keep_their_order(names, doubt):
    layout = read(f"{names}\n10.5,60\n", places=True).layout
    assert layout.positions == (0, 1) and bool(layout.warnings) == bool(doubt)
    assert doubt in " ".join(layout.warnings)


def test_a_later_file_has_the_only_header():
    like = read("60,10.5\n", places=True).layout
    assert read("lon,lat\n10.5,60\n", like=like, places=True).rows == [[60, 10.5]]


@pytest.mark.parametrize(
    ("names", "scale", "said"),
    [
        (("lat", "lon"), np.pi / 180, "as small as radians"),
        (("lat_deg", "lon_deg"), np.pi / 180, ""),
        (("dec", "ra"), (1, 1 / 15), "as hours do"),
        (("lat", "lon"), (1, 1 / 15), ""),
        (("dec", "ra"), (1, 1 / 2), ""),
    ],
)
def test_angles_that_seem_to_be_no_degrees_get_a_warning(tmp_path, names, scale, said):
    text = pd.DataFrame((PLACES + np.array([0, 20])) * scale, columns=names).to_csv(index=False)
    warnings = run(tmp_path, text, "--metric", "haversine").summary["warnings"]
    assert len(warnings) == bool(said) and said in " ".join(warnings)


def test_every_way_in(tmp_path, capsys):
    found = [run(tmp_path, FRAME.to_csv(index=False), "--metric", "haversine").weights]
    assert "lat as latitude, lng as longitude" in capsys.readouterr().err
    found += [
        cluster(FRAME.to_records(index=False), metric="haversine").edges["weight"],
        SingleLinkage(metric="haversine", unit="m").fit(FRAME).edges_["weight"] / 1000,
        minimum_spanning_tree(FRAME, "haversine")["weight"],
        minimum_spanning_tree(np.radians(FRAME).add_suffix("_rad"), "haversine")["weight"],
    ]
    assert np.allclose(found, RADIANS * UNITS["km"], rtol=1e-9)


@pytest.mark.parametrize("unit", UNITS)
def test_units(unit):
    limit = RADIANS[20:22].mean() * UNITS[unit]
    edges = minimum_spanning_tree(PLACES, "haversine", unit=unit, limit=limit)
    assert edges["weight"] == pytest.approx(RADIANS[:21] * UNITS[unit], rel=1e-9)


@pytest.mark.parametrize("flags", [("--linkage",), ("--cell-points", 15, "--max-distance", 1e6)])
def test_the_unit_holds_in_every_output_and_in_new_cuts(tmp_path, flags):
    expected, at = RADIANS * UNITS["m"], RADIANS[20:22].mean() * UNITS["m"]
    options = ("--metric", "haversine", "--unit", "m", "--distance", at, "--report")
    first = run(tmp_path, PLACES, *options, *flags)
    assert cut.main([str(first.out), "-o", str(tmp_path / "cut"), "--distance", str(at)]) == 0
    assert "haversine, m<" in (first.out / "report.html").read_text()
    for result in (first, Result(tmp_path / "cut")):
        assert result.weights == pytest.approx(expected, rel=1e-9)
        assert Clustering(result.out).linkage[:, 2].tolist() == result.weights.tolist()
        summary = result.summary
        assert summary["total_weight"] == pytest.approx(expected.sum())
        assert summary["cuts"][0]["clusters"] == 19
        assert summary["cuts"][0]["spacing"] == pytest.approx(expected[21])
        assert (summary["unit"], summary["format_version"]) == ("m", 3)  # 1 would be read as km


def test_refusals(tmp_path, capsys):
    assert "needs --metric haversine" in refusal(tmp_path, capsys, PLACES, "--unit", "m")
    assert "arcsec" in refusal(tmp_path, capsys, PLACES, "--metric", "haversine", "--unit", "ft")
