"""Build and sort the forest of sets that fit one task.

in:     all  one line, which stands for all files of sets
out:    as jobs.sort_tree, for one part
"""

from dataclasses import dataclass

from jobs.runtime import reports
from jobs.runtime.job import BlockJob, Records
from jobs.runtime.set_files import SetFiles
from jobs.runtime.tree import publish_part
from lib.edges import HOME_BITS
from lib.geometry.space import Space
from lib.records.blocks import Block


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    sets: SetFiles


class WholeSets(BlockJob[Params, reports.TreePart]):
    READS = ("all",)

    def mapper(self, _: int, block: Block) -> Records:
        from lib.sets.forest import set_forest

        files, space = self.params.sets, self.params.space
        edges = set_forest(files.read(range(len(files.files)))[0], space.max_weight)
        edges["u"] <<= HOME_BITS
        edges["v"] <<= HOME_BITS
        yield from publish_part(self, 0, edges, space)


if __name__ == "__main__":
    WholeSets.run()
