"""The kinds of row, as scikit-learn's estimators name them."""

from math import inf
from typing import Any

from lib.errors import InputError
from lib.kinds import KINDS, RowKind, kind_of

_MINKOWSKI = {1: "l1", 2: "l2", inf: "linf"}
_NAMES = [*dict.fromkeys(name for kind in KINDS for name in (kind.metric, *kind.other_names))]


def kind_named(metric: Any, parameters: Any) -> RowKind:
    """Return the kind for scikit-learn's `metric` and `metric_params`."""
    others = dict(parameters or {})
    if metric in ("minkowski", "p"):
        if (p := others.pop("p", 2)) not in _MINKOWSKI:
            raise InputError(f"metric={metric!r} is supported for a p of 1, 2 or inf, not {p!r}")
        metric = _MINKOWSKI[p]
    if metric not in _NAMES:
        raise InputError(
            f"metric={metric!r} is not supported: choose from {', '.join(_NAMES)}, minkowski."
            " For any other, compute the distances and give metric='precomputed'"
        )
    if others:
        raise InputError(f"metric_params is not supported, but for minkowski's p: found {others}")
    return kind_of(metric)


def is_pairwise(metric: Any) -> bool:
    """Tell whether X holds distances. A metric that `fit` would refuse is no error here."""
    return any(metric == kind.metric and not kind.has_points for kind in KINDS)
