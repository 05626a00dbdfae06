"""The runs that a release is recorded on. Paths are relative to tests/stored/inputs."""

import hashlib
import json

import numpy as np

from tests.reference import ROOT

STORED = ROOT / "tests" / "stored"
INPUTS = STORED / "inputs"
RELEASE_1 = STORED / "release_1"

SPLIT = {"cell_points": 16}
NAMED = {"id_column": "name"}

# Kept whole: every metric, in one task and split, with and without ids.
RESULTS = {
    "l2": ("points.csv", {"metric": "l2", "k": 4, "distance": 1}),
    "l1": ("named.csv", {"metric": "l1", "k": 4, "distance": 2.5, **NAMED, **SPLIT}),
    "linf": ("points.csv", {"metric": "linf", "k": 4, "distance": 1, **SPLIT}),
    "hamming": ("profiles.tsv", {"metric": "hamming", "k": 4, "distance": 1, **NAMED}),
    "cosine": ("points.csv", {"metric": "cosine", "k": 4, "distance": 0.002, **SPLIT}),
    "haversine": (
        "places.csv",
        {"metric": "haversine", "k": 4, "distance": 2000, **NAMED, **SPLIT},
    ),
}

_TYPED = {"metric": "hamming", "k": 3, **NAMED}
_GRID = {"method": "grid", "eta": 1, "seed": 7}
_EXPORT = {
    "format": "csv",
    "delimiter": ";",
    "header": True,
    "encoding": "cp1252",
    "decimal": ",",
    "skip_rows": 1,
    "skip_bad_rows": True,
}
# Kept as answers: every option that shapes a result.
OPTIONS = {
    "no cut": ("points.csv", {}),
    "cuts": ("points.csv", {"k": [2, 3], "distance": [0, 1.5], "min_size": 3}),
    "files": ("named.csv", {"k": 2, "linkage": True, "newick": True, "report": True, **NAMED}),
    "columns": ("named.csv", {"k": 3, "columns": ["z", "x"]}),
    "ignored": ("named.csv", {"k": 3, "ignore_columns": ["1", "y"], "standardize": True}),
    "no header": ("points.csv", {"k": 3, "header": False, "skip_rows": 1}),
    "export": ("export.txt", {"k": 2, **_EXPORT, **NAMED}),
    "missing": ("profiles.tsv", {"missing": ["0", "-"], **_TYPED, **SPLIT}),
    "projections": ("profiles.tsv", {"method": "projections", **_TYPED}),
    "halo": ("points.csv", {"k": 3, "method": "halo", "runner": "local"}),
    "grid": ("points.csv", {"k": 3, "runner": "inline", **_GRID}),
    "by hand": ("points.csv", {"k": 3, "epsilon": 0.5, "repetitions": 2, **_GRID}),
    "levels": ("points.csv", {"k": 3, "epsilon": 0.001, "levels": 1, **_GRID}),
    "euclidean": ("points.csv", {"metric": "euclidean"}),
    "manhattan": ("points.csv", {"metric": "manhattan"}),
    "cityblock": ("points.csv", {"metric": "cityblock"}),
    "chebyshev": ("points.csv", {"metric": "chebyshev"}),
    "infinity": ("points.csv", {"metric": "infinity"}),
    "l0": ("profiles.tsv", {**_TYPED, "metric": "l0"}),
}

# Stopped at each change: into an empty OUT, and over the stored l2 result.
STOPPED = {"fresh": RESULTS["l1"][1], "over": {**RESULTS["l1"][1], "overwrite": True}}
STOPPED_INPUT = RESULTS["l1"][0]
STOPPED_IN = "/tmp/mrslc-record"  # checkpoints hold whole paths

# A later release may choose another method, take other steps, and give more advice.
_LASTING = (
    *("inputs", "n", "d", "columns", "id_column", "skipped_rows", "metric", "standardize"),
    *("missing", "eta", "seed", "min_size", "total_weight", "cuts", "files"),
)
_HASHED = ("labels.csv", "mst.csv", "skipped.csv", "linkage.npy", "tree.nwk")


def flags(options):
    """The command line for the options of `runners.api.cluster`."""
    words = []
    for name, value in options.items():
        flag = "-k" if name == "k" else "--" + name.replace("_", "-")
        if name == "header":
            words += [flag, "yes" if value else "no"]
        elif value is True:
            words.append(flag)
        elif not isinstance(value, list):
            words += [flag, str(value)]
        elif name in ("k", "distance"):
            words += [word for item in value for word in (flag, str(item))]
        else:
            words += [flag, ",".join(value)]
    return words


def answer(out):
    """What every later release must write too."""
    summary = json.loads((out / "summary.json").read_text())
    written = [name for name in _HASHED if (out / name).exists()]
    hashes = {name: hashlib.sha256((out / name).read_bytes()).hexdigest() for name in written}
    return {field: summary[field] for field in _LASTING} | hashes


def sine_digest():
    """Equal on machines whose haversine distances agree to the last digit."""
    angles = np.arange(-5000, 5000) / 5001
    return hashlib.sha256(np.r_[np.sin(angles), np.cos(angles), np.arcsin(angles)]).hexdigest()
