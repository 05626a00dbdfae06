"""Read a stored tree back, for new cuts.

in:     stored  tag (0, part) for a file of edges, (1, part) for one of ids, (2, part) of hashes
out:    edges
        ids     tag (part, offset)
files:  hashes/part-*  copies
"""

from dataclasses import dataclass

from jobs.runtime import storage
from jobs.runtime.job import BlockJob, Records
from jobs.runtime.tree import read_part
from lib.records import codec
from lib.records import ids as text
from lib.records.blocks import Block
from lib.stored_tree import part_name

EDGES, IDS, HASHES = range(3)
_FOLDERS = ("edges", "ids", "hashes")


@dataclass(frozen=True, kw_only=True)
class Params:
    folder: str


class LoadTree(BlockJob[Params, None]):
    READS = ("stored",)

    def mapper(self, _: int, block: Block) -> Records:
        what, part = block.tag
        name = part_name(_FOLDERS[what], part)
        uri = f"{self.params.folder}/{name}"
        if what == HASHES:
            self.write_file(name, storage.stream(uri))
            return
        if what == IDS:
            ids = text.from_arrays([codec.loads(storage.read(uri))])
            yield from self.emit_ids(part, "ids", (part,), ids)
            return
        for edges in read_part(uri, self.limit):
            yield from self.emit(part, "edges", (), edges)
            if not len(edges):
                yield part, Block("edges", (), 0, (edges,))


if __name__ == "__main__":
    LoadTree.run()
