"""Nested values with arrays in them, as bytes: a JSON outline, then the raw arrays.

The driver and the nodes may run different versions of Python and numpy, which rules out pickle.
Messages carry their length, so several can be concatenated.
"""

import dataclasses
import importlib
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import ujson

_LENGTHS = struct.Struct("<QQ")
_OUR_PACKAGES = ("lib.", "jobs.")


def pieces(value: Any) -> list[bytes | memoryview]:
    """The message for a value, in pieces, so that a writer need not copy the arrays."""
    body: list[bytes | memoryview] = []
    head = ujson.dumps(_outline(value, body, [0])).encode()
    head += _padding(len(head))
    return [_LENGTHS.pack(len(head), sum(map(len, body))), head, *body]


def _outline(item: Any, body: list[bytes | memoryview], ends: list[int]) -> Any:
    """No closure: one that calls itself is a cycle, and would keep the arrays alive."""
    if isinstance(item, np.ndarray):
        raw = np.ascontiguousarray(item).reshape(-1).view(np.uint8).data
        body += (raw, _padding(len(raw)))
        ends.append(ends[-1] + len(raw) + len(body[-1]))
        return ["array", np.lib.format.dtype_to_descr(item.dtype), item.shape, ends[-2]]
    outline = partial(_outline, body=body, ends=ends)
    if isinstance(item, np.generic):
        return outline(item.item())
    if isinstance(item, float):
        return ["float", item.hex()]
    if isinstance(item, dict):
        return ["dict", [[outline(key), outline(entry)] for key, entry in item.items()]]
    if dataclasses.is_dataclass(item) or hasattr(item, "_fields"):
        names = getattr(item, "_fields", None) or [f.name for f in dataclasses.fields(item)]
        fields = {name: outline(getattr(item, name)) for name in names}
        return ["class", type(item).__module__, type(item).__name__, fields]
    if isinstance(item, list | tuple):
        return [type(item).__name__, [outline(entry) for entry in item]]
    if item is None or isinstance(item, str | int):
        return item
    raise TypeError(f"cannot encode a {type(item).__name__}")


def dumps(value: Any) -> bytes:
    return b"".join(pieces(value))


def loads(data: bytes | bytearray | memoryview | np.ndarray) -> Any:
    (value,) = loads_all(data)
    return value


def loads_all(data: bytes | bytearray | memoryview | np.ndarray) -> Iterator[Any]:
    """Yield each message, or raise ValueError.

    Arrays are always writable: numba compiles again for read-only ones.
    """
    buffer = np.frombuffer(bytearray(data) if isinstance(data, bytes) else data, np.uint8)
    while len(buffer):
        start = _LENGTHS.size
        head, size = _LENGTHS.unpack_from(buffer.data) if len(buffer) >= start else (0, 0)
        end = start + head + size
        if end > len(buffer):
            raise ValueError(f"a record of {end} bytes is cut off after {len(buffer)}")
        outline = ujson.loads(buffer[start : start + head].tobytes())
        yield _restore(outline, buffer[start + head : end])
        buffer = buffer[end:]


def _padding(size: int) -> bytes:
    return b" " * (-size % 8)


def _restore(item: Any, body: np.ndarray) -> Any:
    match item:
        case ["array", descr, shape, offset]:
            fields = descr if isinstance(descr, str) else [tuple(field) for field in descr]
            return np.ndarray(shape, np.dtype(fields), body[offset:].data)
        case ["float", text]:
            return float.fromhex(text)
        case ["dict", entries]:
            return {_restore(key, body): _restore(entry, body) for key, entry in entries}
        case ["class", module, name, fields]:
            restored = {key: _restore(entry, body) for key, entry in fields.items()}
            return _record(module, name, restored)
        case ["list", entries]:
            return [_restore(entry, body) for entry in entries]
        case ["tuple", entries]:
            return tuple(_restore(entry, body) for entry in entries)
    return item


def _record(module: str, name: str, fields: dict[str, Any]) -> Any:
    if not module.startswith(_OUR_PACKAGES):
        raise ValueError(f"a record names the foreign class {module}.{name}")
    try:
        cls = getattr(importlib.import_module(module), name)
        if not (dataclasses.is_dataclass(cls) or hasattr(cls, "_fields")):
            raise ValueError(f"a record names {module}.{name}, which is no record class")
        return cls(**fields)
    except (ImportError, AttributeError, TypeError) as error:
        if isinstance(error, ImportError) and not (error.name or "").startswith(_OUR_PACKAGES):
            raise  # a package that is not installed
        raise ValueError(f"{module}.{name} is of another release") from error
