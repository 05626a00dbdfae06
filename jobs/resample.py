"""Take the sample that the sketch method plans by, where the reading tasks kept too few rows.

They keep rows by their share of the bytes, which can be far below their share of distinct rows.

in:     points
key:    0
report: the sample
"""

from dataclasses import dataclass
from functools import cached_property

from jobs.runtime.job import Blocks, Records
from jobs.runtime.points import ValueJob
from lib.geometry.space import Space
from lib.partition.sample import Sample, Sampler
from lib.records.rows import RowBatch


@dataclass(frozen=True, kw_only=True)
class Params:
    space: Space
    seed: int
    size: int


class Resample(ValueJob[Params, Sample]):
    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.params.seed, self.params.size, self.params.size)

    def take(self, batch: RowBatch) -> Records:
        self._sampler.add(batch.values, self.params.space.kind.hashes(batch.values), batch.first)
        sample = self._sampler.sample()
        is_own = (sample.rows >= batch.first) & (sample.rows < batch.first + batch.n)
        return self.emit(0, "sampled", (batch.first,), sample.values[is_own])

    def reducer(self, key: int, values: Blocks) -> None:
        sampler = Sampler(self.params.seed, self.params.size, self.params.size)
        for block in self.hold(values):
            sampler.add(block.array, self.params.space.kind.hashes(block.array), 0)
        self.report(key, sampler.sample())


if __name__ == "__main__":
    Resample.run()
