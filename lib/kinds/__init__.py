"""The kinds of row. Each metric is one entry of KINDS."""

from lib.errors import InputError
from lib.kinds.base import RowKind
from lib.kinds.categories import Bits, Categories
from lib.kinds.coordinates import Coordinates
from lib.kinds.distances import GivenDistances
from lib.kinds.sets import Fingerprints, TokenSets
from lib.kinds.sphere import Directions, Places
from lib.norms import HAMMING, JACCARD, L1, L2, LINF

KINDS: list[RowKind] = [
    Coordinates("l2", L2, ("euclidean",)),
    Coordinates("l1", L1, ("manhattan", "cityblock")),
    Coordinates("linf", LINF, ("chebyshev", "chebychev", "infinity", "l-infinity")),
    Categories("hamming", HAMMING, ("l0",)),
    Bits("hamming", HAMMING),
    Directions("cosine", L2),
    Places("haversine", L2),
    TokenSets("jaccard", JACCARD, ("tanimoto",)),
    Fingerprints("jaccard", JACCARD),
    GivenDistances("precomputed", None),
]


def metric_names() -> list[str]:
    return list(dict.fromkeys(kind.metric for kind in KINDS))


def kind_of(metric: str, *, packed: bool = False) -> RowKind:
    """Return the kind of row for a metric, given our name for it, scipy's or scikit-learn's."""
    for kind in KINDS:
        if str(metric).lower() in (kind.metric, *kind.other_names) and kind.is_packed == packed:
            return kind
    raise InputError(f"unknown metric {metric!r}: choose from {', '.join(metric_names())}")
