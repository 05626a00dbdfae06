"""A job for trying an engine: it adds up numbers by group, and misbehaves on request."""

import mmap
import os
import time

import numpy as np

from jobs.runtime.job import BlockJob


class ToyJob(BlockJob):
    READS = ("numbers",)

    def mapper(self, _, block):
        if "started" in self.params:
            open(self.params["started"], "w").close()
        with mmap.mmap(-1, self.params.get("reserve", 1)):
            time.sleep(self.params.get("sleep", 0))
        if "exit" in self.params:
            os._exit(self.params["exit"])
        task = np.full(block.rows, os.getpid())
        yield from self.scatter(block.array % self.params["groups"], "some", (), block.array, task)

    def reducer(self, group, blocks):
        numbers, tasks = map(np.concatenate, zip(*(block.arrays for block in blocks), strict=True))
        threads = int(os.environ["SLC_THREADS"])
        yield from self.emit(
            group, "sum", (), np.array([[numbers.sum(), len(set(tasks)), threads]])
        )


if __name__ == "__main__":
    ToyJob.run()
