"""Read a stored tree back, for new cuts.

in:     stored  tag (0, part) for a file of edges, (1, part) for one of ids
out:    edges
        ids     tag (part, offset)
"""

from dataclasses import dataclass

import numpy as np

from jobs.runtime import storage
from jobs.runtime.job import BlockJob, Records
from lib.edges import EDGE
from lib.records import codec
from lib.records import ids as text
from lib.records.blocks import Block
from lib.stored_tree import part_name, read_npy_header

EDGES, IDS = 0, 1


@dataclass(frozen=True, kw_only=True)
class Params:
    folder: str


class LoadTree(BlockJob[Params, None]):
    READS = ("stored",)

    def mapper(self, _: int, block: Block) -> Records:
        what, part = block.tag
        uri = f"{self.params.folder}/{part_name('ids' if what == IDS else 'edges', part)}"
        if what == IDS:
            ids = text.from_arrays([codec.loads(storage.read(uri))])
            yield from self.emit_ids(part, "ids", (part,), ids)
            return
        with storage.store(uri).open(uri) as file:
            if not read_npy_header(file):
                yield part, Block("edges", (), 0, (np.empty(0, EDGE),))
            while data := file.read(self.limit * EDGE.itemsize):
                yield from self.emit(part, "edges", (), np.frombuffer(data, EDGE))


if __name__ == "__main__":
    LoadTree.run()
