"""Hand on a sorted run of the finished tree: to the result, to later steps and to the driver.

Later tasks read the result's own files in place, so the edges need not cross the shuffle again.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jobs.runtime import storage
from jobs.runtime.job import AnyJob, BlockJob, Records
from jobs.runtime.reports import TreePart
from lib.edges import EDGE
from lib.geometry.moments import exact_sum
from lib.geometry.space import Space
from lib.records.blocks import Block
from lib.stored_tree import npy_pieces, part_name, read_npy_header


def publish_part(
    job: BlockJob[Any, TreePart],
    part: int,
    edges: np.ndarray,
    space: Space,
    *,
    in_blocks: bool = False,
) -> Records:
    job.report(part, write_part(job, part, edges, space))
    return emit_part(job, part, edges, in_blocks=in_blocks)


def write_part(job: AnyJob, part: int, edges: np.ndarray, space: Space) -> TreePart:
    uri = job.write_tree_file(part_name("edges", part), npy_pieces(edges))
    if storage.is_local(job.side_files) and not storage.is_local(uri):  # spare them the download
        uri = f"{job.side_files}/{part}"
        storage.write(uri, npy_pieces(edges))
    return describe_part(uri, edges, space)


def describe_part(uri: str, edges: np.ndarray, space: Space) -> TreePart:
    longest = float(space.distances(edges["weight"][-1:])[0]) if len(edges) else 0.0
    total = exact_sum(space.reported(edges["weight"]))
    return TreePart(uri=uri, edges=len(edges), longest=longest, total=total)


def emit_part(job: AnyJob, part: int, edges: np.ndarray, *, in_blocks: bool = False) -> Records:
    """`in_blocks` is for mappers that must send the edges somewhere."""
    if len(edges) and (in_blocks or job.step.keep):
        yield from job.emit(part, "tree", (part,), edges)
    else:  # it stands for the file, so that a later step has a key for it
        yield part, Block("tree", (part, 0), len(edges), (edges[:0],))


def read_part(uri: str, most: int) -> Iterator[np.ndarray]:
    """Yield at most so many edges at a time. An empty part gives one empty array."""
    with storage.store(uri).open(uri) as file:
        count = read_npy_header(file)
        for start in range(0, count or 1, most):
            size = min(most, count - start)
            yield np.frombuffer(file.read(size * EDGE.itemsize), EDGE, size)
