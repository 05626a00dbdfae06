"""The screen for a draft and for a sweep, and the rows that need one of their own."""

from collections.abc import Iterator

import numpy as np

from lib.kernel.rows import Rows
from lib.metrics import HAMMING
from lib.sieve.bit_screen import BitScreen
from lib.sieve.blocks import Blocks, Flagger
from lib.sieve.byte_screen import ByteScreen
from lib.sieve.lens import MOST_COLUMNS, plain_lens, usual_points
from lib.sieve.lineup import Lineup
from lib.sieve.second_look import with_second_look
from lib.sieve.trial import choose_lenses

Screen = ByteScreen | BitScreen

LEAST_KNOT = 300  # rows; a smaller knot is cheaper to recheck than to code anew
_KNOT_BLURS = 8
_KNOT_GAIN = 3


def plain_screen(
    rows: Rows, threads: int, fitted_to: np.ndarray | None = None, width: int = MOST_COLUMNS
) -> Screen:
    """It needs no draft, and gives the same distances on every processor."""
    if rows.metric == HAMMING:
        return BitScreen(rows, threads)
    usual = usual_points(rows if fitted_to is None else rows.take(fitted_to))
    return ByteScreen(rows, plain_lens(usual, width), threads, multiple=8)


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


def best_flagger(
    rows: Rows, lineup: Lineup, blocks: Blocks, *, split: int, pairs: float, threads: int
) -> Flagger:
    """For a sweep of so many pairs."""
    lined = rows.take(blocks.lined)
    if rows.metric == HAMMING:
        return BitScreen(lined, threads).flagger(blocks)
    full, short = choose_lenses(rows, lineup, split, pairs)
    flag = ByteScreen(lined, short or full, threads).flagger(blocks)
    return with_second_look(flag, lined, full, blocks, threads) if short else flag
