"""The dendrogram as Newick text.

Newick lists nodes in post-order, and a node's text needs nothing from its neighbours: the
brackets that open before it, its label, its branch length, then "," after a first child or ")"
after a second. So one pass orders the nodes, and Arrow formats them a slice at a time.
"""

import re
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lib.arrow import from_numpy, string_array, string_bytes
from lib.kernel.jit import jit

_SLICE_NODES = 250_000

# Everything else is quoted, even "_", which standard readers turn into a space.
_PLAIN = r"^[A-Za-z0-9.\-]+$"

# What Biopython loses or trips on even inside quotes is percent-encoded: line breaks, a leading
# apostrophe, a backslash before a quote. The first rule keeps the others reversible.
_CODE = "%(0A|0D|25|27|5C)"
_ENCODINGS = [
    (_CODE, r"%25\1"),
    (r"\n", "%0A"),
    (r"\r", "%0D"),
    (r"^'", "%27"),
    (r"\\('|$)", r"%5C\1"),
]

_NOTHING, _OPEN, _COLON, _QUOTE = string_array(["", "(", ":", "'"])
_AFTER_CHILD = string_array([",", ")"])


def write_newick(linkage: np.ndarray, ids: pa.Array | None, out: BinaryIO) -> None:
    """Write the tree as one line of UTF-8. A branch is as long as its ends differ in height."""
    n = len(linkage) + 1
    if n == 1:
        out.write(string_bytes(_labels(np.zeros(1, np.int64), n, ids)))
    slots, brackets = _post_order(linkage)
    for start in range(0, len(slots), _SLICE_NODES):
        part = slice(start, start + _SLICE_NODES)
        merges, sides = np.divmod(slots[part], 2)
        nodes = linkage[merges, sides].astype(np.int64)
        heights = np.where(nodes < n, 0.0, linkage[np.maximum(nodes - n, 0), 2])
        text = pc.binary_join_element_wise(
            pc.binary_repeat(_OPEN, from_numpy(brackets[part])),
            _labels(nodes, n, ids),
            _COLON,
            from_numpy(linkage[merges, 2] - heights).cast(pa.large_string()),
            _AFTER_CHILD.take(from_numpy(sides)),
            _NOTHING,
        )
        out.write(string_bytes(text))
    out.write(b";\n")


def restore_label(name: str) -> str:
    """The id as it was in the input, given the leaf name that a Newick reader returned."""
    return re.sub(_CODE, lambda match: chr(int(match[1], 16)), name)


@jit
def _post_order(linkage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node but the root, in post-order: 2*merge + side, and the brackets before it."""
    n = len(linkage) + 1
    slots = np.empty(2 * n - 2, np.int32)
    brackets = np.zeros(2 * n - 2, np.int32)
    first = np.zeros(n - 1, np.int32)  # where the nodes below each merge begin
    for merge in range(n - 2, -1, -1):
        position = first[merge]
        brackets[position] += 1
        for side in range(2):
            child = int(linkage[merge, side]) - n
            if child >= 0:
                first[child] = position
                position += 2 * int(linkage[child, 3]) - 2
            slots[position] = 2 * merge + side
            position += 1
    return slots, brackets


def _labels(nodes: np.ndarray, n: int, ids: pa.Array | None) -> pa.Array:
    """A label for each leaf among the nodes, and an empty string for each merge."""
    is_leaf = nodes < n
    rows = from_numpy(nodes[is_leaf])
    names = rows.cast(pa.large_string()) if ids is None else _quote(ids.take(rows))
    positions = np.where(is_leaf, np.cumsum(is_leaf), 0)
    return pa.concat_arrays([string_array([""]), names]).take(from_numpy(positions))


def _quote(ids: pa.Array) -> pa.Array:
    plain = pc.match_substring_regex(ids, _PLAIN)
    if not plain.false_count:
        return ids
    text = ids
    if pc.match_substring_regex(ids, r"[%\n\r'\\]").true_count:
        for pattern, replacement in [*_ENCODINGS, ("'", "''")]:
            text = pc.replace_substring_regex(text, pattern, replacement)
    return pc.if_else(plain, ids, pc.binary_join_element_wise(_QUOTE, text, _QUOTE, _NOTHING))
