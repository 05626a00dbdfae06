"""For a dense matrix and --min-samples: find each row's core distance.

in:     points  the matrix's rows, or its cells
key:    a strip of rows, which gets its own tiles and their mirror images
report: for each strip, its core distances, and what its tiles show of the matrix
"""

import numpy as np

from jobs.runtime import reports
from jobs.runtime.job import Blocks
from jobs.runtime.tiles import TileJob


class MatrixCores(TileJob[reports.StripCores]):
    def keys_of(self, i: int, j: int) -> set[int]:
        return {i, j}

    def reducer(self, strip: int, values: Blocks) -> None:
        from lib.graph.matrix import Survey

        blocks, others, surveyed = self.hold(values), self.params.min_samples - 1, Survey()
        nearest = np.full((self.height(strip), others), np.inf)
        for i, j in sorted({tuple(sorted(block.tag[:2])) for block in blocks}):
            weights, survey = self.tile(blocks, i, j)
            nearest = np.hstack([nearest, weights if i == strip else weights.T])
            nearest = np.partition(nearest, others - 1, axis=1)[:, :others]
            surveyed = surveyed.plus(survey) if i == strip else surveyed
        self.report(strip, reports.StripCores(cores=nearest.max(axis=1), survey=surveyed))


if __name__ == "__main__":
    MatrixCores.run()
