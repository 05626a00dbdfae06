"""What a row is under Jaccard's distance: a text, a list of items, or else columns of bits."""

import re
from collections.abc import Iterable
from dataclasses import replace
from statistics import fmean
from typing import Any

from lib.errors import InputError
from lib.formats.columns.names import is_id_name, is_index_name
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, holds_words, is_vector, listed, quote

_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.+Z-]+)?")
_FRACTION = re.compile(r"[\[ ]\"?-?\d+\.\d*[1-9]\d*(?:e-?\d+)?\"?[,\]]")
_BITS = {"0", "1", "0.0", "1.0", "True", "False", "None"}
_ITEM_BYTES = 6  # of a word and the space after it, or of an item as text


def is_set_field(lists: Iterable[Any], options: ReadOptions, like: Layout | None) -> bool:
    """Tell from its first lists whether a field stays whole, or gives a column for each item.

    Lists that hold only 0 and 1, and that mostly repeat an item, are bits.
    """
    if not options.sets or options.unpack or like:
        return bool(like and like.set_of)
    texts = [[*map(str, items)] for items in lists if items is not None]
    repeating = sum(len({*items}) < len(items) for items in texts)
    return not (all({*items} <= _BITS for items in texts) and 2 * repeating >= max(1, len(texts)))


def with_sets(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> Layout:
    """Return the layout with the one column that holds the sets. That of bits stays as it is."""
    lists = [at for at in layout.positions if layout.names[at] in layout.set_fields]
    texts = [at for at in layout.positions if at not in lists and _holds_texts(first_rows, at)]
    if options.shingles:
        position = _text_column(layout, texts, options)
    elif lists:
        position = _list_column(layout, first_rows, lists, options)
        layout = layout.with_warnings(*_count_warnings(layout, first_rows, position))
    else:
        texts = [at for at in texts if not any(map(is_vector, first_rows.column(at)[:10]))]
        _refuse_texts(layout, first_rows, texts, options)
        return layout
    length = round(fmean([*map(len, first_rows.column(position))] or [0]))
    return replace(
        layout.with_columns([position], layout.id_position),
        set_of="shingles" if options.shingles else "items",
        as_text=1,
        text_lengths=(length,),
    )


def expected_tokens(layout: Layout, options: ReadOptions) -> int:
    """Return about how many tokens the first rows have."""
    by_characters = (options.shingles or "").startswith("chars")
    return 1 + layout.text_lengths[0] // (1 if by_characters else _ITEM_BYTES)


def _holds_texts(first_rows: FirstRows, position: int) -> bool:
    cells = [cell[:100] for cell in first_rows.column(position)[:100] if cell]
    is_other = (_DATE.fullmatch(cell) or cell.startswith(('{"', "{'")) for cell in cells)
    return holds_words(cells) and not all(is_other)


def _text_column(layout: Layout, texts: list[int], options: ReadOptions) -> int:
    if options.columns or len(layout.positions) == 1:
        if len(layout.positions) > 1:
            raise InputError(
                f"{layout.name}: --shingles takes one column, and --columns names"
                f" {len(layout.positions)}; join the texts in one"
            )
        if layout.names[position := layout.positions[0]] in layout.set_fields:
            label = column_label(layout, position)
            raise InputError(f"{layout.name}: {label} holds lists, which need no --shingles")
        return position
    names = {at: layout.names[at] for at in texts}
    found = [at for at, name in names.items() if not (is_id_name(name) or is_index_name(name))]
    if len(found := found or texts) != 1:
        among = listed([layout.name_of(at) for at in found or layout.positions])
        count = f"{len(found)} columns hold" if found else "no column starts with"
        raise InputError(f"{layout.name}: {count} text; name one with --columns, among {among}")
    return found[0]


def _list_column(
    layout: Layout, first_rows: FirstRows, lists: list[int], options: ReadOptions
) -> int:
    if len(named := layout.positions if options.columns else lists) > 1:
        among = listed([layout.name_of(at) for at in named])
        raise InputError(
            f"{layout.name}: a set is one list; name one with --columns, among {among}"
        )
    cells = [cell[:200] for cell in first_rows.column(lists[0]) if cell]
    if 2 * sum(len(_FRACTION.findall(cell)) > cell.count(",") / 2 for cell in cells) > len(cells):
        raise InputError(
            f"{layout.name}: {column_label(layout, lists[0])} holds lists of fractions, but a set's"
            " items are integers or strings; for embeddings, give --metric cosine"
        )
    return lists[0]


def _count_warnings(layout: Layout, first_rows: FirstRows, position: int) -> list[str]:
    """Notice lists of one length with few distinct items, which likely hold a count a column."""
    lists = [cell[1:-1].split(", ") for cell in first_rows.column(position)[:20] if cell]
    if len({*map(len, lists)}) != 1 or any(2 * len({*items}) >= len(items) for items in lists):
        return []
    return [
        f"{layout.name}: the lists of {column_label(layout, position)} look like counts, but each"
        " is read as the set of its values; to compare their places, give only 0 and 1"
    ]


def _refuse_texts(
    layout: Layout, first_rows: FirstRows, texts: list[int], options: ReadOptions
) -> None:
    """A text among many other columns is likelier an id, and `check_columns` says so."""
    if texts and (options.columns or 2 * len(texts) >= len(layout.positions) or layout.width < 8):
        position = max(texts, key=lambda at: sum(map(len, first_rows.column(at))))
        cell = next(filter(None, first_rows.column(position)))
        raise InputError(
            f"{layout.name}: {column_label(layout, position)} holds text ({quote(cell)}); for"
            " texts give --shingles words:5, for hashes --unpack hex, and for ids --id-column"
        )
