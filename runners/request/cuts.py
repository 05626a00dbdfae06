"""Where a tree is cut: into k clusters, at a distance or a similarity, or by stability."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from lib.errors import InputError
from lib.kinds import RowKind


@dataclass(frozen=True)
class Cut:
    """A forest's *limit* is one too: the cut beyond which it has no edges."""

    name: str  # its column in labels.csv
    k: int | None = None
    distance: float | None = None
    similarity: float | None = None

    @classmethod
    def into(cls, k: object) -> "Cut":
        try:
            count = int(str(k))
        except ValueError:
            raise InputError(f"-k must be a whole number, found {k!r}") from None
        if count < 1:
            raise InputError(f"-k must be at least 1, found {k}")
        return cls(f"k_{str(k).strip()}", k=count)

    @classmethod
    def at(cls, distance: object, flag: str = "--distance") -> "Cut":
        if not 0 <= (value := _number(distance)) < math.inf:
            raise InputError(f"{flag} must be a finite number of 0 or more, found {distance}")
        return cls(f"distance_{str(distance).strip()}", distance=value)

    @classmethod
    def at_similarity(cls, similarity: object, flag: str = "--similarity") -> "Cut":
        if not math.isfinite(value := _number(similarity)):
            raise InputError(f"{flag} must be a finite number, found {similarity}")
        return cls(f"similarity_{str(similarity).strip()}", similarity=value)

    @property
    def threshold(self) -> float | None:
        """Return its distance or its similarity."""
        return self.distance if self.similarity is None else self.similarity

    def height(self, kind: RowKind) -> float | None:
        """Return the greatest distance at which it joins rows, if it has a threshold."""
        return self.distance if self.similarity is None else kind.distance_at(self.similarity)

    @property
    def flag(self) -> str:
        if self.threshold is None:
            return "-k" if self.k else "--hdbscan"
        return "--distance" if self.similarity is None else "--similarity"

    @property
    def limit_flag(self) -> str:
        return "--max-distance" if self.similarity is None else "--min-similarity"

    @property
    def as_limit(self) -> str:
        """Return the option that ends a forest here."""
        return f"{self.limit_flag} {self.threshold:.15g}"


HDBSCAN = Cut("hdbscan")  # each of its clusters is cut at a height of its own


def limit_of(max_distance: object, min_similarity: object) -> Cut | None:
    """Return the cut at which a forest ends, or None for a whole tree."""
    if min_similarity is not None:
        return Cut.at_similarity(min_similarity, "--min-similarity")
    return None if max_distance is None else Cut.at(max_distance, "--max-distance")


def cuts_or_default(cuts: Iterable[Cut], limit: Cut | None) -> tuple[Cut, ...]:
    """Return the cuts. With none given, a forest is cut at its limit."""
    return tuple(cuts) or (() if limit is None else (limit,))


def has_similarity(cuts: Iterable[Cut]) -> bool:
    return any(cut.similarity is not None for cut in cuts)


def _number(typed: object) -> float:
    try:
        return float(str(typed))
    except ValueError:
        return math.nan
