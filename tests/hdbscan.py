"""HDBSCAN by its definition: from the top down, on all pairs, with stabilities as fractions."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from tests.reference import awkward_points


def by_first_row(labels):
    numbers = {-1: -1}
    return [numbers.setdefault(label, len(numbers) - 1) for label in labels]


def noisy_blobs(n=400, d=2):
    points = awkward_points("blobs", n, d, 3)
    points[::5] = awkward_points("uniform", n, d, 4)[::5]
    return points


def fingerprints(n, bits=128):
    rng = np.random.default_rng(0)
    return (rng.random((5, bits)) < 0.3)[rng.integers(5, size=n)] ^ (rng.random((n, bits)) < 0.06)


def distances_of(points, metric="euclidean"):
    return cdist(points, points, metric)


def density(height):
    return np.inf if not height else 0 if height == np.inf else 1 / Fraction(height)


def condensed(weights, least, rows, top, exits):
    """Return the cluster of these rows. Each height's edges go at once."""
    left, stability = rows, 0
    own = weights[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]
    heights = np.unique(linkage(np.minimum(own, 1e300))[:, 2])[::-1]
    for height in np.where(heights == 1e300, np.inf, heights):
        _, names = connected_components(weights[np.ix_(left, left)] < height)
        parts = [left[names == name] for name in np.flatnonzero(np.bincount(names) >= least)]
        leaving = len(left) - (len(parts[0]) if len(parts) == 1 else 0)
        stability += leaving and leaving * (density(height) - density(top))
        exits[left] = height
        if len(parts) != 1:
            break
        (left,) = parts
    children = [condensed(weights, least, part, height, exits) for part in parts]
    return SimpleNamespace(
        rows=rows, top=top, bottom=height, stability=stability, children=children
    )


def within(node):
    return [node, *(each for child in node.children for each in within(child))]


def most_stable(node, most, is_allowed=True, size=None):
    below = [each for child in node.children for each in most_stable(child, most)]
    fits = is_allowed and (len(node.rows) if size is None else size) <= most
    return [node] if fits and node.stability >= sum(each.stability for each in below) else below


def picked(root, method, epsilon, most, single):
    chosen = [node for node in within(root)[1:] if not node.children]
    if method == "eom":
        chosen = most_stable(root, most, single, sum(len(side.rows) for side in root.children))

    def undone(node):
        """A split below epsilon does not count."""
        is_chosen = [any(each is one for one in chosen) for each in within(node)]
        merges = node.bottom < epsilon and any(is_chosen) and (single or node is not root)
        return [node] if is_chosen[0] or merges else [c for n in node.children for c in undone(n)]

    return undone(root)


def by_definition(distances, k, least, method="eom", epsilon=0.0, most=np.inf, single=False):
    n, cores = len(distances), np.sort(distances, axis=1)[:, k - 1]
    weights = np.maximum(distances, np.maximum.outer(cores, cores))
    labels, strengths, scores, exits = np.full(n, -1), np.zeros(n), np.ones(n), np.full(n, np.inf)
    found = SimpleNamespace(exits=exits, nodes=[], persistence=[], clusters=[])
    if np.bincount(connected_components(weights < np.inf)[1]).max() >= least:
        root = condensed(weights, least, np.arange(n), np.inf, exits)
        for node in within(root):
            lowest = min(each.bottom for each in within(node))
            scores[node.rows] = [1 - lowest / h if h else 0 for h in exits[node.rows]]
        found.nodes = sorted((len(node.rows), node.top, node.bottom) for node in within(root))
        densest = max(density(node.bottom) for node in within(root))
        for node in picked(root, method, epsilon, most, single):
            node.reach = (epsilon or node.bottom) if node is root else np.nextafter(node.top, 0)
            node.members = node.rows[exits[node.rows] <= node.reach]
            found.clusters += [node] * bool(len(node.members))
        found.clusters.sort(key=lambda node: node.members[0])
        for label, node in enumerate(found.clusters):
            rows = node.members
            labels[rows] = label
            strengths[rows] = [min(1, node.bottom / h) if h else 1 for h in exits[rows]]
            share = 1 if densest == np.inf else node.stability / len(rows) / densest
            found.persistence.append(float(share))
    found.labels, found.strengths, found.outlier_scores = labels.tolist(), strengths, scores
    return found


def predicted(found, k, to_old):
    """Return the label and the strength of each new row, from its distances to the old ones."""
    answers = []
    for distances in to_old:
        link = min(range(len(distances)), key=lambda row: max(distances[row], found.exits[row]))
        height = max(distances[link], found.exits[link], sorted(distances)[k - 1])
        answers.append((-1, 0))
        for label, node in enumerate(found.clusters):
            if link in node.rows and height <= node.reach:
                answers[-1] = (label, min(1, node.bottom / height) if height else 1)
    return np.transpose(answers)
