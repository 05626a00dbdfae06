"""What the names of a list's columns say: which holds the values, and which hold each side's id."""

import re
from collections.abc import Sequence

from lib.formats.columns.names import is_id_name

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+|\d+")
_DISTANCE = re.compile(r"d|\w*dist(?:ances?|s)?|dissimil\w*|diffs?|differences?|snps?|cost|length")
_SIMILARITY = re.compile(
    r"\w*(?:simil\w*|scores?)|sims?|(?:fast|ortho)?ani[bmu]?|aai|[pf]?ident(?:ity)?|pid|tanimoto"
    r"|dice|jaccard|kinship|relatedness|prob\w*|corr(?:elation)?|confidence|affinity|weight|hat"
)
_SIDES = (
    *(("l", "r"), ("left", "right"), ("a", "b"), ("1", "2"), ("0", "1"), ("x", "y"), ("i", "j")),
    *(("u", "v"), ("from", "to"), ("first", "second"), ("source", "target"), ("src", "dst")),
    *(("query", other) for other in ("target", "subject", "reference", "ref", "hit", "match")),
    *(("ref", "query"), ("reference", "query"), ("qseqid", "sseqid")),
    *((one, other) for one in ("row", "query", "id") for other in ("neighbor", "neighbour")),
)
_SOURCE = re.compile(r"(?:\w+ )?(?:source|src|dataset|table|system|database|db)(?: \w+)?")
_THING = re.compile(
    r"(?:record|genome|sample|file|mol(?:ecule)?|compound|node|item|doc(?:ument)?|entity|person)s?"
    r"(?:[ _]?(?:name|no|number|key|path))?"
)


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def is_distance_name(name: str) -> bool:
    return not is_id_name(name) and any(map(_DISTANCE.fullmatch, words_of(name)))


def is_similarity_name(name: str) -> bool:
    if is_id_name(name) or is_distance_name(name):
        return False
    return any(map(_SIMILARITY.fullmatch, words_of(name)))


def is_value_name(name: str) -> bool:
    return is_distance_name(name) or is_similarity_name(name) or words_of(name) == ["value"]


def is_record_name(name: str) -> bool:
    return is_id_name(name) or bool(_THING.fullmatch(name.lower()))


def is_source_name(name: str) -> bool:
    """Tell whether a column names the table that a record's number belongs to."""
    return bool(_SOURCE.fullmatch(" ".join(words_of(name))))


def shared_stem(left: str, right: str) -> str | None:
    """Return "unique id" for unique_id_l and unique_id_r, and None if they are not two sides."""
    a, b = words_of(left), words_of(right)
    differing = [at for at, pair in enumerate(zip(a, b, strict=False)) if pair[0] != pair[1]]
    if len(a) != len(b) or len(differing) != 1 or (a[at := differing[0]], b[at]) not in _SIDES:
        return None
    return " ".join(a[:at] + a[at + 1 :])


def find_sides(names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """Return the places of the names that come as a left and a right one, by their stem."""
    found: dict[str, tuple[int, int]] = {}
    for left, one in enumerate(names):
        for right, other in enumerate(names):
            if (stem := shared_stem(one, other)) is not None:
                found.setdefault(stem, (left, right))
    return found
