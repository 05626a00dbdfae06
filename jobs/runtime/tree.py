"""Hand on a sorted run of the finished tree: to later steps, to the result and to the driver."""

from typing import Any

import numpy as np

from jobs.runtime.job import BlockJob, Records
from jobs.runtime.reports import TreePart
from lib.geometry.moments import exact_sum
from lib.geometry.sphere import Ruler
from lib.records.blocks import Block
from lib.stored_tree import npy_pieces, part_name


def publish_part(
    job: BlockJob[Any, TreePart], part: int, edges: np.ndarray, ruler: Ruler
) -> Records:
    job.write_file(part_name("edges", part), npy_pieces(edges))
    distances = ruler.distances(edges["weight"])
    longest = float(distances[-1]) if len(edges) else 0.0
    job.report(part, TreePart(edges=len(edges), longest=longest, total=exact_sum(distances)))
    yield from job.emit(part, "tree", (part,), edges)
    if not len(edges):  # the tree of one row still needs its labels and its header
        yield part, Block("tree", (part, 0), 0, (edges,))
