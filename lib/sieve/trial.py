"""How short a sweep's codes can be, found by trial. Shorter ones screen faster, and flag more.

Costs are rough counts of cycles for each pair. They decide the speed, and never the result.
"""

from collections.abc import Iterable

import numpy as np

from lib.kernel.instructions import INSTRUCTIONS, chosen
from lib.kernel.rows import Rows
from lib.norms import L2
from lib.sieve.byte_screen import ByteScreen
from lib.sieve.groups import Groups
from lib.sieve.leaf_order import SETTLED, LeafOrder
from lib.sieve.quantizer import (
    MOST_COLUMNS,
    MOST_ROTATED,
    Quantizer,
    plain_quantizer,
    principal_directions,
    refitted,
    rotating_quantizer,
    usual_points,
)

_TRIED_ROWS = 768
_TRIAL_CYCLES = 2e8  # a shorter sweep cannot win back its trials
_TRUSTED_CYCLES = 1e10  # of sweeps, that go by one trial
_ROTATION_CYCLES = 4e8  # to try rotations; finding their directions takes about d**3 more
_SHORTER = 0.75  # each length that is tried, to the one before


class Trials:
    """A task that sweeps many pairs of small chunks would spend much of its time on their trials.

    So the columns or directions that one trial picks serve the next sweeps too, for a while.
    """

    def __init__(self) -> None:
        self._short: Quantizer | None = None
        self._cycles_left = 0.0

    def choose(
        self, rows: Rows, leaves: LeafOrder, split: int, pairs: float
    ) -> tuple[Quantizer, Quantizer | None]:
        """Return the quantizer with all columns, and a shorter one if it pays as a first screen."""
        points = usual_points(rows.take(leaves.order))
        full = plain_quantizer(points)
        if (cycles := _screening(rows.norm, full.width) * pairs) < _TRIAL_CYCLES:
            return full, None
        self._cycles_left -= cycles
        if self._cycles_left < 0:
            self._cycles_left = _TRUSTED_CYCLES
            self._short = _best_short(rows, leaves, points, split, pairs)
        elif self._short is not None:
            self._short = refitted(self._short, points)
        return full, self._short


def _best_short(
    rows: Rows, leaves: LeafOrder, points: np.ndarray, split: int, pairs: float
) -> Quantizer | None:
    lined, d = rows.take(leaves.order), rows.width
    widths = [min(d, MOST_COLUMNS)]
    cost = _screening(rows.norm, widths[0])
    while widths[-1] > 8:
        widths.append(int(widths[-1] * _SHORTER) // 4 * 4)
    trial = _Trial(rows, leaves, split, pairs)
    least, short = trial.best(0.9 * cost, (plain_quantizer(points, width) for width in widths[1:]))
    # Where dropping columns pays, dropping directions is likely to pay well.
    worth = (2 if least < 0.75 * cost else 8) * (d**3 + _ROTATION_CYCLES)
    if rows.norm == L2 and d <= MOST_ROTATED and cost * pairs > worth:
        directions, variances = principal_directions(usual_points(lined, max(2048, 4 * d)))
        # Where a usual pair is within a usual ceiling, half of all pairs would be flagged.
        apart = np.sqrt(2 * np.cumsum(variances))
        hopeful = [width for width in widths[1:] if apart[width - 1] > trial.usual_ceiling]
        # Wide rotations are dear to try, so these go from the shortest up.
        rotated = (rotating_quantizer(points, directions[:, :width]) for width in reversed(hopeful))
        short = trial.best(least, filter(None, rotated))[1] or short
    return short


def _screening(norm: int, width: int) -> float:
    return 0.4 + width / INSTRUCTIONS[chosen()].rate * (1 if norm == L2 else 2)


class _Trial:
    """Some rows of a leaf order, with the ceilings of their pairs."""

    def __init__(self, rows: Rows, leaves: LeafOrder, split: int, pairs: float) -> None:
        n = len(leaves.order)
        places = np.unique(np.arange(_TRIED_ROWS) * n // _TRIED_ROWS)
        self._rows, self._every = rows.take(leaves.order[places]), np.arange(len(places))
        self._rows_a_pair = n / pairs
        gaps = np.maximum.reduceat(leaves.gaps[1 : places[-1] + 1], places[:-1])
        used, gaps = np.unique(np.append(SETTLED, gaps), return_inverse=True)
        later = places[:, None] < places
        ranks = np.maximum.accumulate(np.where(later, gaps.astype(np.int16), 0), axis=1)
        self._swept = (places[:, None] < split) & (places >= split) if split else later
        self._ranks, self._ceilings = ranks[self._swept], leaves.ceilings[used]
        self.usual_ceiling = np.median(self._ceilings["weight"][self._ranks[::61]])

    def best(self, least: float, quantizers: Iterable[Quantizer]) -> tuple[float, Quantizer | None]:
        """Find the cheapest quantizer below a cost. They go by length, until none can win."""
        best, d, last = None, self._rows.width, 0
        for quantizer in quantizers:
            screening = _screening(self._rows.norm, quantizer.width)
            if screening > least and quantizer.width > last > 0:
                break
            second_looks = self._flagged(quantizer) * (80 + d / 4)
            rotating = (quantizer.rotation is not None) * quantizer.width / 6
            coding = self._rows_a_pair * d * (4 + rotating)
            if screening + second_looks + coding < least:
                least, best = screening + second_looks + coding, quantizer
            elif second_looks > least and quantizer.width < last:
                break
            last = quantizer.width
        return least, best

    def _flagged(self, quantizer: Quantizer) -> float:
        screen, every = ByteScreen(self._rows, quantizer, 1), self._every
        square = screen.distances(Groups.across(every, every))[: len(every), : len(every)]
        distances = square[self._swept]
        flagged = np.count_nonzero(distances <= screen.cuts(self._ceilings)[self._ranks])
        return flagged / max(1, len(distances))
