"""The units that a table states: in a row under its header, or in astropy's description of it."""

import re

from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import is_text, looks_numeric
from lib.formats.parsing.tokenizer import TextRow
from lib.geometry.angles import angle_unit

Units = tuple[tuple[str, str], ...]  # each with its column's name

_UNIT = re.compile(
    r"\[.*\]|\(.*\)|.*:.*:.*|°[CF]?|%|mag|Jy|yr|min|d|Hz|Pa|hPa|K|UTC|(?:[kcmuµn]?[mgs]|[kM]?pc|mas)"
    r"(?:[/. ].*)?|(?:kilo|centi|milli)?(?:met(?:er|re)|second)s?"
)
_RULE = re.compile(r"[-=]+")
_DESCRIBED = re.compile(r"- \{name: ([^,\n]+), unit: ([^,}\n]+)")
_TOP_ROWS = 5


def described_units(text: str) -> Units:
    """Read those of ECSV's comments, which astropy puts in Parquet too."""
    return tuple((name.strip("'\""), unit.strip("'\"")) for name, unit in _DESCRIBED.findall(text))


def find_unit_rows(rows: list[TextRow], options: ReadOptions) -> tuple[list[TextRow], Units]:
    """Return the rows of units and of dashes between a header and the first numbers, and the units.

    `rows` has no comments.
    """
    first = next((at for at, row in enumerate(rows[:_TOP_ROWS]) if row.numbers), 0)
    if first < 2 or options.categorical or options.distances or options.header is False:
        return [], ()
    is_ruled = all(map(_RULE.fullmatch, filter(None, rows[first - 1].cells)))
    is_ruled &= len(rows[first - 1].text) > 2 * len(rows[first - 1].cells)  # "-" is no value
    rule, at = rows[first - is_ruled : first], first - 1 - is_ruled
    if at < 1 or len(rows[at - 1].cells) < len(rows[at].cells) or rows[at - 1].filled < 2:
        return rule, ()
    names, cells, asked = rows[at - 1].cells, rows[at].cells, options.named_columns
    words = [cell for cell in cells if is_text(cell)]
    known = sum(bool(_UNIT.fullmatch(word) or angle_unit(word)) for word in words)
    is_header = any(map(looks_numeric, cells)) or set(asked) & set(cells) - set(names)
    if (
        is_header
        or len(names) != len(rows[first].cells)
        or not known
        or 2 * known < len(words) * (not is_ruled)
    ):
        return rule, ()
    stated = zip(names, cells, strict=True) if len(cells) == len(names) else ()
    return [rows[at], *rule], tuple((name, unit) for name, unit in stated if is_text(unit))
