"""JSON Lines: an object or an array a line. A list gives one feature for each of its items.

Each chunk is read by the fast path if it is clean, else with care.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lib.formats.columns.names import key, nested_paths, numbered, steps_of, with_fields
from lib.formats.columns.sets import is_set_field
from lib.formats.detection.head import Head
from lib.formats.layout import FirstRows, Layout, Split, first_row_count
from lib.formats.options import refuse_too_wide
from lib.formats.parsing.cells import (
    PADDING,
    as_cp1252,
    column_label,
    is_undecoded,
    mended,
    printable,
    quote,
)
from lib.formats.parsing.fast_json import FastJsonParser
from lib.formats.parsing.json_cells import cell_of, is_blank, parse_json
from lib.formats.parsing.lines import drop_lines, line_chunks
from lib.formats.parsing.originals import of_json
from lib.formats.parsing.parsed import ParsedRows, ReadContext, RowBuilder
from lib.formats.parsing.sets import HAS_ODD_ITEM, IS_NULL
from lib.formats.parsing.streams import DamagedFile, Stream
from lib.formats.readers.base import Format, by_bytes

_CHUNK_BYTES = 1 << 20


def recognises(head: Head) -> bool:
    lines = head.lines.text.split("\n")
    first = next((line for line in lines if not is_blank(line)), "").strip(PADDING)
    if first in ("[", "{") or first.replace(" ", "").startswith(('{"', "[{", "[[")):
        return True
    try:
        return isinstance(parse_json(first), list | dict)
    except ValueError:
        return False


def inspect(head: Head, layout: Layout) -> tuple[Layout, FirstRows] | None:
    layout = replace(layout, head_lines=head.lines.skipped)
    every = enumerate(head.lines.text.split("\n"), layout.head_lines + 1)
    lines = [item for item in every if not is_blank(item[1])][: first_row_count(1)]
    if not lines:
        return None
    values = {}
    for number, line in lines:
        with suppress(ValueError):  # Reading reports it.
            if (value := parse_json(line)) and isinstance(value, dict | list):
                values[number] = value
    first = next(iter(values.values()), None)
    is_table = isinstance(first, list) and isinstance(first[0], dict | list)
    if first is None or is_table or lines[0][1].strip() in ("[", "{"):
        raise DamagedFile(
            "expected JSON Lines, with one object or one array of values on each line "
            "(`jq -c '.[]'` converts a JSON array)"
        )
    if isinstance(first, list) and _are_sets([*values.values()], head):
        layout = replace(layout, names=numbered(1), set_fields=numbered(1))
    elif isinstance(first, list):
        widths = Counter(len(value) for value in values.values() if isinstance(value, list))
        width = widths.most_common(1)[0][0]
        refuse_too_wide(layout.name, width)
        layout = replace(layout, names=numbered(width))
    else:
        objects = [value for value in values.values() if isinstance(value, dict)]
        layout = _with_keys(layout, objects, head)
    rows, numbers = [], []
    for number, value in list(values.items())[: first_row_count(layout.width)]:
        with suppress(ValueError):
            rows.append(_cells(value, layout, set(layout.fields)))
            numbers.append(number)
    return layout, FirstRows(rows, numbers)


def _are_sets(values: list[Any], head: Head) -> bool:
    """Tell whether each line's array is one set."""
    lists = (value for value in values[:20] if isinstance(value, list))
    return not head.options.shingles and is_set_field(lists, head.options, head.like)


def _with_keys(layout: Layout, objects: list[dict[str, Any]], head: Head) -> Layout:
    """Nested fields come last, so that the others keep their numbers."""
    options = head.options
    lengths = _usual_lengths(item for value in objects for item in value.items())
    members = ((p, _member(value, p)) for p in nested_paths(options, lengths) for value in objects)
    nested = _usual_lengths((path, item) for path, item in members if item is not None)
    for path, length in nested.items():
        if length > 2 and path in options.columns and not (options.categorical or options.sets):
            nested[path] = 0  # As one cell, it is parsed by Arrow.
    lengths |= nested
    sets = tuple(name for name in lengths if options.sets and _holds_sets(objects, name, head))
    lengths |= dict.fromkeys(sets, 0)
    layout = with_fields(layout, [*lengths], [*lengths.values()])
    return replace(layout, has_nested=bool(nested), set_fields=sets)


def _holds_sets(objects: list[dict[str, Any]], name: str, head: Head) -> bool:
    members = (value.get(name, _member(value, name)) for value in objects[:20])
    lists = [member for member in members if isinstance(member, list)]
    return bool(lists) and is_set_field(lists, head.options, head.like)


def _usual_lengths(members: Iterable[tuple[str, Any]]) -> dict[str, int]:
    """Of each key's lists, or 0."""
    lengths: dict[str, Counter[int]] = {}
    for name, item in members:
        seen = lengths.setdefault(printable(name), Counter())
        if item is not None:
            seen[len(item) if isinstance(item, list) else 0] += 1
    return {name: seen.most_common(1)[0][0] if seen else 0 for name, seen in lengths.items()}


def _member(value: Any, path: str) -> Any:
    """None if there is none."""
    for step in steps_of(path):
        if isinstance(value, list):
            value = value[int(step)] if step.isdecimal() and int(step) < len(value) else None
        else:
            value = value.get(step) if isinstance(value, dict) else None
    return value


def _cells(value: Any, layout: Layout, used: set[str]) -> list[str]:
    if not layout.has_header:
        value = [value] if layout.set_fields else value
        if not isinstance(value, list) or len(value) != layout.width:
            raise ValueError(f"expected an array of {layout.width} values")
        return [cell_of(item) for item in value]
    if not isinstance(value, dict):
        raise ValueError("expected a JSON object")
    cells = []
    for name, length in zip(layout.fields, layout.field_lengths, strict=True):
        is_nested = layout.has_nested and name not in value
        item: Any = _member(value, name) if is_nested else value.get(name)
        if name not in used:
            cells += [""] * max(length, 1)
        elif not length:
            is_vector = layout.has_nested and isinstance(item, list) and {*map(type, item)} == {str}
            cells.append(f"[{','.join(item)}]" if is_vector else cell_of(item))
        elif isinstance(item, list) and len(item) == length:
            cells += map(cell_of, item)
        else:
            raise ValueError(f"expected a list of {length} items under {quote(name)}")
    return cells


def _set_in(value: Any, layout: Layout, line: str) -> str | list[str]:
    """Return a row's text or its list of items. Numbers were decoded as their digits."""
    name = layout.columns[0]
    if not layout.has_header:
        own = value if layout.set_fields else value[layout.positions[0]]
    else:
        own = value[name] if name in value else _member(value, name)
    is_text = layout.set_of == "shingles"
    parts = [own] if is_text else own
    if type(own) is not (str if is_text else list):
        cause = IS_NULL if own is None else f"holds no {'text' if is_text else 'list'}"
    elif not {*map(type, parts)} <= {str}:
        cause = HAS_ODD_ITEM
    elif not is_undecoded("".join(parts)):
        return own
    elif layout.cp1252_fallback or not is_undecoded(line):  # A crawler may cut an emoji in two.
        parts = [mended(as_cp1252(part, "replace")) for part in parts]
        return parts[0] if is_text else parts
    else:
        cause = f"is not {layout.encoding} text; name the file's encoding, as in --encoding cp1252"
    raise ValueError(f"{column_label(layout, layout.positions[0])} {cause}")


def read(stream: Stream, split: Split, context: ReadContext) -> Iterator[ParsedRows]:
    layout, options, _ = context
    known, ignored = set(layout.fields), set(map(key, options.ignore_columns))
    items = layout.field_items()
    in_use = (*layout.value_positions, *layout.text_positions) if items else ()
    used = {layout.fields[items[position][0]] for position in in_use[bool(layout.set_of) :]}
    is_chosen = bool(options.columns or layout.ids_a_row or layout.set_of)

    def allows_key(name: str) -> bool:
        # Without --columns every key is a feature, so a new one cannot pass unseen.
        return name in known or is_chosen or key(name) in ignored

    def careful(chunk: bytes, number: int) -> ParsedRows:
        builder = RowBuilder(context)
        for line in chunk.decode("utf-8", "surrogateescape").split("\n")[:-1]:
            number += 1
            if is_blank(line):
                continue
            try:
                value = parse_json(line)
                cells = _cells(value, layout, used)
                own_set = _set_in(value, layout, line) if layout.set_of else None
                for name in value.keys() - known if known and not is_chosen else ():
                    if not allows_key(name):
                        raise ValueError(
                            f"the key {quote(name)} is not in the first rows; "
                            "choose keys with --columns"
                        )
            except ValueError as error:
                builder.reject(number, str(error), line)
            else:
                builder.add(number, cells, line, own_set)
        return builder.build(number)

    fast = FastJsonParser(context, allows_key)
    above = layout.head_lines if split.start == 0 else 0
    last_line = 0
    for chunk in line_chunks(
        stream, layout.encoding, split, _CHUNK_BYTES, None, options.line_bytes
    ):
        if last_line < above:
            chunk, dropped = drop_lines(chunk, above - last_line)
            last_line += dropped
        parsed = fast.parse(chunk, last_line) or careful(chunk, last_line)
        yield replace(parsed, originals=of_json(layout, chunk, last_line, parsed.doubts))
        last_line = parsed.last_line


FORMAT = Format(
    name="jsonl",
    spellings=("jsonl", "ndjson"),
    unit="line",
    recognises=recognises,
    inspect=inspect,
    split_starts=by_bytes,
    read=read,
)
