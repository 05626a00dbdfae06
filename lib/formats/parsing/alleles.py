"""What the cells of an allele table mean, as chewBBACA, BIGSdb and EnteroBase write them."""

import re

from lib.formats.parsing.cells import is_no_value

CHEWBBACA = frozenset(
    ("LNF", "PLNF", "PLOT", "PLOT3", "PLOT5", "LOTSC", "NIPH", "NIPHEM", "ALM", "ASM", "PAMA")
)
# BIGSdb: N is any allele, X missing, I incomplete, and T truncated in older exports.
LETTERS = ("N", "X", "I", "T")
_WORDS = {*CHEWBBACA, *LETTERS, "MISSING", "INCOMPLETE"}
# EnteroBase gives a negative number to a call that failed its checks.
_NOT_POSITIVE = re.compile(r"(?:0|-[0-9]+)(?:\.0*)?")
_INFERRED = re.compile(r"INF-(?=.)", re.IGNORECASE)
_HASH = re.compile(r"[0-9a-fA-F]{8,}")
# A star marks an allele of a local copy of a scheme, and New#1 one that has no number yet.
_ALLELE = re.compile(rf"(?:INF-)?(?:\*?[0-9]+(?:\.0*)?|{_HASH.pattern})|New#[0-9]+", re.IGNORECASE)


def is_no_call(cell: str) -> bool:
    return cell.upper() in _WORDS or is_no_value(cell) or bool(_NOT_POSITIVE.fullmatch(cell))


def is_inferred(cell: str) -> bool:
    """chewBBACA writes INF-41 where it first meets allele 41."""
    return bool(_INFERRED.match(cell))


def without_prefix(cell: str) -> str:
    return cell[4:] if is_inferred(cell) else cell


def is_hash(cell: str) -> bool:
    return bool(_HASH.fullmatch(cell)) and not cell.isdigit()


def is_allele(cell: str) -> bool:
    """BIGSdb lists a locus's several alleles as 4;17."""
    return all(map(_ALLELE.fullmatch, cell.split(";")))
