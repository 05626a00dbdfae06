"""The table of --records, which lists the ids that pairs may have."""

from dataclasses import replace

from lib.errors import InputError
from lib.formats.columns.names import is_index_name
from lib.formats.given.names import is_record_name, is_source_name, shared_stem, words_of
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import listed


def records_options(options: ReadOptions, pairs: Layout | None) -> ReadOptions:
    """Return how to read them, given the user's options and the layout of the pairs, if any."""
    columns = tuple(name.strip() for name in (options.id_column or "").split(",") if name.strip())
    stems = ("",) * max(1, len(columns))
    if pairs is not None:
        sides = zip(pairs.columns[: pairs.id_parts], pairs.columns[pairs.id_parts :], strict=False)
        stems = tuple((pairs.has_header and shared_stem(*names)) or "" for names in sides)
    return ReadOptions(
        distances=True,
        id_stems=stems,
        columns=columns,
        encoding=options.encoding,
        quote=options.quote,
        skip_bad_rows=options.skip_bad_rows,
    )


def as_records(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    """Find the ids by the pairs' names for them, else as the only columns, else by usual names."""
    parts, names = len(options.id_stems), {at: layout.names[at] for at in layout.positions}
    if not options.columns:
        names = {at: name for at, name in names.items() if not is_index_name(name)} or names
    stems = {" ".join(words_of(name)): at for at, name in names.items()}
    sources = [at for at, name in names.items() if is_source_name(name)] if parts > 1 else []
    usual = [at for at, name in names.items() if is_record_name(name) and at not in sources]
    choices = (
        [stems[stem] for stem in options.id_stems if stem and stem in stems],
        list(names),
        [*sources, *([at for at in usual if "id" in words_of(names[at])] or usual)],
    )
    for positions in choices[1:2] if options.columns else choices:
        if len(positions) == parts:
            return replace(layout.with_columns(positions, None), as_text=parts, ids_a_row=1)
    wanted = "the column of ids" if parts == 1 else f"the {parts} columns of an id, with commas,"
    raise InputError(
        f"{layout.name}: name {wanted} with --id-column; the columns are {listed(layout.names)}"
    )
