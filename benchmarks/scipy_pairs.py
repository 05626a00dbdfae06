"""`python scipy_pairs.py PAIRS.parquet FOLDER T`: what one would write in place of `slc`.

It reads the pairs, encodes their ids, builds the forest, cuts it at T, and writes both tables.
scipy adds up the values of a repeated pair, which costs no time but is not the tree that is meant.
"""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree


def read_pairs(path: Path) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """Return the ids, each pair's two rows, and its distance."""
    left, right, distances = parquet.read_table(path).columns
    ids = pa.chunked_array(left.chunks + right.chunks).combine_chunks().dictionary_encode()
    return ids.dictionary, ids.indices.to_numpy().reshape(2, -1), distances.to_numpy()


def main(path: Path, folder: Path, limit: float) -> None:
    ids, ends, distances = read_pairs(path)
    shape = (len(ids), len(ids))
    tree = minimum_spanning_tree(coo_array((distances, tuple(ends)), shape)).tocoo()
    kept = tree.data <= limit
    short = coo_array((tree.data[kept], (tree.row[kept], tree.col[kept])), shape)
    labels = connected_components(short, directed=False)[1]
    csv.write_csv(pa.table({"id": ids, "label": labels}), folder / "labels.csv")
    edges = {"source": ids.take(tree.row), "target": ids.take(tree.col), "distance": tree.data}
    csv.write_csv(pa.table(edges), folder / "mst.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3]))
