"""The condensed tree as a table. Its clusters are *nodes*, numbered from the top."""

from typing import Any

import numpy as np

from lib.arrow import pa, with_gaps
from lib.frames import from_arrow
from lib.hdbscan.condense import NO_CLUSTER, CondensedTree
from lib.hdbscan.selection import Picked

_LINK = np.dtype([("parent", "i8"), ("child", "i8"), ("lambda_val", "f8"), ("child_size", "i8")])


def node_columns(picked: Picked, numbers: np.ndarray) -> dict[str, Any]:
    """Return the columns of condensed_tree.csv. `numbers` has the name of each label."""
    nodes = picked.tree.clusters[::-1]
    last, has_parent = len(nodes) - 1, nodes["parent"] != NO_CLUSTER
    labels = np.argsort(-picked.places)
    is_picked = np.isin(np.arange(len(nodes)), last - picked.places)
    return {
        "node": np.arange(len(nodes)),
        "parent": with_gaps(last - nodes["parent"][has_parent], has_parent),
        **{name: nodes[name].copy() for name in ("size", "top", "bottom", "stability")},
        "cluster": with_gaps(numbers[labels], is_picked),
        "persistence": with_gaps(picked.persistence[labels], is_picked),
    }


class Links(np.ndarray):
    """Records that link each node and each row to its parent, as the hdbscan package has them."""

    def to_numpy(self) -> np.ndarray:
        return np.array(self)

    def to_pandas(self) -> Any:
        records = self.to_numpy()
        return from_arrow(pa.table({name: records[name] for name in _LINK.names or ()}), "pandas")


def links_of(tree: CondensedTree, rows: np.ndarray, root: int) -> Links:
    """Return the table of a tree with one root. `rows` and `root` are the numbers that they get."""
    last = root + len(tree.clusters) - 1
    nodes = tree.clusters[-2::-1]
    links = np.empty(len(nodes) + len(rows), _LINK)
    links["parent"] = last - np.concatenate([nodes["parent"], tree.homes])
    links["child"] = np.concatenate([root + 1 + np.arange(len(nodes)), rows])
    with np.errstate(divide="ignore"):
        links["lambda_val"] = 1 / np.concatenate([nodes["top"], tree.exits])
    links["child_size"] = np.concatenate([nodes["size"], np.ones(len(rows))])
    return links[np.lexsort((links["lambda_val"], links["parent"]))].view(Links)
