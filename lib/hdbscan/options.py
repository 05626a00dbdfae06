"""What can be asked of HDBSCAN. The driver reads this without importing numba."""

from collections.abc import Sequence
from dataclasses import dataclass

METHODS = ("eom", "leaf")
STRENGTH, OUTLIER_SCORE = "hdbscan_strength", "hdbscan_outlier_score"  # as columns

_ROW_BYTES, _EXIT_BYTES, _CLUSTER_BYTES = 12, 8, 64


@dataclass(frozen=True, kw_only=True)
class Selection:
    """How clusters are picked from the condensed tree. The names are scikit-learn's."""

    cluster_selection_method: str = "eom"
    cluster_selection_epsilon: float = 0.0
    max_cluster_size: int | None = None
    allow_single_cluster: bool = False

    def needs_exits(self, scores: Sequence[str]) -> bool:
        """Tell whether the height at which each row leaves its cluster must be kept."""
        return bool(scores or self.allow_single_cluster)


def score_columns(strengths: object, outlier_scores: object) -> list[str]:
    """Return the columns that follow the cuts' in a table of labels."""
    return [STRENGTH] * bool(strengths) + [OUTLIER_SCORE] * bool(outlier_scores)


def most_bytes(n: int, min_size: int, *, has_exits: bool) -> int:
    """Return the most memory that labelling n rows can take."""
    return (_ROW_BYTES + _EXIT_BYTES * has_exits) * n + _CLUSTER_BYTES * 2 * (n // min_size)
