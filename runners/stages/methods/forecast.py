"""Say what the sieve will take before it is begun, and how a long run could be shorter."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from lib.geometry.space import Space
from lib.partition.chunks import Chunks
from runners.engines import memory
from runners.request.settings import Outputs, Problem
from runners.run.progress import duration, size_in_words
from runners.run.steps import Steps
from runners.stages.methods.base import Outline, Plan
from runners.stages.methods.sketch_plan import suggest_sketches
from runners.stages.read.points import Points
from runners.stages.read.rows import Rows

_LONG = 1e12  # pairs times columns: some seconds
_LONG_ROWS = 2_000_000  # about as long, in few columns
_LONG_SECONDS = 10
_NOTABLE_ROWS = 4000
_ROW_CROSSINGS = 2 + 1 / 16  # of the shuffle: to the draft and its sample, and to a chunk
_EDGES = 1.2  # that pass for each row, times the root of the chunks: fitted to the suite `chunks`
_KRUSKAL_BYTES, _BORUVKA_BYTES = 24, 130  # that are shuffled for each of those


def is_long(n: int, space: Space) -> bool:
    return space.is_wide and _pairs(n) * max(space.d, 64) >= _LONG


def is_timed(n: int, space: Space) -> bool:
    """Tell whether a sample can time a long sweep. It cannot tell what digests let be skipped."""
    return is_long(n, space) and not space.is_digested


@contextmanager
def suggesting_max_distance(
    steps: Steps, problem: Problem, outputs: Outputs, rows: Rows
) -> Iterator[None]:
    """Mention the flag before a whole tree's search if that will be long, or after if it was."""
    heights = [cut.height(problem.kind) for cut in outputs.cuts]
    needs_tree = outputs.linkage or outputs.newick or not heights or None in heights
    # Given distances are read whole either way, and the flag takes no eta.
    is_useless = problem.effective_eta or not problem.kind.has_points
    if needs_tree or problem.limit or is_useless:
        yield
        return
    highest = max(outputs.cuts, key=lambda cut: cut.height(problem.kind) or 0.0)
    advice = f"{highest.as_limit} gives the same clusters, and is often much faster"
    start, is_sure = time.monotonic(), rows.n >= _LONG_ROWS or is_long(rows.n, rows.space)
    if is_sure:
        steps.progress.say(advice)
    yield
    if not is_sure and time.monotonic() - start > _LONG_SECONDS:
        steps.progress.say(advice)


def announce_whole(steps: Steps, plan: Plan[Points], eta: float) -> None:
    """Say how long one task may take, at the speed of the driver's machine."""
    points, min_samples = plan.rows, plan.problem.min_samples
    n, space, pair_seconds = points.n, points.space, None
    if is_timed(n, space):
        from lib.sieve.speed import seconds_a_pair

        pair_seconds = seconds_a_pair(points.sample.values, space, pairs=_pairs(n), eta=eta)
    if space.is_wide and n >= _NOTABLE_ROWS:
        pairs = _pairs(n if space.skip_zero else points.distinct) * _looks(min_samples)
        work = f"on {space.columns:,} columns the work can be quadratic: up to {pairs:.1e} pairs"
        _announce(steps, plan, work, pairs, pair_seconds, steps.engine.cores_for(1))


def announce_sweep(
    steps: Steps, plan: Plan[Points] | None, chunked: list[Chunks], pair_seconds: float | None
) -> None:
    """There is a plan if the sweep is of all rows."""
    pairs, chunks = sum(_pairs(each.places) for each in chunked), sum(c.total for c in chunked)
    cores = steps.engine.cores_for(sum(each.total * (each.total + 1) // 2 for each in chunked))
    work = f"the sieve's work is quadratic: {pairs:.1e} pairs in {chunks:,} chunks"
    _announce(steps, plan, work, pairs, pair_seconds, cores)


def describe_sieve(outline: Outline) -> list[str]:
    problem, space, n, old, cell_points, slots, *_ = outline
    row_bytes, looks = space.d * space.item_bytes, _looks(problem.min_samples)
    lines = [f"pairs: up to {(_pairs(n) - _pairs(old)) * looks:.1e}"]
    if n <= cell_points:
        return [*lines, f"moved: {size_in_words(n * row_bytes)} of rows, to one task"]
    chunks = Chunks.of(n, cell_points, slots).total
    edges = n * _EDGES * chunks**0.5
    in_one_task = edges <= memory.kruskal_edges(cell_points, memory.sieved_bytes(space))
    shuffled = n * (_ROW_CROSSINGS + (looks > 1)) * row_bytes
    shuffled += edges * (_KRUSKAL_BYTES if in_one_task else _BORUVKA_BYTES)
    read = n * row_bytes * min((chunks + 1) / 2, 1 + chunks * (n - old) / n) * looks
    return [
        *lines,
        f"moved: about {size_in_words(shuffled)} through the shuffle, and {size_in_words(read)}"
        f" read from {chunks:,} chunk files; a larger --cell-points lessens the latter",
    ]


def _pairs(n: float) -> float:
    return n * (n - 1) / 2


def _looks(min_samples: int) -> int:
    """Count the looks at each pair. For core distances, both of its rows look once more."""
    return 1 if min_samples == 1 else 3


def _announce(
    steps: Steps,
    plan: Plan[Points] | None,
    work: str,
    pairs: float,
    pair_seconds: float | None,
    cores: int,
) -> None:
    if pair_seconds is None:
        steps.progress.say(work)
        return
    speed = cores / pair_seconds
    seconds = pairs / speed
    steps.progress.say(f"{work}, about {duration(seconds)} at the measured {speed:.1e} a second")
    if plan and not steps.progress.quiet:
        suggest_sketches(steps, plan, seconds)
