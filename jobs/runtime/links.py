"""Hand on links for Boruvka's next round."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jobs.runtime.job import BlockJob, Records
from jobs.runtime.reports import LinksAndHubs
from lib.graph.buckets import Hubs


def emit_links(
    job: BlockJob[Any, LinksAndHubs], key: int, batches: Iterable[np.ndarray], capacity: int
) -> Records:
    """Emit the links less the cycles that so many can show, and report their number and hubs."""
    from lib.graph.forest import thin

    count, hubs = 0, Hubs()
    for links in thin(batches, capacity):
        count, hubs = count + len(links), hubs.plus(Hubs.of(links))
        yield from job.emit(key, "links", (), links)
    job.report(key, LinksAndHubs(links=count, hubs=hubs))
