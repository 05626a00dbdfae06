"""The paper's exact Hamming tree: rows that agree on all but w columns are within w.

Each row is linked to the first row of its group, where the paper chains the group. The components
are the same, and a pair at distance w can lose its edge only to edges earlier in the edge order.
"""

from itertools import combinations

import numpy as np

from lib.edges import EDGE, as_edges, as_links, make_edges, rename_ends
from lib.graph.forest import kruskal, thin
from lib.kernel.distinct import first_equal
from lib.kernel.duplicates import zero_edges


def projections(columns: list[int], weight: int) -> list[list[int]]:
    return [list(kept) for kept in combinations(columns, len(columns) - weight)]


def projection_tree(codes: np.ndarray, longest: float = np.inf) -> np.ndarray:
    """The tree of rows that fit in one task, grown weight by weight."""
    zeros, rows = zero_edges(codes)
    table = codes[rows]
    columns = np.flatnonzero((table != table[0]).any(axis=0)).tolist()
    words, masks = _pack(table, columns)

    forest = np.empty(0, EDGE)
    for weight in range(1, len(columns) + 1):
        if len(forest) == len(rows) - 1 or weight > longest:
            break
        component = kruskal(forest["u"], forest["v"], len(rows))[1]
        keys = (words & masks[kept].sum(axis=0) for kept in projections(columns, weight))
        (links,) = thin((_links(key, component, weight) for key in keys), len(rows))
        forest = np.concatenate([forest, as_edges(links)])
    return np.concatenate([zeros[np.argsort(zeros["u"], kind="stable")], rename_ends(forest, rows)])


def _pack(table: np.ndarray, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Rows in as few words as possible, and each column's mask: projecting is then one AND."""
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
