"""Join Parquet files of one schema into one, without decoding their values.

A file is its row groups and then a footer, which says where they lie. So the row groups are copied
as they are, and only the footer is written anew. It is in Thrift's compact encoding, and pyarrow
offers no way to change its offsets. The files must have no page index, which has offsets too.
"""

import io
from collections.abc import Iterable, Iterator
from typing import IO, Any

_MAGIC = b"PAR1"
_COPIED_BYTES = 8 << 20

# Thrift's types. A truth value lies in its field's type, or else takes a byte.
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
# The fields that change, by their numbers in parquet.thrift.
_FILE_ROWS, _FILE_GROUPS = 3, 4
_GROUP_COLUMNS, _GROUP_OFFSET, _GROUP_ORDINAL = 1, 5, 7
_COLUMN_OFFSET, _COLUMN_METADATA = 2, 3
_PAGE_OFFSETS = (9, 10, 11)

Struct = dict[int, tuple[int, Any]]  # each field's type and value


def spliced(files: Iterable[IO[bytes]]) -> Iterator[bytes]:
    """Yield the bytes of the one file. There must be at least one to join."""
    yield _MAGIC
    written, rows, groups = len(_MAGIC), 0, list[bytes]()
    for file in files:
        end = file.seek(-8, io.SEEK_END)
        end = file.seek(end - (size := int.from_bytes(file.read(4), "little")))
        footer: Struct = _read(io.BytesIO(file.read(size)), _STRUCT)
        shift, rows = written - len(_MAGIC), rows + footer[_FILE_ROWS][1]
        groups += (_encoded(_STRUCT, _moved(group, shift)) for group in footer[_FILE_GROUPS][1][1])
        for start in range(file.seek(len(_MAGIC)), end, _COPIED_BYTES):
            yield file.read(min(_COPIED_BYTES, end - start))
        written = end + shift
    footer |= {_FILE_ROWS: (_I64, rows), _FILE_GROUPS: (_LIST, (_STRUCT, groups))}
    encoded = _encoded(_STRUCT, footer)
    yield encoded + len(encoded).to_bytes(4, "little") + _MAGIC


def _moved(group: Struct, shift: int) -> Struct:
    def move(struct: Struct, *fields: int) -> None:
        for field in fields:
            if offset := struct.get(field, (_I64, 0))[1]:  # 0 means that there is none
                struct[field] = (_I64, offset + shift)

    move(group, _GROUP_OFFSET)
    group.pop(_GROUP_ORDINAL, None)
    for column in group[_GROUP_COLUMNS][1][1]:
        move(column, _COLUMN_OFFSET)
        move(column[_COLUMN_METADATA][1], *_PAGE_OFFSETS)
    return group


def _read(data: io.BytesIO, kind: int) -> Any:
    """Return an int, a `Struct`, a list's type and items, or else the value's own bytes."""
    if kind in (_I16, _I32, _I64):
        return (zigzag := _read_varint(data)) >> 1 ^ -(zigzag & 1)
    if kind == _STRUCT:
        struct: Struct = {}
        field = 0
        while head := data.read(1)[0]:
            field, kind = field + (head >> 4) if head >> 4 else _read(data, _I16), head & 15
            struct[field] = (kind, b"" if kind <= _FALSE else _read(data, kind))
        return struct
    if kind in (_LIST, _SET):
        count, kind = divmod(data.read(1)[0], 16)
        return kind, [
            _read(data, kind) for _ in range(_read_varint(data) if count == 15 else count)
        ]
    if kind == _BINARY:
        return _varint(size := _read_varint(data)) + data.read(size)
    return data.read({_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind])


def _encoded(kind: int, value: Any) -> bytes:
    if isinstance(value, bytes):
        return value
    if isinstance(value, int):
        return _varint(value << 1 ^ value >> 63)
    if kind != _STRUCT:
        kind, items = value
        head = bytes([min(len(items), 15) << 4 | kind]) + _varint(len(items)) * (len(items) >= 15)
        return head + b"".join(_encoded(kind, item) for item in items)
    parts, last = [], 0
    for field, (kind, item) in value.items():
        is_near = 0 < field - last < 16
        head = (
            bytes([field - last << 4 | kind]) if is_near else bytes([kind]) + _encoded(_I16, field)
        )
        parts += [head, _encoded(kind, item)]
        last = field
    return b"".join([*parts, b"\0"])


def _read_varint(data: io.BytesIO) -> int:
    value = shift = 0
    while (byte := data.read(1)[0]) & 128:
        value, shift = value | (byte & 127) << shift, shift + 7
    return value | byte << shift


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
