"""The table of options, against combinations whose fate is written out here."""

import re

import pytest

from lib.rules import RULES, manual_table
from runners import slc
from tests.reference import ROOT

REFUSED = {
    "--alleles --unpack chars": "--alleles reads each cell as one allele",
    "--metric hamming --missing 0 --unpack hex": "for the bits of --unpack hex",
    "--metric hamming --max-missing 0": "--max-missing needs --alleles or --missing",
    "--unit m": "--unit needs --metric haversine",
    "--metric cosine --box 3 --max-distance 1": "--box is for l2, l1 and linf, not cosine",
    "--metric precomputed --method halo": "takes no --method",
    "--metric precomputed --eta 1": "--metric precomputed is exact",
    "--asymmetry mean": "--asymmetry needs --metric precomputed",
    "--similarity 0.5": "--similarity is for precomputed, cosine and jaccard, and l2 has only",
    "--metric cosine --min-similarity 0.5 --max-distance 1": "both end the forest",
    "--recall 0.9 --method sieve": "--recall is for --method sketch, not sieve",
    "--method sketch --metric l1": "--method sketch is for cosine and l2, not l1",
    "--recall 0.9 --distance 1": "--recall 0.9 needs --max-distance or --min-similarity",
    "--recall 0.9 --max-distance 1 --group-by g": "--recall 0.9 takes no --group-by",
    "--method grid --min-samples 2": "--method grid is not for --min-samples",
    "--min-samples 2 --eta 1": "--min-samples is exact",
    "--alleles --metric l1": "--alleles compares by hamming, not by l1",
    "--missing 0": "--missing needs --metric hamming",
    "--unpack hex": "--unpack needs --metric hamming or jaccard",
    "--method prefixes": "--method prefixes needs --metric jaccard",
    "--metric jaccard --shingles words:5 --unpack hex": "--shingles reads text",
    "--metric tanimoto --method halo": "--method halo is not for jaccard",
    "--max-distance 0 --method grid": "which --method grid is not",
    "--max-distance 0 --eta 1": "--max-distance is exact, so it takes no --eta",
    "--box 3 --max-distance 1 --standardize": "--standardize has no meaning with --box",
    "--metric l0 --method grid": "--method grid is not for hamming",
    "--method projections": "--method projections needs --metric hamming",
    "--alleles --method projections": "--alleles needs --method sieve or halo",
    "--metric hamming --method pigeonhole": "--method pigeonhole needs --max-distance",
    "--metric hamming --method projections --unpack bytes": "is not for --unpack bytes",
    "--metric haversine --standardize": "--standardize has no meaning for haversine",
    "--levels 2": "--epsilon, --levels and --repetitions need --method grid",
    "--clusters": "--clusters needs a cut",
    "--show a": "--show adds columns to the report, so it needs --report",
    "--strengths": "--strengths needs --hdbscan",
    "--hdbscan --min-size 2 --max-cluster-size 5 --cluster-selection-method leaf": "method eom",
    "--hdbscan --min-size 2 --max-size 5 --outlier-scores": "use --max-cluster-size",
    "--hdbscan --min-size 1": "--hdbscan needs --min-size",
    "--newick --max-distance 2.5": "--newick needs the whole tree, and --max-distance 2.5 leaves",
    "--group-by g --linkage": "--linkage needs one tree",
    "--group-by g --metric precomputed": "precomputed takes no --group-by",
    "--group-by g --method grid": "--method grid is not for --group-by",
    "--overwrite --skip-existing": "contradict each other",
}
ALLOWED = [
    "--metric precomputed --eta 0 --min-samples 1",
    "--min-samples 2 --max-distance 0 --eta 0",
    "--alleles --max-missing 0 --method halo --min-samples 2",
    "--metric hamming --unpack chars --missing N",
    "--metric hamming --method pigeonhole --max-distance 0 --clusters",
    "--metric manhattan --box 3 --max-distance 1",
    "--method grid --epsilon 1 --standardize --metric cosine --hdbscan --min-size 2",
]


def said(tmp_path, capsys, flags):
    assert slc.main([str(tmp_path / "absent.csv"), "-o", str(tmp_path / "o"), *flags.split()]) == 2
    return capsys.readouterr().err


@pytest.mark.parametrize("flags", REFUSED)
def test_each_rule_refuses_before_the_input_is_looked_at(tmp_path, capsys, flags):
    assert REFUSED[flags] in said(tmp_path, capsys, flags) and len(REFUSED) == len(RULES)


@pytest.mark.parametrize("flags", ALLOWED)
def test_options_that_go_together_get_as_far_as_the_input(tmp_path, capsys, flags):
    assert "absent.csv" in said(tmp_path, capsys, flags)


def test_the_rules_name_only_flags_that_exist(capsys):
    with pytest.raises(SystemExit):
        slc.main(["--help-all"])
    named = re.findall(r"(?<!\S)--?[a-z-]+", " ".join(f"{r.option} {r.other}" for r in RULES))
    assert len(named) > 50 and set(named) <= set(re.findall(r"--?[a-z-]+", capsys.readouterr().out))


def test_the_manual_has_the_table():
    assert f"\n\n{manual_table()}\n\n" in (ROOT / "docs/reference/options.md").read_text()
