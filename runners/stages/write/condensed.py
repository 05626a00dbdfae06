"""HDBSCAN's condensed tree in the driver, for condensed_tree.csv and for the report."""

from typing import NamedTuple

import numpy as np

from jobs.runtime import storage
from jobs.runtime.marks import read_marks
from lib.hdbscan.condense import condense
from lib.hdbscan.selection import Picked
from lib.hdbscan.tables import node_columns
from lib.output.tables import csv_pieces
from runners.request.cuts import HDBSCAN
from runners.request.settings import Outputs
from runners.run.steps import Data, Steps
from runners.stages.tree.sort import Tree


class Condensed(NamedTuple):
    picked: Picked
    numbers: np.ndarray  # each label as the tables have it, which --previous may have changed

    @classmethod
    def of(
        cls, steps: Steps, tree: Tree, tables: Data, outputs: Outputs, *, in_groups: bool
    ) -> "Condensed":
        edges = ((some["u"], some["v"], some["weight"]) for some in tree.by_heights())
        condensed = condense(tree.n, edges, outputs.min_size, in_groups=in_groups)
        picked = Picked(condensed, outputs.selection)
        numbers = np.arange(len(picked.sizes) + 1)  # the last stands for noise
        if outputs.previous:
            marks = read_marks(tables.side_files, 0, steps.range_rows(len(outputs.cuts)), tree.n)
            numbers[picked.labels] = marks.take(tree.n)["labels"][:, outputs.cuts.index(HDBSCAN)]
        return cls(picked, numbers[:-1])

    def save(self, uri: str) -> None:
        columns = node_columns(*self)
        storage.write(uri, csv_pieces([*columns], [[*columns.values()]]))
