"""The paper's exact Hamming tree: rows that agree on all but w columns are within w.

Each row is linked to the first row of its group, where the paper chains the group. The components
are the same, and a pair at distance w can lose its edge only to edges earlier in the edge order.
"""

from itertools import combinations
from math import comb

import numpy as np

from lib import meter
from lib.edges import EDGE, as_edges, as_links, make_edges, rename_ends
from lib.graph.forest import kruskal, thin
from lib.hashing import mix
from lib.kernel.distinct import first_equal
from lib.kernel.duplicates import zero_edges
from lib.kernel.jit import jit


def projections(columns: list[int], weight: int) -> list[list[int]]:
    return [list(kept) for kept in combinations(columns, len(columns) - weight)]


def needed_rows(
    codes: np.ndarray, columns: list[int], components: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the first row of each group and component: a link to a later one closes a cycle.

    Returns their places, a hash of each one's group, and their projections.
    """
    n, bits = len(codes), (3 * len(codes) // 2).bit_length()
    found = np.empty(n, np.int64), np.empty(n, np.uint64), np.empty((n, len(columns)), codes.dtype)
    kept, slots = np.array(columns, np.int64), np.full(1 << bits, -1, np.int32)
    count = _needed(codes, kept, components.astype(np.int64), slots, *found)
    at, hashes, projected = (array[:count] for array in found)
    return at, mix(hashes), projected


@jit
def _needed(
    codes: np.ndarray,
    columns: np.ndarray,
    components: np.ndarray,
    slots: np.ndarray,
    at: np.ndarray,
    hashes: np.ndarray,
    projected: np.ndarray,
) -> int:
    count, mask = 0, len(slots) - 1
    for row in range(len(codes)):
        code = np.uint64(0)
        for j in range(len(columns)):
            projected[count, j] = codes[row, columns[j]]
            code = (code ^ np.uint64(projected[count, j])) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(32)
        mixed = (code ^ np.uint64(components[row])) * np.uint64(0xBF58476D1CE4E5B9)
        slot, seen = np.int64(mixed >> np.uint64(32)) & mask, False
        while slots[slot] >= 0 and not seen:
            other = slots[slot]
            seen = hashes[other] == code and components[at[other]] == components[row]
            for j in range(len(columns) if seen else 0):
                seen &= projected[other, j] == projected[count, j]
            slot = (slot + 1) & mask
        if not seen:
            slots[slot], at[count], hashes[count] = count, row, code
            count += 1
    return count


class Linker:
    """Takes the rows of one projection in their order, and holds the first of each group."""

    def __init__(self) -> None:
        self._firsts: tuple[np.ndarray, ...] = ()

    @property
    def groups(self) -> int:
        return len(self._firsts[0])

    def link(self, *batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return links between components, given rows, their components and their projections."""
        if self._firsts:
            batch = tuple(np.concatenate(pair) for pair in zip(self._firsts, batch, strict=True))
        rows, components, projected = batch
        firsts = first_equal(projected)
        at = np.flatnonzero(firsts == np.arange(len(firsts)))
        self._firsts = tuple(column.take(at, axis=0) for column in batch)
        linked = np.flatnonzero(components[firsts] != components)
        return rows[firsts[linked]], rows[linked]


def projection_tree(codes: np.ndarray, max_weight: float = np.inf) -> np.ndarray:
    """Return the tree of rows that fit in one task, grown weight by weight."""
    zeros, rows = zero_edges(codes)
    table = codes[rows]
    columns = np.flatnonzero((table != table[0]).any(axis=0)).tolist()
    words, masks = _pack(table, columns)

    forest = np.empty(0, EDGE)
    left = sum(comb(len(columns), w) for w in range(1, len(columns) + 1) if w <= max_weight)
    for weight in range(1, len(columns) + 1):
        if len(forest) == len(rows) - 1 or weight > max_weight:
            break
        component = kruskal(forest["u"], forest["v"], len(rows))[1]
        # The loop may end at any weight, so this is the share at worst.
        some = meter.each(projections(columns, weight), left)
        left -= comb(len(columns), weight)
        keys = (words & masks[kept].sum(axis=0) for kept in some)
        (links,) = thin((_links(key, component, weight) for key in keys), len(rows))
        forest = np.concatenate([forest, as_edges(links)])
    return np.concatenate([zeros[np.argsort(zeros["u"], kind="stable")], rename_ends(forest, rows)])


def _pack(table: np.ndarray, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Pack rows into few words, and give each column's mask: projecting is then one AND."""
    words = np.zeros((len(table), len(columns) + 1), np.uint64)
    masks = np.zeros((table.shape[1], len(columns) + 1), np.uint64)
    word = shift = 0
    for column in columns:
        numbers = np.unique(table[:, column], return_inverse=True)[1].astype(np.uint64)
        bits = int(numbers.max()).bit_length()
        if shift + bits > 64:
            word, shift = word + 1, 0
        words[:, word] |= numbers << np.uint64(shift)
        masks[column, word] = (1 << bits) - 1 << shift
        shift += bits
    return words[:, : word + 1].copy(), masks[:, : word + 1]


def _links(keys: np.ndarray, component: np.ndarray, weight: int) -> np.ndarray:
    firsts = first_equal(keys)
    rows = np.flatnonzero(component[firsts] != component)
    links = as_links(make_edges(firsts[rows], rows, weight))
    links["a"], links["b"] = component[links["u"]], component[rows]
    return links
