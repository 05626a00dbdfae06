"""Every public data set reads with its documented flags."""

import argparse
import json
from pathlib import Path

import pytest

from tests.lib.formats.support import read

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def cases():
    parser = argparse.ArgumentParser()
    parser.add_argument("--metric")
    parser.add_argument("--id-column")
    for flag in ("--columns", "--ignore-columns", "--missing"):
        parser.add_argument(flag, type=lambda words: tuple(words.split(",")), default=())
    found = {}
    for case in json.loads((DATA / "expected.json").read_text()) if DATA.is_dir() else ():
        options = vars(parser.parse_known_args(case["flags"].split())[0])
        options["is_explicit"] = bool(options["metric"] and options["columns"])
        options["categorical"] = options.pop("metric") == "hamming"
        shape = (case["n"], case["d"])
        found[case["file"], str(options)] = pytest.param(
            case["file"], options, shape, id=case["file"]
        )
    return list(found.values())


@pytest.mark.parametrize(("file", "options", "shape"), cases())
def test_shape(file, options, shape):
    table = read((DATA / file).read_bytes(), **options)
    assert (table.totals.rows, len(table.layout.columns)) == shape
    assert table.layout.warnings == ()
    if file == "cgmlst_yersinia.tsv.gz" and not options["missing"]:
        assert "--missing='0'" in table.warnings
