"""A halo within a halo: cut large regions first, and then each of them by a sample of its own.

in:     points
key:    a region: each point's own, and those it visits
out:    cell  tag (the cell's number within its region, ...)  its points, for jobs.halo
report: for each region, how many cells it has
"""

from dataclasses import dataclass

from jobs.runtime import reports
from jobs.runtime.halos import HaloJob, Routing
from jobs.runtime.job import Blocks, Records
from lib import meter
from lib.partition.halo import Router, deal
from lib.partition.layout import region_halo
from lib.records.blocks import count_rows
from lib.records.rows import VISITS_CELL, VISITS_REGION, RowBatch
from lib.rounding import ceil_div


@dataclass(frozen=True, kw_only=True)
class Params(Routing):
    eta: float
    min_samples: int


class Regions(HaloJob[Params, reports.Region]):
    KIND, VISITOR = "region", VISITS_REGION
    MAPPING = 0.45

    def reducer(self, region: int, values: Blocks) -> Records:
        blocks, params, rows = self.hold(values), self.params, self.batch_rows
        halo = region_halo(
            RowBatch.stream(blocks, rows),
            count_rows(blocks),
            space=params.space.of_points(),
            eta=params.eta,
            cell_points=self.cell_points,
            min_samples=params.min_samples,
        )
        router, batches = halo and Router(halo), enumerate(RowBatch.stream(blocks, rows))
        for number, batch in meter.each(batches, ceil_div(count_rows(blocks), rows)):
            dealt = iter([(0, batch)])
            if router:
                routes = router.route(batch.values, batch.cores)
                dealt = deal(batch, router.halo, routes, VISITS_CELL)
            for cell, own in dealt:
                yield from self.emit(region, "cell", (cell, number), *own.arrays)
        self.report(region, reports.Region(cells=halo.cells if halo else 1))


if __name__ == "__main__":
    Regions.run()
