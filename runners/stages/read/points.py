"""Read the input as rows of values, and learn their number, their bounds and a sample."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jobs import check_ids as id_check
from jobs import ingest
from jobs.runtime import reports
from lib.geometry.angles import doubt_of_angles
from lib.geometry.moments import mean_and_deviation
from lib.geometry.space import Space
from lib.partition.sample import LEAST, Sample, merge_samples, most_sampled
from lib.records.blocks import by_group
from lib.rounding import hash_groups
from runners.run.steps import Data, Done, Steps
from runners.stages.read.files import Input
from runners.stages.read.rows import Drawn, Rows
from runners.stages.read.splits import Splits, parse_input

_DRAWN_ROWS = 5000
_STORED_CELLS, _DRAWN_CELLS = 500_000, 16_000_000


@dataclass(frozen=True, kw_only=True)
class Points(Rows):
    data: Data
    low: np.ndarray
    high: np.ndarray
    sample: Sample
    # With --min-samples, unless one task holds all rows:
    cores: Data | None = None  # its side files have the core distances by row
    sampled_cores: np.ndarray | None = None

    def large_groups(self) -> list["Points"]:
        """Return each group that no task holds, with its own size and sample."""
        from lib.kernel.floors import cores_at
        from lib.kernel.groups import places_among

        assert self.groups and self.sample.groups is not None
        sampled = dict(by_group(places_among(self.groups.large, self.sample.groups)))
        own = (sampled.get(place, np.arange(0)) for place in range(len(self.groups.large)))
        return [
            replace(
                self,
                n=n,
                sample=self.sample.take(at),
                sampled_cores=cores_at(self.sampled_cores, at),
            )
            for n, at in zip(self.groups.sizes.tolist(), own, strict=True)
        ]

    def release(self, steps: Steps) -> None:
        steps.drop(filter(None, [self.data, self.cores]))  # ids are in the side output, which stays

    @property
    def core_files(self) -> str:
        return self.cores.side_files if self.cores else ""

    @property
    def distinct(self) -> float:
        """Estimate how many distinct rows there are."""
        return min(self.n, max(1.0, self.sample.distinct))

    def drawn_in_full(self) -> Drawn:
        return _drawn(self.sample, self.space, _DRAWN_CELLS)


def _drawn(sample: Sample, space: Space, cells: int) -> Drawn:
    count = min(_DRAWN_ROWS, 1 + cells // space.columns) if space.kind.drawn_as else 0
    values = space.kind.drawn(space.scaled(sample.values[:count]), space.columns)
    return Drawn(sample.rows[:count], values, sample.is_complete and count >= len(sample.rows))


def read_points(steps: Steps, given: Input) -> Points:
    done, splits = parse_input(steps, given, ingest.Ingest)
    n, space = int(splits.first_rows[-1]), replace(given.space, first_rows=splits.first_rows)
    filled = [found.values for found in done.reports.values() if found.values]
    if given.problem.standardize:
        mean, deviation = mean_and_deviation([values.moments for values in filled], n)
        space = replace(space, mean=mean, deviation=deviation)
    fields = table_fields(steps, given, done, splits, space)

    bounds, kind = np.vstack([values.bounds for values in filled]), space.kind
    most = max(LEAST, most_sampled(steps.cell_points, space.d) // 2)
    sample = merge_samples([values.sample for values in filled], LEAST, most)
    split, offset = np.divmod(sample.rows, ingest.SPLIT_ROWS)
    sample = sample._replace(rows=splits.first_rows[split] + offset)
    if given.layout.on_sphere and not any(given.layout.angle_units[1:]):
        places, longitude = sample.values.astype(float), given.layout.columns[1]
        if doubt := doubt_of_angles(bounds.min(axis=0), bounds.max(axis=0), places, longitude):
            steps.progress.warn(f"{given.layout.name}: {doubt}")
    # Every batch had a part in the sample, if an empty one, and so in its type.
    fields["space"] = replace(space, dtype=kind.held_as(sample.values.dtype).name)
    return Points(
        **fields,
        drawn=_drawn(sample, space, _STORED_CELLS),
        data=done.data,
        low=bounds.min(axis=0),
        high=bounds.max(axis=0),
        sample=sample,
    )


def table_fields(
    steps: Steps, given: Input, done: Done[reports.SplitRead], splits: Splits, space: Space
) -> dict[str, Any]:
    """Check the ids of a table that was parsed, and return the fields of its `Rows`."""
    if has_ids := given.layout.id_name is not None:
        check_ids(steps, done, space, splits)
    return {
        "n": int(splits.first_rows[-1]),
        "space": space,
        "listed": [done.side_output],
        "hashed": done.data,
        "has_ids": has_ids,
        "id_type": splits.id_type,
        "are_hashed": True,
        "skipped": splits.skipped,
        "skipping": splits.skipping,
        "splits": splits,
    }


def check_ids(steps: Steps, done: Done[reports.SplitRead], space: Space, splits: Splits) -> None:
    """Note how much room the ids take, and refuse the first that is repeated."""
    sizes = (found.id_bytes for found in done.reports.values())
    steps.id_sizes = list(zip(np.diff(splits.first_rows).tolist(), sizes, strict=True))
    groups = hash_groups(int(space.first_rows[-1]), steps.id_rows)
    keys = id_check.Params(space=space, groups=groups, most=steps.id_rows)
    if repeats := steps.run(id_check.CheckIds, keys, [done.side_output], groups).reports:
        repeat = min(repeats.values(), key=lambda repeat: repeat.row)
        raise splits.repeated(repeat.id, repeat.row, repeat.first_row)
