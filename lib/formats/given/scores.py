"""Notice scores that are read as distances, and distances that are read as scores."""

import numpy as np

from lib.formats.given.names import is_distance_name, is_similarity_name
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, numbers_in

SIMILARITY_ADVICE = "if each value is a similarity, give --similarity S or --min-similarity S"
DISTANCE_ADVICE = "if each value is a distance, give --distance and no similarity"

_LEAST_TELLING = 3  # values


def score_warnings(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> list[str]:
    """Warn where the name or the first values say that scores are read as distances, or back."""
    positions = layout.value_positions[-1 if layout.is_entries else 0 :]
    if len(positions) == 1 and layout.has_header:
        name, label = layout.names[positions[0]], column_label(layout, positions[0])
        if is_distance_name(name):
            said = f"{layout.name}: {label} is read as a similarity; {DISTANCE_ADVICE}"
            return [said] if options.scores else []
        if is_similarity_name(name) and not options.scores:
            return [f"{layout.name}: {label} is read as a distance; {SIMILARITY_ADVICE}"]
    values = numbers_in([row[at] for row in first_rows.rows for at in positions[:100]])
    values = values[~np.isnan(values)]
    if options.scores or len(values) < _LEAST_TELLING or not (values % 1).any():
        return []
    # Tools that search leave out the pairs that are far apart, so their scores crowd at the top.
    for top in (100, 1) if layout.is_pairs else (100,):
        if 0.7 * top <= values.min() and 0.9 * top <= values.max() <= top:
            found = f"the first values lie between {0.7 * top:g} and {top}, as identities do"
            return [f"{layout.name}: {found}, but are read as distances; {SIMILARITY_ADVICE}"]
    return []
