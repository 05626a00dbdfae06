"""From listed pairs and clumps to edges; and the whole method, for rows that one task holds."""

from collections.abc import Iterator

import numpy as np

from lib import meter
from lib.edges import EDGE, sort_edges
from lib.geometry.space import Space
from lib.graph.components import Components
from lib.graph.forest import drop_edge_cycles
from lib.groups import grouped_forest
from lib.kernel.groups import KEY
from lib.kernel.rows import as_rows
from lib.kernel.weights import refuse_underflow, weigh
from lib.sieve.known import Known
from lib.sketch.design import BUCKET_BYTES, Design, most_bucket_rows
from lib.sketch.keys import Keys, buckets_of
from lib.sketch.projection import Projection, empty_sketches
from lib.sketch.search import Found, parts_of, search_bucket
from lib.threads import streamed, thread_count


def near_edges(values: np.ndarray, space: Space, pairs: np.ndarray) -> np.ndarray:
    """Return those of some pairs of rows that are within the space's distance, as edges."""
    is_used = np.zeros(len(values), bool)
    is_used[pairs] = True
    rows = as_rows(values, space, used=np.flatnonzero(is_used))
    edges = weigh(rows, pairs[:, 0], pairs[:, 1])
    edges = sort_edges(edges[edges["weight"] <= space.max_weight])
    refuse_underflow(values, space, edges)
    return edges


def clump_forests(values: np.ndarray, space: Space, clumps: np.ndarray) -> np.ndarray:
    """Return the exact forest of each set of rows that have one number in `clumps`."""
    keys = clumps.astype(np.int64).repeat(2).view(KEY)
    return grouped_forest(values, keys, space) if len(keys) else np.empty(0, EDGE)


def sketch_forest(
    values: np.ndarray, space: Space, design: Design, spare_bytes: int, known: Known | None = None
) -> np.ndarray:
    """Return the forest in edge order. The search's threads share `spare_bytes` of memory."""
    n, edges = len(values), known.edges if known else np.empty(0, EDGE)
    with meter.part(0.3):
        sketches, radii = Projection.of(space, design)(values)
    clumps, central = Components(n), np.flatnonzero(radii < design.radius)
    clumps.join(central[:-1], central[1:])
    held, is_new = [np.empty((0, 2), np.int32)], known.is_new if known else np.ones(n, bool)

    def with_held(edges: np.ndarray) -> np.ndarray:
        pairs, firsts = np.concatenate(held), clumps.firsts()
        near = near_edges(values, space, pairs[firsts[pairs[:, 0]] != firsts[pairs[:, 1]]])
        del held[1:]
        return drop_edge_cycles(np.concatenate([edges, near]), n)

    with meter.part(0.8):
        for pairs, are_kin in _search_all(sketches, is_new, design, spare_bytes):
            if are_kin:
                clumps.join(*pairs.T)
            else:
                held.append(pairs)
                edges = with_held(edges) if sum(map(len, held)) > 2 * n else edges
    del sketches
    edges = np.concatenate([with_held(edges), clump_forests(values, space, clumps.firsts())])
    return drop_edge_cycles(edges[edges["weight"] <= space.max_weight], n)


def _search_all(
    sketches: np.ndarray, is_new: np.ndarray, design: Design, spare_bytes: int
) -> Iterator[Found]:
    def search(number_and_rows: tuple[int, np.ndarray]) -> list[Found]:
        number, rows = number_and_rows
        own = sketches.take(rows, 0, empty_sketches(len(rows)), "clip")
        found = search_bucket(own, is_new[rows], number, keys, design)
        return [each._replace(pairs=rows.astype(np.int32)[each.pairs]) for each in found]

    keys, most = Keys.of(design), min(design.n, most_bucket_rows(design.n))
    parts = (
        (number, np.concatenate([rows[run] for run in runs]))
        for number, rows in buckets_of(sketches, keys, design)
        for runs in parts_of(len(rows), design)
    )
    threads = min(thread_count(), spare_bytes // (BUCKET_BYTES * most))
    for found in meter.each(streamed(search, parts, threads, ahead=2), design.buckets):
        yield from found
