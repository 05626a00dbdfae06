"""Choose the rows that the page names. A small input has all of them there.

Rows are put in the order of their use, so that any first part of them makes a page: the pairs at
the slider's stops, then the rows of the clusters that are listed, and then any others.
"""

from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from lib.graph.sizes import cluster_sizes
from lib.report.forest import Forest
from lib.report.thresholds import Slider
from lib.threads import begun

MOST_ROWS = 25_000
PAIRS = 3  # on either side of a threshold
MOST_MEMBERS = 300  # A larger cluster is outlined.

_OUTLINE_LINKS = 20
_OUTLINE_SHARE = 0.01  # of a cluster's rows, that such a link has behind each end


class Outline(NamedTuple):
    """A large cluster as a few parts, cut apart at its longest links with many rows behind."""

    size: int
    depth: int
    links: np.ndarray  # their ranks, ascending. The last is the longest of all
    parts: np.ndarray  # for each link, the parts of its two ends
    sizes: np.ndarray  # of the parts


class Listed(NamedTuple):
    """A cluster in the page's table."""

    cut: int
    cluster: int
    rows: np.ndarray  # its members, or the ends of its outline's links
    outline: Outline | None
    is_by_size: bool  # whether it is listed as one of the largest


class Excerpt(NamedTuple):
    rows: np.ndarray
    listed: list[Listed]

    @classmethod
    def of(
        cls,
        forest: Forest,
        slider: Slider,
        labels: Sequence[np.ndarray],
        changed: Sequence[np.ndarray],
    ) -> "Excerpt":
        """Each cut has its labels, and the numbers of its clusters that changed."""
        counts = [stop.edges for stop in (slider.stops[slider.start], *slider.stops)]
        ranks = np.add.outer(counts, np.arange(-PAIRS, PAIRS)).ravel()
        ranks = ranks[(ranks >= 0) & (ranks < len(forest.heights))]
        pairs = np.column_stack([forest.u[ranks], forest.v[ranks]]).ravel()
        room = (MOST_ROWS - len(pairs)) // max(1, len(labels))
        by_cut = [_list(forest, cut, own, changed[cut], room) for cut, own in enumerate(labels)]
        listed = [each for each in chain(*zip_longest(*by_cut)) if each]
        others = np.arange(forest.n if forest.n <= MOST_ROWS else 0)
        rows = np.concatenate([pairs, *(each.rows for each in listed), others])
        return cls(rows[np.sort(np.unique(rows, return_index=True)[1])], listed)


def _list(
    forest: Forest, cut: int, labels: np.ndarray, changed: np.ndarray, room: int
) -> list[Listed]:
    sizes = cluster_sizes(labels)
    largest, others = _choose(sizes, changed[changed < len(sizes)], room)
    chosen = np.r_[largest, others]
    # Even a page with all rows draws a large cluster by its outline first.
    large = np.flatnonzero(sizes > MOST_MEMBERS) if forest.n <= MOST_ROWS else chosen
    outlines = _outlines(forest, labels, sizes, large[sizes[large] > MOST_MEMBERS])
    rows = np.flatnonzero(_marked(chosen[sizes[chosen] <= MOST_MEMBERS], len(sizes))[labels])
    rows = rows[np.argsort(labels[rows], kind="stable")]
    own, found = labels[rows], []
    # The two kinds take turns, so that a page without room for all still has some of each.
    turns = (at for at in chain(*zip_longest(largest.tolist(), others.tolist())) if at is not None)
    by_size = set(largest.tolist())
    for cluster in dict.fromkeys([*turns, *outlines]):
        if outline := outlines.get(cluster):
            named = np.r_[forest.u[outline.links], forest.v[outline.links]]
        else:
            named = rows[slice(*own.searchsorted(np.array([cluster, cluster + 1], own.dtype)))]
        found.append(Listed(cut, cluster, named, outline, cluster in by_size))
    return found


def _choose(sizes: np.ndarray, changed: np.ndarray, room: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest clusters, and others: those that changed, and an even sample by size."""

    def cost(clusters: np.ndarray) -> np.ndarray:
        own = sizes[clusters]
        return np.cumsum(np.where(own > MOST_MEMBERS, 2 * _OUTLINE_LINKS, own))

    def by_size(clusters: np.ndarray) -> np.ndarray:
        return clusters[np.argsort(-sizes[clusters], kind="stable")]

    changed = by_size(changed[sizes[changed] > 0])
    changed = changed[cost(changed) <= room // 2]
    room -= int(cost(changed)[-1:].sum())
    ranked = by_size(np.flatnonzero(sizes > 1))
    count = int(np.searchsorted(costs := cost(ranked), room // 2, "right"))
    left = int(costs[-1:].sum() - costs[:count][-1:].sum())
    step = 1 + left // (room // 2)
    sample = np.random.default_rng(0).permutation(ranked[count + step // 2 :: step])
    return ranked[:count], np.r_[changed, sample]


def _outlines(
    forest: Forest, labels: np.ndarray, sizes: np.ndarray, clusters: np.ndarray
) -> dict[int, Outline]:
    if not len(clusters):
        return {}
    measured = begun(lambda: forest.rooted.chains(labels))
    links, chains = _outline_links(forest, labels, sizes, clusters), measured()
    links = {cluster: np.union1d(own, [chains.longest[cluster]]) for cluster, own in links.items()}
    tops = forest.rooted.parts(labels, np.concatenate([*links.values()]))
    part_sizes, found = cluster_sizes(tops), {}
    for cluster, ranks in links.items():
        ends = np.column_stack([tops[forest.u[ranks]], tops[forest.v[ranks]]])
        names, parts = np.unique(ends, return_inverse=True)
        size, depth = int(sizes[cluster]), int(chains.depth[cluster])
        found[cluster] = Outline(size, depth, ranks, parts.reshape(-1, 2), part_sizes[names])
    return found


def _outline_links(
    forest: Forest, labels: np.ndarray, sizes: np.ndarray, clusters: np.ndarray
) -> dict[int, np.ndarray]:
    """Return the last edges of each cluster that merge many rows with many others."""

    def last_of_each(ranks: np.ndarray, clusters: np.ndarray) -> dict[int, np.ndarray]:
        owners = labels[forest.u[ranks]]
        return {own: ranks[owners == own][-_OUTLINE_LINKS:] for own in clusters.tolist()}

    least = np.append(sizes * _OUTLINE_SHARE, np.inf)
    least[~_marked(clusters, len(sizes))] = np.inf
    ranks = np.flatnonzero(forest.smaller >= least.min())
    owners = labels[forest.u[ranks]]
    is_split = (forest.smaller[ranks] >= least[owners]) & (owners == labels[forest.v[ranks]])
    links = last_of_each(ranks[is_split], clusters)
    # Among ties, rows join one by one. Then it is enough that an edge has many on either side now.
    if len(tied := clusters[[len(own) < _OUTLINE_LINKS // 4 for own in links.values()]]):
        below = forest.rooted.sizes_below(labels)
        rows = np.flatnonzero(below >= least[tied].min())
        sides = np.minimum(below[rows], sizes[labels[rows]] - below[rows])
        rows = rows[sides >= least[labels[rows]]]
        links |= last_of_each(np.sort(forest.rooted.edges[rows]), tied)
    return links


def _marked(clusters: np.ndarray, count: int) -> np.ndarray:
    """Return a mask that can be indexed by labels, -1 included."""
    mask = np.zeros(count + 1, bool)
    mask[clusters] = True
    return mask
