"""The small inputs of ../shared/cases, each against the values that its list gives."""

import json

import numpy as np
import pytest

from runners import slc
from runners.api import Clustering
from tests.pipeline import run
from tests.reference import ROOT

FOLDER = ROOT.parent / "shared" / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text()) if FOLDER.is_dir() else []


def renumbered(labels):
    numbers = {-1: -1}
    return [numbers.setdefault(label, len(numbers)) for label in labels]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_case_is_right_or_says_what_it_must(tmp_path, capsys, case):
    flags, out = case["flags"].split(), tmp_path / "out"
    if "previous" in case:
        flags += ["--previous", str(run(tmp_path, FOLDER / case["previous"], *flags).out)]
    code = slc.main([str(FOLDER / case["file"]), "-o", str(out), "-q", *flags])
    said = capsys.readouterr().err.replace(case["file"], "")
    assert code in (0, 2)
    if "says" in case and case["says"] in said:
        return
    assert code == 0 and {"weights", "labels"} & set(case), said
    result = Clustering(out)
    assert result.summary["n"] == case.get("rows", result.summary["n"])
    if "weights" in case:
        np.testing.assert_allclose(result.edges["weight"], case["weights"], 1e-6)
    else:
        (labels,) = result.labels.values()
        assert renumbered(labels.tolist()) == renumbered(case["labels"])
