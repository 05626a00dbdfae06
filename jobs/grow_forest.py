"""For projections: unite the forest so far with the edges of the next weight.

in:     edges, and the merges of the forest
key:    the bucket of an edge's first end
out:    links
report: for each bucket, the links that are left
"""

from jobs import edge_union


class GrowForest(edge_union.EdgeUnion):
    READS = ("edges", "merges")


if __name__ == "__main__":
    GrowForest.run()
