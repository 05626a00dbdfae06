"""Which screen a sweep uses. For coordinates, how short its codes can be is found by trial."""

from collections.abc import Iterable, Iterator

import numpy as np

from lib.kernel.instructions import INSTRUCTIONS, chosen
from lib.kernel.rows import Rows
from lib.metrics import HAMMING, L2
from lib.sieve.bit_screen import BitScreen
from lib.sieve.byte_screen import ByteScreen
from lib.sieve.lens import (
    MOST_COLUMNS,
    MOST_TURNED,
    Lens,
    plain_lens,
    principal_directions,
    turned_lens,
    usual_points,
)
from lib.sieve.lineup import SETTLED, Lineup

Screen = ByteScreen | BitScreen

LEAST_KNOT = 300  # rows; a smaller knot is cheaper to recheck than to code anew
_KNOT_BLURS = 8
_KNOT_GAIN = 3
_TRIED_ROWS = 640
_TRIAL_CYCLES = 1e8  # a shorter sweep cannot win back its trials


def plain_screen(rows: Rows, threads: int, fitted_to: np.ndarray | None = None) -> Screen:
    """It needs no draft, and gives the same distances on every processor."""
    if rows.metric == HAMMING:
        return BitScreen(rows)
    usual = usual_points(rows if fitted_to is None else rows.take(fitted_to))
    return ByteScreen(rows, plain_lens(usual), threads)


def knots(rows: Rows, lineup: Lineup) -> Iterator[tuple[int, int]]:
    """Runs of rows that lie too close for the codes of all, and get far finer ones alone."""
    if rows.metric == HAMMING or len(lineup.order) <= LEAST_KNOT:
        return

    def zoom(places: slice) -> float:
        return plain_lens(usual_points(rows.take(lineup.order[places]), 512)).zoom

    whole = zoom(np.s_[:])
    # Rounding moves a coordinate by about a quarter of a step.
    blur = np.linalg.norm(np.full(rows.width, 0.5), (2, 1, np.inf)[rows.metric]) / whole
    for start, stop in lineup.runs_below(_KNOT_BLURS * float(blur), LEAST_KNOT):
        if zoom(np.s_[start:stop]) >= _KNOT_GAIN * whole:
            yield start, stop


def best_lens(rows: Rows, lineup: Lineup, split: int, pairs: float) -> Lens:
    """For a sweep of so many pairs. Fewer columns screen faster, and leave more to recheck."""
    d, lined = rows.width, rows.take(lineup.order)
    trial = _Trial(rows, lineup, split, pairs)
    if trial.screening(d) * pairs < _TRIAL_CYCLES:
        return plain_lens(usual_points(lined))
    points = usual_points(lined)
    widths = _widths(min(d, MOST_COLUMNS))
    cost, lens = trial.best(plain_lens(points, width) for width in widths)
    # Finding the principal directions takes about d**3 cycles.
    if rows.metric == L2 and d <= MOST_TURNED and cost * pairs > 8 * d**3 + _TRIAL_CYCLES:
        directions = principal_directions(usual_points(lined, max(2048, 4 * d)))
        cheaper = (width for width in widths if trial.screening(width) < 0.9 * cost)
        turned = (turned_lens(points, directions[:, :width]) for width in cheaper)
        other_cost, other = trial.best(filter(None, turned))
        lens = other if other_cost < cost else lens
    assert lens is not None
    return lens


def _widths(d: int) -> list[int]:
    widths = [d]
    while widths[-1] > 8:
        widths.append(int(widths[-1] * 0.72) // 4 * 4)
    return widths


class _Trial:
    """Some rows of a lineup, with the ceilings of their pairs. Costs are in cycles a pair."""

    def __init__(self, rows: Rows, lineup: Lineup, split: int, pairs: float) -> None:
        self._rows, self._lineup, self._split, self._pairs = rows, lineup, split, pairs
        self._rate = INSTRUCTIONS[chosen()].rate / (1 if rows.metric == L2 else 2)

    def screening(self, width: int) -> float:
        return 0.2 + width / self._rate

    def best(self, lenses: Iterable[Lens]) -> tuple[float, Lens | None]:
        """The lenses get narrower. They are tried until the rechecks alone cost more than one."""
        n, d = len(self._lineup.order), self._rows.width
        places = np.unique(np.arange(_TRIED_ROWS) * n // _TRIED_ROWS)
        rows, every = self._rows.take(self._lineup.order[places]), np.arange(len(places))
        gaps = np.maximum.reduceat(self._lineup.gaps[1 : places[-1] + 1], places[:-1])
        later = every[:, None] < every
        ranks = np.maximum.accumulate(np.where(later, np.append(SETTLED, gaps), SETTLED), axis=1)
        if self._split:
            later = (places[:, None] < self._split) & (places >= self._split)
        used, ranks = np.unique(gaps), ranks[later]
        ranks, ceilings = np.searchsorted(used, ranks), self._lineup.ceilings[used]
        # A recheck decodes a row, with a division for each of its maps.
        recheck = 100 + d * (0.6 + 1.3 * (bool(len(rows.mean)) + 2 * bool(len(rows.divisors))))

        least, best = np.inf, None
        for lens in lenses:
            screen = ByteScreen(rows, lens, 1)
            distances = screen.distances(every, every)[:, : len(every)][later]
            share = np.count_nonzero(distances <= screen.cuts(ceilings)[ranks]) / max(1, len(ranks))
            turning = 0 if lens.turn is None else n * d * lens.width / 6 / self._pairs
            cost = self.screening(lens.width) + share * recheck + turning
            if cost < least:
                least, best = cost, lens
            elif share * recheck > least:
                break
        return least, best
