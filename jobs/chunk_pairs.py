"""`python -m jobs.chunk_pairs`: the sweep, by the name that release 1 has for comparing chunks."""

from jobs.sweep import Sweep


class ChunkPairs(Sweep):
    pass


if __name__ == "__main__":
    ChunkPairs.run()
