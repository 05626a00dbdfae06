"""What the sketch method promises, whether it pays, and what it will take."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jobs import resample
from lib.errors import InputError
from lib.geometry.space import Space
from lib.norms import MOST_TREE_DIMENSIONS
from lib.output.summary import Facts
from lib.partition.sample import Sample, Sampler
from lib.sketch.design import SKETCH_BYTES, Design
from runners.request.settings import Problem
from runners.run.progress import duration, size_in_words
from runners.run.steps import Steps
from runners.stages.methods.base import EXACT, Outline, Plan
from runners.stages.read.points import Points

if TYPE_CHECKING:  # it brings numba
    from lib.sketch.costs import Forecast

CERTAIN = "; here with certainty, as no sketch was used"

_SAMPLED = 2048
_MOST_ROWS = 2**31 - 1
_FAILURE = 0.01  # the chance, at most, that the forest is not the exact one
# Of the chance of a miss that a promise allows. A run leaves some for those with --previous.
_FIRST_SPENDS, _LATER_SPENDS, _LEAST_LEFT = 3 / 4, 1 / 16, 1 / 100
_WORTHWHILE = 0.6  # of the sieve's time. So a clump that the sample hid costs little more than that


class Sketching(NamedTuple):
    """It follows from the rows, the request and the seed, and from nothing else."""

    forecast: "Forecast"
    miss_chance: float  # for one pair, with that of the runs whose forest is extended
    sample: Sample

    @property
    def design(self) -> Design:
        return self.forecast.design

    @property
    def share(self) -> float:
        """Return its expected time over the sieve's."""
        return self.forecast.seconds / self.forecast.sieve_seconds

    def extending(self, problem: Problem, space: Space, old: int, spent: float) -> "Sketching":
        """Return the design for only the pairs with a new row."""
        return _sketching(problem, space, self.design.n, self.sample, old, spent) or self


def promise(problem: Problem) -> str:
    if problem.recall is None:
        return f"the true forest with probability at least {1 - _FAILURE:.0%}"
    return f"each pair within the distance is found with probability at least {problem.recall:.15g}"


def miss_chance_of(facts: Facts) -> float | None:
    """Return the chance that a stored forest missed a given pair, or None if it has no bound."""
    if facts["guarantee"] == EXACT or facts["guarantee"].endswith(CERTAIN):
        return 0.0
    return facts["sketch"]["miss_chance"] if "sketch" in facts else None


def keeps_promise(problem: Problem, n: int, spent: float) -> bool:
    """Tell whether a forest that missed each pair with that chance can be extended."""
    return spent <= (1 - _LEAST_LEFT) * _allowed(problem, n)


def _allowed(problem: Problem, n: int) -> float:
    """Return the chance with which one pair may be missed. A forest has fewer than n edges."""
    return _FAILURE / n if problem.recall is None else 1 - problem.recall


def try_sketches(steps: Steps, problem: Problem, points: Points) -> Sketching | None:
    """Return None where an exact search is expected to be faster."""
    if points.n > _MOST_ROWS:
        raise InputError(f"--method sketch takes at most {_MOST_ROWS:,} rows, found {points.n:,}")
    sample = points.sample
    if len(sample.rows) < _SAMPLED and not sample.is_complete:
        params = resample.Params(space=points.space, seed=problem.seed, size=_SAMPLED)
        sample = steps.run(resample.Resample, params, [points.data], 1).reports[0]
    return _if_it_pays(problem, points.space, points.n, sample)


def _if_it_pays(problem: Problem, space: Space, n: int, sample: Sample) -> Sketching | None:
    if space.d <= MOST_TREE_DIMENSIONS or len(sample.rows) < _SAMPLED:
        return None
    found = _sketching(problem, space, n, sample.take(np.arange(_SAMPLED)))
    return found if found and found.share <= _WORTHWHILE else None


def _sketching(
    problem: Problem, space: Space, n: int, sample: Sample, old: int = 0, spent: float = 0.0
) -> Sketching | None:
    from lib.sketch.costs import Work, best_forecast

    miss = (_allowed(problem, n) - spent) * (_LATER_SPENDS if spent else _FIRST_SPENDS)
    distinct = min(n, sample._replace(threshold=int(sample.hashes[-1])).distinct)
    work = Work(space, n, distinct, max(1, n - old) / n, miss, problem.seed)
    forecast = best_forecast(sample.values, work)
    return forecast and Sketching(forecast, spent + miss, sample)


def announce_sketches(steps: Steps, sketching: Sketching, tasks: int) -> None:
    steps.progress.say(f"sketches: {_work(sketching, steps.engine.cores_for(tasks))}")


def suggest_sketches(steps: Steps, plan: Plan[Points], seconds: float) -> None:
    """Mention the method before a sieve of so many seconds, if it would save much of them."""
    try:
        problem = replace(plan.problem, method="sketch")
    except InputError:  # it does not go with the other options
        return
    points = plan.rows
    if plan.problem.is_sketched or points.n > _MOST_ROWS:
        return
    if found := _if_it_pays(problem, points.space, points.n, points.sample):
        steps.progress.say(
            f"--method sketch would save about {duration(seconds * (1 - found.share))} of that,"
            f" and give {promise(problem)}"
        )


def describe_sketches(outline: Outline) -> list[str] | None:
    """Forecast by the first rows. Return None if an exact search would run."""
    problem, n, sampler = outline.problem, outline.n, Sampler(0, _SAMPLED, _SAMPLED)
    space, values = outline.head(2 * _SAMPLED)
    sampler.add(values, space.kind.hashes(values), 0)
    sample = sampler.sample()
    sample = sample._replace(hashes=sample.hashes // np.uint64(max(1, n // len(values))))
    if not (found := _if_it_pays(problem, space, n, sample)):
        return None
    found = found.extending(problem, space, outline.old, 0.0) if outline.old else found
    row_bytes, forecast = space.d * space.item_bytes, found.forecast
    sketches = size_in_words(n * found.design.schedule.outer * SKETCH_BYTES)
    moved = f"about {sketches} of sketches, and at most {size_in_words(n * row_bytes)} of rows"
    whole = f"{size_in_words(n * row_bytes)} of rows, to one task"
    return [
        f"promise: {promise(problem)}",
        f"sketches, judged by the first rows: {_work(found, outline.cores)}",
        f"moved: {whole if n <= outline.cell_points else moved}",
        f"the sieve would take about {duration(forecast.sieve_seconds / outline.cores)}",
    ]


def _work(sketching: Sketching, cores: int) -> str:
    forecast, schedule = sketching.forecast, sketching.design.schedule
    return (
        f"{schedule.repetitions:,} repetitions with keys of {schedule.key_bits} bits,"
        f" {forecast.compared:.1e} pairs to compare, about {duration(forecast.seconds / cores)}"
    )
