"""The edge records, and the one edge order: (weight, lower row, higher row).

Between steps a row travels as a *vertex*: its number in the high bits and its *home*, the cell
that it came from, in the low bits. Vertices compare as their rows do, and grouping them by home
keeps neighbours in one task.
"""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from lib.threads import in_slices

# Invariant: u < v. With the order above, no two edges tie, so the minimum spanning tree is unique.
EDGE = np.dtype([("u", "<i8"), ("v", "<i8"), ("weight", "<f8")])

# An edge in a contracted graph. It joins the components named a and b.
LINK = np.dtype([*EDGE.descr, ("a", "<i8"), ("b", "<i8")])

# A tree edge that ended component a by joining it to b. Following a -> b for as long as the edges
# are below a cut leads all of a cluster to one vertex. Within the task that made the merge, that
# path ends at `anchor`, which outlived the task.
MERGE = np.dtype([*LINK.descr, ("anchor", "<i8")])

# It follows every edge, and so stands where two trees of a forest are not joined.
NO_EDGE = np.array((2**62, 2**62, np.inf), EDGE)

HOME_BITS = 23
MAX_HOMES = 1 << HOME_BITS
MAX_ROWS = 1 << (63 - HOME_BITS)

_MANY, _SAMPLED = 1 << 16, 4096  # edges

Ints = TypeVar("Ints", int, np.ndarray)


def vertex(rows: np.ndarray, homes: np.ndarray | int) -> np.ndarray:
    return rows << HOME_BITS | homes


def row_of(vertices: Ints) -> Ints:
    return vertices >> HOME_BITS


def home_of(vertices: np.ndarray) -> np.ndarray:
    return vertices & (MAX_HOMES - 1)


def make_edges(u: np.ndarray, v: np.ndarray, weight: np.ndarray | float) -> np.ndarray:
    edges = np.empty(len(u), EDGE)
    edges["u"], edges["v"], edges["weight"] = u, v, weight
    return edges


def edges_at(batches: Iterable[np.ndarray], ranks: np.ndarray) -> np.ndarray:
    """Pick edges by their ranks, in one pass over all of them."""
    found, order, passed = np.empty(len(ranks), EDGE), np.argsort(ranks), 0
    ranks = ranks[order]
    for edges in batches:
        start, stop = np.searchsorted(ranks, [passed, passed + len(edges)])
        found[order[start:stop]] = edges[ranks[start:stop] - passed]
        passed += len(edges)
    return found


def as_edges(records: np.ndarray) -> np.ndarray:
    if records.dtype == EDGE:
        return records
    return make_edges(records["u"], records["v"], records["weight"])


def as_links(records: np.ndarray) -> np.ndarray:
    """Edges and merges become links between their own ends."""
    if records.dtype == LINK:
        return records
    links = np.empty(len(records), LINK)
    for name, source in zip(LINK.names or (), ("u", "v", "weight", "u", "v"), strict=True):
        links[name] = records[source]
    return links


def rename_ends(edges: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Replace positions by names, in place. Ascending names keep the edge order."""
    edges["u"], edges["v"] = names[edges["u"]], names[edges["v"]]
    return edges


def edges_among(edges: np.ndarray, kept: np.ndarray, n: int) -> np.ndarray:
    """Return the edges between some of n rows, with their ends as places in `kept`."""
    places = np.full(n, -1)
    places[kept] = np.arange(len(kept))
    edges = rename_ends(edges.copy(), places)
    return edges[(edges["u"] >= 0) & (edges["v"] >= 0)]


def precedes(edges: np.ndarray, other: tuple[int, int, float]) -> np.ndarray:
    """Which edges come before the edge (u, v, weight)."""
    u, v, weight = other
    before = edges["weight"] < weight
    tied = np.flatnonzero(edges["weight"] == weight)
    before[tied] = (edges["u"][tied] < u) | ((edges["u"][tied] == u) & (edges["v"][tied] < v))
    return before


def rank_among(edges: np.ndarray, splitters: np.ndarray) -> np.ndarray:
    """How many of the sorted splitters each edge does not precede."""
    weights = np.ascontiguousarray(splitters["weight"])
    ranks = np.searchsorted(weights, edges["weight"], "right")
    tied = np.flatnonzero(np.append(weights, -np.inf)[ranks - 1] == edges["weight"])
    if len(tied):
        order = edge_order(np.concatenate([splitters, edges[tied]])) - len(splitters)
        passed = np.cumsum(order < 0)
        ranks[tied[order[order >= 0]]] = passed[order >= 0]
    return ranks


def last_edge(edges: np.ndarray) -> np.ndarray:
    """In the edge order, as an array of one."""
    return sort_edges(edges[edges["weight"] == edges["weight"].max()])[-1:]


def last_edges(edges: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The same for each run of edges, from one of the ascending `starts` to the next."""
    order, ranks = edge_order(edges), np.empty(len(edges), np.int64)
    ranks[order] = np.arange(len(edges))
    return edges[order[np.maximum.reduceat(ranks, starts)]]


def sort_edges(edges: np.ndarray) -> np.ndarray:
    as_words = _sorted_as_words(edges) if edges.dtype == EDGE and len(edges) > _MANY else None
    return edges.take(edge_order(edges)) if as_words is None else as_words


def _sorted_as_words(edges: np.ndarray) -> np.ndarray | None:
    """Sort edges of few distinct weights, if a weight's rank and both ends fit one word."""
    sample = edges[:: len(edges) // _SAMPLED]
    if sample["v"].max() >> 30 or len(np.unique(sample["weight"])) > 0.95 * len(sample):
        return None
    bits = int(max(edges["u"].max(), edges["v"].max())).bit_length()
    if len(weights := np.unique(edges["weight"])) << 2 * bits > 1 << 63:
        return None
    words = np.empty(len(edges), np.int64)

    def pack(start: int, stop: int) -> None:
        some = edges[start:stop]
        ranks = np.searchsorted(weights, some["weight"])
        words[start:stop] = (ranks << bits | some["u"]) << bits | some["v"]

    def unpack(start: int, stop: int) -> None:
        some, own, mask = ordered[start:stop], words[start:stop], (1 << bits) - 1
        some["u"], some["v"], some["weight"] = (
            own >> bits & mask,
            own & mask,
            weights[own >> 2 * bits],
        )

    in_slices(pack, len(edges), _MANY)
    words.sort()
    ordered = np.empty(len(edges), EDGE)
    in_slices(unpack, len(edges), _MANY)
    return ordered


def edge_order(edges: np.ndarray) -> np.ndarray:
    """The permutation that sorts edges, several times faster than numpy.lexsort.

    numpy sorts plain integers with vector instructions, so the weight's leading bits and the index
    are sorted as one. Only edges that tie on those bits need a second look.
    """
    count = len(edges)
    bits = np.uint64(count.bit_length())
    keys = _ascending_words(edges["weight"]) >> bits
    keys <<= bits
    keys |= np.arange(count, dtype=np.uint64)
    keys.sort()
    order = (keys & np.uint64((1 << int(bits)) - 1)).view(np.int64)
    keys >>= bits
    same = np.zeros(count + 1, bool)
    np.equal(keys[1:], keys[:-1], out=same[1:-1])
    del keys
    tied = np.flatnonzero(same[1:] | same[:-1])
    if len(tied):
        v, u, weight = (edges[name][order[tied]] for name in ("v", "u", "weight"))
        columns = [v.view(np.uint64), u.view(np.uint64), _ascending_words(weight)]
        wrong = _in_unsorted_runs(columns, same[tied])
        if wrong.any():
            tied, columns = tied[wrong], [column[wrong] for column in columns]
            order[tied] = order[tied][_radix_order(columns)]
    return order


def _ascending_words(weights: np.ndarray) -> np.ndarray:
    """Return words in the order of the weights. Only those of scores are ever negative."""
    words = weights.view(np.int64)
    if words.min(initial=0) < 0:
        words = words ^ (words >> 63 | np.int64(-(2**63)))
    return words.view(np.uint64)


def _in_unsorted_runs(columns: list[np.ndarray], continues: np.ndarray) -> np.ndarray:
    """Most ties are one edge that two cells found, and such a run needs no sorting."""
    falls = np.zeros(len(continues) - 1, bool)
    for column in columns:
        falls &= column[1:] == column[:-1]
        falls |= column[1:] < column[:-1]
    run = np.cumsum(~continues)
    unsorted = np.zeros(run[-1] + 1, bool)
    unsorted[run[1:][falls & continues[1:]]] = True
    return unsorted[run]


def _radix_order(columns: list[np.ndarray]) -> np.ndarray:
    """Stable sorts from the least significant column up, by digits that fit beside an index."""
    count = len(columns[0])
    bits = count.bit_length()
    index = np.arange(count, dtype=np.uint64)
    order = np.arange(count)
    for digit in _digits(columns, 64 - bits):
        keys = digit[order] << np.uint64(bits) | index
        keys.sort()
        order = order[(keys & np.uint64((1 << bits) - 1)).view(np.int64)]
    return order


def _digits(columns: list[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The bits that vary, of one column after another, packed `size` to a digit."""
    digit, used = np.zeros(len(columns[0]), np.uint64), 0
    for column in columns:
        varying = int(np.bitwise_or.reduce(column ^ column[0]))
        shift = max(0, (varying & -varying).bit_length() - 1)
        while taken := min(size - used, varying.bit_length() - shift):
            digit |= (column >> np.uint64(shift) & np.uint64((1 << taken) - 1)) << np.uint64(used)
            shift, used = shift + taken, used + taken
            if used == size:
                yield digit
                digit, used = np.zeros_like(digit), 0
    if used:
        yield digit
