"""Small spanning trees for the writers' tests."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from lib.edges import EDGE


def tree_edges(points):
    """Prim's algorithm on all pairs."""
    distances = squareform(pdist(points))
    nearest = np.zeros(len(points), int)
    outside = np.arange(1, len(points))
    edges = []
    while len(outside):
        row = outside[distances[outside, nearest[outside]].argmin()]
        edges.append((*sorted((row, nearest[row])), distances[row, nearest[row]]))
        outside = outside[outside != row]
        closer = distances[outside, row] < distances[outside, nearest[outside]]
        nearest[outside[closer]] = row
    return np.sort(np.array(edges, EDGE), order=["weight", "u", "v"])


def chain_edges(n):
    """A tree whose dendrogram is n-1 merges deep."""
    edges = np.empty(n - 1, EDGE)
    edges["u"] = np.arange(n - 1)
    edges["v"] = edges["weight"] = np.arange(1, n)
    return edges
