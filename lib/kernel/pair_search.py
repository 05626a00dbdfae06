"""Nearest foreign points by looking at all pairs: for many dimensions, and for Hamming.

A pass is dear, so each point remembers its nearest point in each of several components. Later
rounds read those lists, and only points whose list has run out are scanned again.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lib.kernel import simd
from lib.kernel.bitplanes import Packed
from lib.kernel.boruvka import Round, Search
from lib.kernel.distance import UNBOUNDED, to_distance, to_sum
from lib.kernel.jit import inline, jit
from lib.kernel.last_pass import MOST_COMPONENTS, lightest_between, pick_from
from lib.kernel.simd import LANES
from lib.kernel.tiles import ROWS, cached_rows, tile_hits, to_panels
from lib.metrics import KERNEL_CODES
from lib.threads import in_threads

_KEPT = 12


class Lists(NamedTuple):
    """For each point, its nearest foreign points in edge order. Unused places hold -1.

    During a pass, the lists of the points that ask hold positions in that pass.
    """

    near: np.ndarray  # (n, _KEPT)
    weight: np.ndarray  # (n, _KEPT); unused places hold the limit, or -1 before any pass


class Pass(NamedTuple):
    """Points by position: those that ask come first. Every array is padded to whole panels."""

    panels: np.ndarray
    point: np.ndarray
    component: np.ndarray
    cutoff: np.ndarray  # the largest sum that can still enter the list; -1 if it does not ask


def pair_search(
    packed: Packed, rows: np.ndarray, metric: int, limit: float, threads: int
) -> Search:
    n = len(rows)
    lists = Lists(np.full((n, _KEPT), -1, np.int32), np.full((n, _KEPT), -1.0))

    last_edges: np.ndarray | None = None

    def search(state: Round) -> None:
        nonlocal last_edges
        if last_edges is not None:
            return pick_from(last_edges, state)
        _read_lists(lists, state)
        component = state.component[:n]
        asks = (state.near < 0) & (state.weight <= np.minimum(state.bound[component], UNBOUNDED))
        asking = int(asks.sum())
        if not asking:
            return
        if len(state.bound) <= min(MOST_COMPONENTS, n // LANES) and asking > n // 8:
            last_edges = lightest_between(
                packed, rows, component, metric=metric, limit=limit, threads=threads
            )
            return pick_from(last_edges, state)
        lists.near[asks], lists.weight[asks] = -1, limit
        # With components together, whole tiles can be skipped.
        order = np.lexsort((component, ~asks)).astype(np.int32)
        point = np.pad(order, (0, -n % LANES), mode="edge")
        cutoff = np.full(len(point), -1.0)
        work = Pass(to_panels(packed.words, order), point, component[point], cutoff)
        scan = partial(_SCANS[metric], work, packed.bands, packed.masked, lists, rows)
        cutoff[:asking] = _cutoff(metric, limit)
        span = cached_rows(packed.words)
        for phase in _schedule(asking, len(point), threads):
            in_threads(lambda block: scan(*block, span), phase, threads)
        positions = lists.near[asks]
        lists.near[asks] = np.where(positions < 0, -1, point[positions])
        _read_lists(lists, state)

    return search


def _schedule(asking: int, n: int, threads: int) -> list[list[tuple[int, int, int, int]]]:
    """Pairs of ranges, in phases. No two pairs of a phase write to the same point's list."""
    count = 1 if threads == 1 or asking * n < 1 << 20 else 12 * threads
    size = -(-asking // (count * LANES)) * LANES
    ranges = [(start, min(start + size, n)) for start in range(0, asking, size)]
    ranges[-1] = (ranges[-1][0], -(-asking // LANES) * LANES)
    count = len(ranges)
    phases = [[(*own, *own) for own in ranges]]
    for total in range(count):
        partners = ((i, (total - i) % count) for i in range(count))
        phases.append([(*ranges[i], *ranges[j]) for i, j in partners if i < j])
    return [*phases, [(*own, ranges[-1][1], n) for own in ranges]]


@jit
def _cutoff(metric: int, limit: float) -> float:
    return to_sum(metric, limit)


@jit
def _read_lists(lists: Lists, state: Round) -> None:
    for p in range(len(state.near)):
        own = state.component[p]
        if state.near[p] >= 0:
            continue
        for k in range(_KEPT):
            q = lists.near[p, k]
            state.weight[p] = lists.weight[p, k]
            if q < 0:
                # A list with room holds all there is, unless it was never filled.
                state.weight[p] = np.inf if state.weight[p] >= 0 else 0.0
                break
            if state.component[q] != own:
                state.near[p] = q
                state.bound[own] = min(state.bound[own], state.weight[p])
                break


@inline
def _offer(
    metric: int, work: Pass, lists: Lists, rows: np.ndarray, at: int, other: int, total: float
) -> None:
    """Put the point at position `other` on the list of the one at `at`, if it belongs there."""
    p, weight, row = work.point[at], to_distance(metric, total), rows[work.point[other]]
    # The place that is given up: that of the same component, else the last.
    place = _KEPT - 1
    for k in range(_KEPT):
        held = lists.near[p, k]
        if held < 0 or work.component[held] == work.component[other]:
            place = k
            break
    moved = False
    for k in range(place, -1, -1):
        held, theirs = lists.near[p, k], lists.weight[p, k]
        if weight > theirs or (weight == theirs and held >= 0 and row >= rows[work.point[held]]):
            break
        if moved:
            lists.near[p, k + 1], lists.weight[p, k + 1] = held, theirs
        lists.near[p, k], lists.weight[p, k] = other, weight
        moved = True
    work.cutoff[at] = to_sum(metric, lists.weight[p, _KEPT - 1])


def _for_metric(metric: int) -> Callable[..., None]:
    @jit
    def scan(
        work: Pass,
        bands: np.ndarray,
        masked: bool,
        lists: Lists,
        rows: np.ndarray,
        start: int,
        stop: int,
        other_start: int,
        other_stop: int,
        span: int,
    ) -> None:
        sums = np.empty(ROWS * LANES)
        component, cutoff = work.component, work.cutoff
        for base in range(start, stop, span):
            for q in range(max(other_start, base), other_stop, LANES):
                pure = True
                for i in range(1, LANES):
                    pure &= component[q + i] == component[q]
                for p in range(base, min(base + span, stop, q + LANES), ROWS):
                    inside, reach = pure, -1.0
                    for i in range(ROWS):
                        inside &= component[p + i] == component[q]
                        reach = max(reach, cutoff[p + i])
                    if inside:
                        continue
                    wanted = simd.maximum(simd.load(cutoff, q), simd.splat(reach))
                    hits = tile_hits(metric, work.panels, bands, masked, p, q, wanted, sums)
                    while hits:
                        i = simd.lowest_bit(hits)
                        hits &= hits - 1
                        x, y = p + i // LANES, q + i % LANES
                        if x < y and component[x] != component[y]:
                            for _ in range(2):
                                if sums[i] <= cutoff[x]:
                                    _offer(metric, work, lists, rows, x, y, sums[i])
                                x, y = y, x

    return scan


_SCANS = {metric: _for_metric(metric) for metric in KERNEL_CODES.values()}
