"""Which options go together. `python -m lib.rules` prints this table for docs/reference/options.md.

A term is a flag, and perhaps the values that count: "--method halo|sieve". Terms are joined by
"or". A refusal may name the two flags that it is about, as {flag} and {other}, their values
as {given} and {value}, or the value of any flag.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from lib.errors import InputError

NEEDS, EXCLUDES = "needs", "cannot go with"
ONLY = "allows only"  # as NEEDS, but the other flag may be left out. It refuses new values too


class Rule(NamedTuple):
    option: str
    relation: str
    other: str
    refusal: str


_CUT = "-k or --distance or --similarity or --hdbscan"
_FOREST = "--max-distance or --min-similarity"
_SELECTION = (
    "--cluster-selection-method or --cluster-selection-epsilon or --max-cluster-size"
    " or --allow-single-cluster"
)
_OF_CONDENSED_TREE = "--strengths or --outlier-scores or --condensed-tree"
_SKETCH = "--recall or --method sketch"
_PROJECTING = "--method projections|pigeonhole"

# fmt: off
RULES = (
    Rule("--alleles", EXCLUDES, "--unpack",
         "--alleles reads each cell as one allele, so it takes no --unpack"),
    Rule("--missing", EXCLUDES, "--unpack hex|bytes|int64",
         "--missing has no meaning for the bits of --unpack {--unpack}"),
    Rule("--max-missing", NEEDS, "--alleles or --missing", "{flag} needs --alleles or --missing"),
    Rule("--unit", NEEDS, "--metric haversine", "--unit needs --metric haversine"),
    Rule("--box", NEEDS, "--metric l2|l1|linf", "--box is for l2, l1 and linf, not {--metric}"),
    Rule("--method", EXCLUDES, "--metric precomputed",
         "--metric precomputed needs no search, and takes no --method"),
    Rule("--eta", EXCLUDES, "--metric precomputed",
         "--metric precomputed is exact, so it takes no --eta"),
    Rule("--records or --asymmetry", NEEDS, "--metric precomputed",
         "{flag} needs --metric precomputed"),
    Rule("--similarity or --min-similarity", NEEDS, "--metric precomputed|cosine|jaccard",
         "{flag} is for precomputed, cosine and jaccard, and {--metric} has only distances"),
    Rule("--min-similarity", EXCLUDES, "--max-distance",
         "--min-similarity and --max-distance both end the forest: give one of them"),
    Rule("--recall", ONLY, "--method sketch", "--recall is for --method sketch, not {--method}"),
    Rule(_SKETCH, NEEDS, "--metric cosine|l2",
         "{flag} {given} is for cosine and l2, not {--metric}"),
    Rule(_SKETCH, NEEDS, _FOREST, "{flag} {given} needs --max-distance or --min-similarity"),
    Rule(_SKETCH, EXCLUDES, "--min-samples or --group-by or --box or --eta",
         "{flag} {given} takes no {other}"),
    Rule("--min-samples", ONLY, "--method halo|sieve",
         "--method {--method} is not for --min-samples: use halo or sieve"),
    Rule("--group-by", EXCLUDES, "--metric precomputed",
         "--metric precomputed takes no --group-by: leave out the pairs between groups"),
    Rule("--group-by", ONLY, "--method halo|sieve|prefixes",
         "--method {--method} is not for --group-by: use halo or sieve"),
    Rule("--min-samples", EXCLUDES, "--eta", "--min-samples is exact, so it takes no --eta"),
    Rule("--alleles", NEEDS, "--metric hamming",
         "--alleles compares by hamming, not by {--metric}"),
    Rule("--unpack", NEEDS, "--metric hamming|jaccard", "{flag} needs --metric hamming or jaccard"),
    Rule("--missing", NEEDS, "--metric hamming", "{flag} needs --metric hamming"),
    Rule("--shingles or --method prefixes", NEEDS, "--metric jaccard",
         "{flag} {given} needs --metric jaccard"),
    Rule("--shingles", EXCLUDES, "--unpack", "--shingles reads text, so it takes no --unpack"),
    Rule("--metric jaccard", ONLY, "--method sieve|prefixes",
         "--method {--method} is not for jaccard: use sieve for bits, or else prefixes"),
    Rule(_FOREST, EXCLUDES, "--method grid",
         "{flag} is exact, which --method grid is not: leave it out"),
    Rule(_FOREST, EXCLUDES, "--eta", "{flag} is exact, so it takes no --eta"),
    Rule("--standardize", EXCLUDES, "--box", "--standardize has no meaning with --box"),
    Rule("--method grid", EXCLUDES, "--metric hamming",
         "--method grid is not for hamming: use sieve, halo or projections"),
    Rule(_PROJECTING, NEEDS, "--metric hamming", "--method {--method} needs --metric hamming"),
    Rule("--alleles or --missing", ONLY, "--method halo|sieve",
         "{flag} needs --method sieve or halo"),
    Rule("--method pigeonhole", NEEDS, "--max-distance",
         "--method pigeonhole needs --max-distance"),
    Rule("--method projections", EXCLUDES, "--unpack hex|bytes|int64",
         "--method projections is not for --unpack {--unpack}: use sieve or pigeonhole"),
    Rule("--standardize", NEEDS, "--metric l2|l1|linf|cosine",
         "--standardize has no meaning for {--metric}"),
    Rule("--epsilon or --levels or --repetitions", NEEDS, "--method grid",
         "--epsilon, --levels and --repetitions need --method grid"),
    Rule("--min-size or --max-size or --clusters or --chains or --annotate or --keep", NEEDS, _CUT,
         "{flag} needs a cut: add -k, --distance, --similarity or --hdbscan"),
    Rule("--show", NEEDS, "--report", "--show adds columns to the report, so it needs --report"),
    Rule("--hdbscan", NEEDS, "--min-size",
         "--hdbscan needs --min-size, the fewest rows of a cluster: 2 or more"),
    Rule(f"{_SELECTION} or {_OF_CONDENSED_TREE}", NEEDS, "--hdbscan", "{flag} needs --hdbscan"),
    Rule("--max-cluster-size", EXCLUDES, "--cluster-selection-method leaf",
         "--max-cluster-size is for the method eom: a leaf has no smaller clusters within it"),
    Rule(_OF_CONDENSED_TREE, EXCLUDES, "--max-size",
         "{flag} describes whole clusters, which --max-size splits: use --max-cluster-size"),
    Rule("--linkage or --newick", EXCLUDES, _FOREST,
         "{flag} needs the whole tree, and {other} {value:.15g} leaves out the longer edges"),
    Rule("--group-by", EXCLUDES, "--linkage or --newick",
         "{other} needs one tree, and --group-by makes one for each group"),
    Rule("--overwrite", EXCLUDES, "--skip-existing",
         "--overwrite and --skip-existing contradict each other"),
)
# fmt: on


def check_options(given: Mapping[str, Any]) -> None:
    """Refuse the first rule that some flags break. A flag whose value is None counts as absent."""
    given = {flag: value for flag, value in given.items() if value is not None}
    for rule in RULES:
        if not (flag := _flag_given(rule.option, given)):
            continue
        other = _flag_given(rule.other, given)
        is_met = bool(other) != (rule.relation == EXCLUDES)
        is_moot = rule.relation == ONLY and rule.other.split()[0] not in given
        if not (is_met or is_moot):
            named = {
                "flag": flag,
                "given": given[flag],
                "other": other,
                "value": given.get(other or ""),
            }
            raise InputError(rule.refusal.format_map({**given, **named}))


def _flag_given(terms: str, given: Mapping[str, Any]) -> str | None:
    for flag, _, values in _parsed(terms):
        if flag in given and (not values or given[flag] in values.split("|")):
            return flag
    return None


@cache
def _parsed(terms: str) -> list[tuple[str, str, str]]:
    return [term.partition(" ") for term in terms.split(" or ")]


def manual_table() -> str:
    def shown(terms: str) -> str:
        return f"`{terms}`".replace("|", " or ").replace(" or ", "` or `")

    rows = (f"| {shown(rule.option)} | {rule.relation} {shown(rule.other)} |" for rule in RULES)
    return "\n".join(["| option | rule |", "|---|---|", *rows])


if __name__ == "__main__":
    print(manual_table())
