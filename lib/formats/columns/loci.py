"""The columns of an allele table that are no loci: ST, clonal complex, country and the like."""

import re
from collections import Counter

from lib.errors import InputError
from lib.formats.columns.names import is_id_name, key
from lib.formats.layout import FirstRows, Layout
from lib.formats.parsing.alleles import is_allele, is_no_call
from lib.formats.parsing.cells import is_digits, listed

# These follow from the loci, so they count a difference twice.
_TYPING = re.compile(
    r"(?:(?:cg|wg|r|7 gene )?mlst )?(?:(?:cg|wg|r)?(?:ml)?st|st [a-z]+|cc|ct|cg|sl"
    r"|sequence ?type|clonal ?(?:complex|group)|complex(?: type)?|.*lineage|(?:sub)?clade"
    r"|phylogroup|ebg|lin ?code|hc\d+|hiercc.*)"
)
_METADATA = re.compile(
    r"(?:sub)?species|genus|sero(?:type|var|group)|scheme|country|continent|region|source|host"
    r"|year|month|(?:.* )?date(?: .*)?|comments?|notes?|barcode|aliases"
    r"|cluster(?: [a-z]+)?|genome|assembly"
)
_MEASURE = re.compile(
    r"age(?: .*)?|sex|gender|weight|height|day|week|lat(?:itude)?|lon(?:gitude)?|zip(?: ?code)?"
    r"|post(?:al)? ?code|ward|patient|batch|coverage|depth|contigs|n50|mic(?: .*)?"
)
_LOCUS_TAG = re.compile(r"[0-9]{3}")
_FEW_LOCI, _USUAL = 5, 0.7  # Where so many names have a number, and such a share, loci do.


def _words(name: str) -> str:
    """BIGSdb adds the scheme, as in "clonal_complex (MLST)"."""
    return re.sub(r"[ _.-]+", " ", key(name).partition("(")[0]).strip()


def _other_columns(layout: Layout, first_rows: FirstRows) -> tuple[list[int], list[int]]:
    """Those that are named like a type; and the others that are no loci."""
    typing, named, wordy = [], [], []
    for position in layout.positions:
        name = layout.names[position] if layout.has_header else ""
        calls = [cell for cell in first_rows.column(position) if not is_no_call(cell)]
        if _TYPING.fullmatch(_words(name)):
            typing.append(position)
        elif is_id_name(name) or _METADATA.fullmatch(_words(name)) or name[:1] == "#":
            named.append(position)
        elif calls and not any(map(is_allele, calls)):
            wordy.append(position)
    # Where most columns hold words, alleles are spelt in a way that is not known here.
    are_few = 2 * len(wordy) <= len(layout.positions) - len(typing) - len(named)
    return typing, named + wordy * are_few


def only_loci(layout: Layout, first_rows: FirstRows) -> Layout:
    """Return the layout without the columns that are no loci, for --alleles."""
    typing, others = _other_columns(layout, first_rows)
    if not (left_out := sorted({*typing, *others})):
        return layout
    names = listed([layout.name_of(position) for position in left_out], 40)
    if len(left_out) == len(layout.positions):
        raise InputError(f"{layout.name}: {names}: no locus is left; choose them with --columns")
    may_hold_ids = left_out[0] == 0 and layout.id_position is None
    ids = ", and --id-column 1 takes the first as ids" if may_hold_ids else ""
    warning = f"{layout.name}: left out, as no loci: {names}; --columns overrides this{ids}"
    loci = [position for position in layout.positions if position not in left_out]
    return layout.with_warnings(warning).with_columns(loci, layout.id_position)


def odd_loci_warnings(layout: Layout) -> list[str]:
    """Under --alleles. A number such as an age passes for an allele, so only its name can tell."""
    names = layout.columns if layout.has_header else ()
    odd = {name for name in names if _MEASURE.fullmatch(_words(name))}
    stems = {name: re.sub(r"[0-9]+", "0", key(name)) for name in names}
    numbered = Counter(stem for stem in stems.values() if "0" in stem)
    if numbered.total() >= max(_FEW_LOCI, _USUAL * len(names)):
        # A scheme takes its loci from several genomes, so a locus tag need not be like the rest.
        alone = (name for name, stem in stems.items() if numbered[stem] < 2)
        odd |= {name for name in alone if not _LOCUS_TAG.search(name)}
    if not odd:
        return []
    return [
        f"{layout.name}: compared as loci, but named unlike the others:"
        f" {listed([name for name in names if name in odd], 40)}; if they are none, give"
        " --ignore-columns, or else list the loci in --columns"
    ]


def typing_warnings(layout: Layout, first_rows: FirstRows) -> list[str]:
    """Under plain Hamming. A country is a feature like any other, unless the rest are loci."""
    typing, others = _other_columns(layout, first_rows)
    calls = [row[position] for row in first_rows.rows[:5] for position in layout.positions]
    numbers = [int(cell) for cell in calls if is_digits(cell, 19)]
    is_profile = len(layout.positions) > 7 and 2 * len(numbers) > len(calls) and max(numbers) > 2
    found = sorted({*typing, *(others if is_profile else ())})
    if not found or len(layout.positions) == 1:
        return []
    names = listed([layout.name_of(position) for position in found], 40)
    return [
        f"{layout.name}: compared like loci, but they may be none: {names}; for allele profiles"
        " give --alleles, or else --ignore-columns"
    ]
