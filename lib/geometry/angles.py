"""The units that a header may give a latitude or a longitude, and angles that seem to lack one."""

import math
import re

import numpy as np

from lib.geometry.axes import is_right_ascension, words_in

# What to multiply and to divide by, for degrees. Two numbers, so that whole results are exact.
UNITS = {
    "degrees": (1, 1),
    "radians": (180, math.pi),
    "hours": (15, 1),
    "arcmin": (1, 60),
    "arcsec": (1, 3600),
    "mas": (1, 3_600_000),
    "E7": (1, 10**7),
}
_SPELLINGS = {
    "degrees": r"(?:decimal ?)?deg(?:rees?)?(?:[ _]?(?:north|east|[ne]))?|°[ne]?|dd",
    "radians": r"rad(?:ians?)?",
    "hours": r"h|hrs?|hours?|hour ?angle",
    "arcmin": r"arcmin(?:utes?)?",
    "arcsec": r"arcsec(?:onds?)?",
    "mas": r"mas",
}
_JOINED = re.compile(r"(?:lat|lon|long|lng|ra|dec?)(deg|rad|h|hrs?|hours?)")
_LEAST_TELLING = 3  # places


def angle_unit(text: str) -> str | None:
    """Return our name for a unit such as "[rad]", or None if it is no angle's."""
    word = text.lower().strip("[]() ")
    return next((unit for unit, known in _SPELLINGS.items() if re.fullmatch(known, word)), None)


def unit_in_name(name: str) -> str | None:
    """Return the unit of a column such as ra_hours, decrad, "lat (rad)" or latitudeE7."""
    if re.search(r"(?:itude|lat|lon|lng)_?e7$", name, re.IGNORECASE):
        return "E7"
    words = [match[1] if (match := _JOINED.fullmatch(word)) else word for word in words_in(name)]
    units = [unit for unit in map(angle_unit, words) if unit]
    return next((unit for unit in units if unit != "hours" or is_right_ascension(name)), None)


def in_degrees(values: np.ndarray, units: tuple[str, ...]) -> np.ndarray:
    """Convert columns, of which those with the unit "" are in degrees already."""
    times, over = np.array([UNITS[unit or "degrees"] for unit in units]).T
    return values * times / over


def doubt_of_angles(
    low: np.ndarray, high: np.ndarray, sample: np.ndarray, longitude: str
) -> str | None:
    """Say why places, with these bounds and this name for the longitude, may not be in degrees."""
    if len(sample) < _LEAST_TELLING or not (sample % 1).any():
        return None
    (latitudes, longitudes), reach = high - low, np.maximum(-low, high)
    if reach[0] <= math.pi / 2 + 1e-6 and reach[1] <= 2 * math.pi + 1e-6:
        return (
            "all angles are as small as radians, but are read as degrees; a header can state the"
            " unit, as in lat_rad,lon_rad or lat_deg,lon_deg"
        )
    # Fifteen times too narrow, a field is a tall strip. The whole sky fills 0 to 24.
    is_in_hours = latitudes > 2 * longitudes or longitudes > 20
    if is_right_ascension(longitude) and low[1] >= 0 and high[1] <= 24 and is_in_hours:
        return (
            f"{longitude!r} lies between 0 and 24, as hours do, but is read as degrees; a header"
            " can state the unit, as in ra_hours or ra_deg"
        )
    return None
