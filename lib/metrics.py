"""The metrics by name. Kernels know four; cosine and haversine are l2 on the unit sphere."""

from lib.errors import InputError

L2, L1, LINF, HAMMING = range(4)

KERNEL_CODES = {"l2": L2, "l1": L1, "linf": LINF, "hamming": HAMMING}
SPHERICAL = ("cosine", "haversine")
PRECOMPUTED = "precomputed"  # the input holds distances, and no kernel runs
METRICS = (*KERNEL_CODES, *SPHERICAL, PRECOMPUTED)

_OTHER_NAMES = {
    "euclidean": "l2",
    "manhattan": "l1",
    "cityblock": "l1",
    "chebyshev": "linf",
    "chebychev": "linf",
    "infinity": "linf",
    "l-infinity": "linf",
    "l0": "hamming",
}

MOST_TREE_DIMENSIONS = 32  # above this, no kd-tree is tried: rows go to the sieve as they are

# Beyond these, a squared difference leaves the range in which float64 keeps its digits.
LARGEST_VALUE = 1e150
SMALLEST_L2_DISTANCE = 1e-150


def suits_digests(d: int, longest: float) -> bool:
    """Whether rows of categories are so wide, for a forest, that a few bits of each will do."""
    return d >= 256 and longest <= d / 8


def metric_name(name: str) -> str:
    """Our name for a metric, given ours, scipy's or scikit-learn's."""
    ours = _OTHER_NAMES.get(str(name).lower(), str(name).lower())
    if ours not in METRICS:
        raise InputError(f"unknown metric {name!r}: choose from {', '.join(METRICS)}")
    return ours
