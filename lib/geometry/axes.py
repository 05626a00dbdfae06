"""Which of two columns is the latitude, going by their names."""

import re

LATITUDE, LONGITUDE = "latitude", "longitude"

_WORD = re.compile(r"RA(?=deg|rad|h)|DE(?=deg|rad)|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+")
# Words of the Earth go first: in dec_long_va, "dec" is short for decimal.
_SPELLINGS = (
    {
        LATITUDE: r"\w*latitud\w*|[gexc]?lats?(?:deg|dd|rad)?|breite(?:ngrad)?|широта|纬度|緯度",
        LONGITUDE: r"\w*longitud\w*|[gexc]?(?:lon|long|lng)s?(?:deg|dd|rad)?|laenge(?:ngrad)?"
        r"|долгота|经度|経度|經度",
    },
    {
        LATITUDE: r"de(?:c|cl|clination)?(?:deg|rad|j|b|icrs)?",
        LONGITUDE: r"ra(?:deg|h|hrs?|hours?|j|b|icrs)?|rarad|(?:right)?ascension",
    },
)
# These say something only as a pair. The first of each is the longitude.
_PAIRS = (("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("alpha", "delta"))
_LIST_OF_LON_LAT = re.compile(r".*(?:lon|long|lng)[a-z]*[ _-]?lat.*|(?:.*\.)?geometry\.coordinates")


def words_in(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name.replace("ä", "ae"))]


def axis_of(name: str) -> str | None:
    words = words_in(name)
    for spellings in _SPELLINGS:
        found = [a for a, known in spellings.items() if any(re.fullmatch(known, w) for w in words)]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def is_right_ascension(name: str) -> bool:
    return any(re.fullmatch(_SPELLINGS[1][LONGITUDE], word) for word in words_in(name))


def is_longitude_first(first: str, second: str) -> bool:
    a, b = first.lower(), second.lower()
    if (a, b) == ("l", "b") or any(lon in a and a.replace(lon, lat) == b for lon, lat in _PAIRS):
        return True
    if a[:-3] == b[:-3] and {a[-3:], b[-3:]} == {"[0]", "[1]"}:
        is_lon_lat = bool(_LIST_OF_LON_LAT.fullmatch(a[:-3]))
        return is_lon_lat == a.endswith("[0]") if is_lon_lat or "lat" in a else False
    axes = axis_of(first), axis_of(second)
    return axes in ((LONGITUDE, LATITUDE), (LONGITUDE, None), (None, LATITUDE))


def doubt_of_axes(latitude: str, longitude: str) -> str | None:
    """Why two names that were put in order may still not be a latitude and a longitude."""
    a, b = words_in(latitude), words_in(longitude)
    if axis := axis_of(latitude):
        if axis == axis_of(longitude) and "[" not in latitude:
            return f"both are named like a {axis}"
    elif ("x" in a and "y" in b) or latitude.lower().startswith(("east", "xcoord")):
        return "x is most often the longitude"
    elif latitude.endswith("[0]") and {"coordinates", "coords", "geometry"} & {*a}:
        return "GeoJSON puts the longitude first"
    return None
