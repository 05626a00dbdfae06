"""The exact minimum spanning tree of points that fit in memory, as a public function."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np

from lib.errors import InputError
from lib.geometry.angles import in_degrees, unit_in_name
from lib.geometry.arrays import as_coordinates, as_table
from lib.geometry.axes import is_longitude_first
from lib.geometry.box import checked_lengths, periods, wrap
from lib.geometry.space import Space
from lib.kinds import kind_of
from lib.kinds.sphere import check_unit
from lib.rules import check_options
from lib.solver import spanning_forest


def minimum_spanning_tree(
    points: Any,
    metric: str = "l2",
    *,
    components: Any = None,
    limit: float = np.inf,
    missing: Collection[Any] = (),
    threads: int | None = None,
    eta: float = 0.0,
    box: Any = None,
    unit: str | None = None,
    min_samples: int = 1,
) -> np.ndarray:
    """Return the tree of an (n, d) array, as records (u, v, weight) with u < v, in edge order.

    components: n labels. Points that share one count as already joined.
    metric: under jaccard, the rows are bits of 0 and 1.
    limit: longer edges are left out, so the result may be a forest.
    missing: for Hamming, values that differ from nothing. So do masked cells.
    eta: each edge may be 1 + eta times too long, which saves time on wide rows.
    box: the length of a periodic box, or one for each column. It needs a limit below half of it.
    unit: of haversine's distances and limit, such as "m"; km by default.
    min_samples: above 1, edges weigh their mutual reachability, as in HDBSCAN. A row counts itself.
    """
    from lib.formats.arrays import as_categories, marks_of  # tasks never need the readers here

    kind, marks = kind_of(metric), marks_of(missing)
    if not kind.has_points:
        raise InputError(
            "the kernel takes points: give precomputed distances to runners.api.cluster"
        )
    box = () if box is None else tuple(np.ravel(box))
    check_unit(unit)
    check_options({"--metric": kind.metric, "--unit": unit, "--box": box or None})
    if marks and not kind.is_categorical:
        raise InputError(f"missing values are for the hamming metric, not {kind.metric}")
    if not limit >= 0:
        raise InputError(f"limit must be 0 or more, found {limit}")
    if not 0 <= eta < np.inf:
        raise InputError(f"eta must be 0 or more, found {eta}")
    if not (isinstance(min_samples, Integral) and min_samples >= 1):
        raise InputError(f"min_samples must be a whole number, at least 1, found {min_samples}")
    if eta and min_samples > 1:
        raise InputError("min_samples is exact, so it takes no eta")
    table = as_table(points)
    if min_samples > max(1, len(table)):
        raise InputError(f"min_samples {min_samples} is more than the {len(table):,} rows")
    if kind.is_geographic and len(names := getattr(points, "columns", ())) == 2:
        if any(units := tuple(unit_in_name(str(name)) or "" for name in names)):
            table = in_degrees(table, units)
        table = table[:, ::-1] if is_longitude_first(*map(str, names)) else table
    skip_zero = bool(marks) or np.ma.is_masked(table)
    table = as_categories(table, marks) if kind.is_categorical else as_coordinates(table, kind)
    bits = table.shape[1] if kind.is_set else 0
    table = _packed(table) if bits else table
    if components is not None:
        if np.shape(components) != (len(table),):
            raise InputError(
                f"expected {len(table)} component labels, found {np.shape(components)}"
            )
        components = np.unique(components, return_inverse=True)[1]
    d, max_weight = table.shape[1], kind.max_weight(limit, unit)
    box = periods(checked_lengths(box, limit), d)
    space = Space(
        kind.metric, d, skip_zero=skip_zero, max_weight=max_weight, box=box, bits=bits, unit=unit
    )
    values, eta = wrap(table, box), kind.weight_eta(eta)
    edges = spanning_forest(
        values, space, min_samples=int(min_samples), components=components, eta=eta, threads=threads
    )
    edges["weight"] = space.distances(edges["weight"])
    return edges


def _packed(bits: np.ndarray) -> np.ndarray:
    from lib.formats.parsing.unpacking import as_words

    if len(others := np.argwhere((bits != 0) & (bits != 1))):
        raise InputError(f"row {others[0, 0]}: jaccard's bits are 0 or 1; give sets to cluster")
    return as_words(np.packbits(bits == 1, axis=1))
