"""Hand on links for Boruvka's next round, or for Kruskal."""

from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from jobs.runtime.job import AnyJob, BlockJob, Records
from jobs.runtime.merges import sample_edges
from jobs.runtime.reports import GivenEdges, LinksAndHubs
from lib.graph.buckets import Hubs
from lib.records.blocks import Block


def emit_links(
    job: BlockJob[Any, LinksAndHubs], key: int, batches: Iterable[np.ndarray], capacity: int
) -> Records:
    """Emit the links less the cycles that so many can show, and report on them."""
    from lib.graph.forest import thin

    job.report(key, (yield from emit_edges(job, key, thin(batches, capacity), "links")))


def emit_edges(
    job: AnyJob, key: int, batches: Iterable[np.ndarray], kind: str = "edges"
) -> Generator[tuple[int, Block], None, GivenEdges]:
    """Emit edges or links as they are, and return their number, their hubs and a sample."""
    count, hubs, sample = 0, Hubs(), []
    for edges in batches:
        count, hubs = count + len(edges), hubs.plus(Hubs.of(edges))
        sample.append(sample_edges(edges, job.cell_points))
        yield from job.emit(key, kind, (), edges)
    return GivenEdges(links=count, hubs=hubs, sample=sample)
