"""Points as spatial tools write them: WKT, WKB, their extended forms, and GeoParquet's structs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lib.arrow import compute, floats_of, from_numpy, keep_rows, nulls_of, pa, string_array, types
from lib.formats.parsing.cells import NUMBER
from lib.formats.parsing.unpacking import byte_windows, hex_windows

AXES = "xyz"

_WKT = (
    rf"(?i)^(?:SRID=\d+;)?\s*POINT\s*(?P<kind>ZM|Z|M)?\s*\(\s*\+?(?P<x>{NUMBER})\s+\+?(?P<y>{NUMBER})"
    rf"(?:\s+\+?(?P<z>{NUMBER}))?(?:\s+{NUMBER})?\s*\)$"
)
_WKB_BYTES = 33  # the byte order, the type, an SRID and three coordinates
_HAS_Z, _HAS_SRID = 0x80000000, 0x20000000  # PostGIS's flags. ISO adds 1000 to the type for a z


def is_point_struct(kind: Any) -> bool:
    return types.is_struct(kind) and "".join(f.name for f in kind) in ("xy", "xyz", "xym", "xyzm")


def points_in(cells: Sequence[str]) -> np.ndarray:
    return points_of(string_array(cells))


def points_of(array: Any) -> np.ndarray:
    """Return x, y and z for each value. They are NaN where it has none, or is no point."""
    points = np.full((len(array), len(AXES)), np.nan)
    if is_point_struct(array.type):
        for field, values in zip(array.type, array.flatten(), strict=True):
            if field.name in AXES:
                points[:, AXES.index(field.name)] = floats_of(values)
    elif types.is_string(array.type) or types.is_large_string(array.type):
        texts = compute.coalesce(array.cast("large_string"), string_array([""])[0])
        points = _from_wkb(*hex_windows(texts, _WKB_BYTES))
        if np.isnan(points[:, 0]).any():
            _fill_from_wkt(points, texts)
    elif not types.is_nested(array.type):
        points = _from_wkb(*byte_windows(array.cast("large_binary"), _WKB_BYTES))
    return points


def as_point_lists(array: Any, length: int) -> Any:
    """Return the first coordinates of each point as a large_list, which is how vectors travel."""
    items = from_numpy(points_of(array)[:, :length].ravel())
    return pa.LargeListArray.from_arrays(from_numpy(np.arange(len(array) + 1) * length), items)


def _fill_from_wkt(points: np.ndarray, texts: Any) -> None:
    found = compute.extract_regex(texts, _WKT)
    rows = np.flatnonzero(~nulls_of(found))
    kinds, *columns = keep_rows(found, ~nulls_of(found)).flatten()
    is_measured = np.array([kind.upper() == "M" for kind in kinds.to_pylist()], bool)
    for axis, column in enumerate(columns):
        is_given = floats_of(compute.binary_length(column)) > 0
        is_given &= ~is_measured | (axis < 2)
        points[rows[is_given], axis] = floats_of(keep_rows(column, is_given))


def _from_wkb(table: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    def numbers(start: int, dtype: str, count: int) -> np.ndarray:
        raw = np.ascontiguousarray(table[:, start : start + count * np.dtype(dtype).itemsize])
        return np.where(table[:, :1] == 1, raw.view(f"<{dtype}"), raw.view(f">{dtype}"))

    kind = numbers(1, "u4", 1)[:, 0]
    iso, base = np.divmod(kind & 0xFFFF, 1000)
    has_srid, has_z = kind & _HAS_SRID > 0, (kind & _HAS_Z > 0) | (iso % 2 == 1)
    points = np.where(has_srid[:, None], numbers(9, "f8", 3), numbers(5, "f8", 3))
    coordinates, rest = np.divmod(lengths - 5 - 4 * has_srid, 8)
    is_point = (table[:, 0] <= 1) & (base == 1) & (iso < 4) & (rest == 0)
    points[~(is_point & (coordinates >= 2 + has_z) & (coordinates <= 4))] = np.nan
    points[~has_z, 2] = np.nan
    return points
