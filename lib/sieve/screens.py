"""The screen for a draft and for a sweep, and the rows that need one of their own."""

from collections.abc import Iterator

import numpy as np

from lib.kernel.rows import Rows
from lib.norms import BITWISE, JACCARD
from lib.sieve.bit_screen import BitScreen
from lib.sieve.blocks import Blocks
from lib.sieve.byte_screen import ByteScreen
from lib.sieve.jaccard_screen import JaccardScreen
from lib.sieve.leaf_order import LeafOrder
from lib.sieve.quantizer import MOST_COLUMNS, plain_quantizer, usual_points
from lib.sieve.second_look import SecondLook
from lib.sieve.trial import Trials

Screen = ByteScreen | BitScreen

LEAST_TIGHT_RUN = 300  # rows; a smaller tight run is cheaper to recheck than to code anew
_TIGHT_ROUNDINGS = 8
_TIGHT_GAIN = 3


def plain_screen(
    rows: Rows, threads: int, fitted_to: np.ndarray | None = None, width: int = MOST_COLUMNS
) -> Screen:
    """It needs no draft, and gives the same distances on every processor."""
    if rows.norm in BITWISE:
        return _bit_screen(rows, threads)
    usual = usual_points(rows if fitted_to is None else rows.take(fitted_to))
    return ByteScreen(rows, plain_quantizer(usual, width), threads, multiple=8)


def _bit_screen(rows: Rows, threads: int) -> BitScreen:
    return JaccardScreen(rows) if rows.norm == JACCARD else BitScreen(rows, threads)


def tight_runs(rows: Rows, leaves: LeafOrder) -> Iterator[tuple[int, int]]:
    """Yield the runs of rows that lie too close for the codes of all, and get finer ones alone."""
    if rows.norm in BITWISE or len(leaves.order) <= LEAST_TIGHT_RUN:
        return

    def scale(places: slice) -> float:
        return plain_quantizer(usual_points(rows.take(leaves.order[places]), 512)).scale

    whole = scale(np.s_[:])
    # Rounding moves a coordinate by about a quarter of a step.
    rounding = np.linalg.norm(np.full(rows.width, 0.5), (2, 1, np.inf)[rows.norm]) / whole
    for start, stop in leaves.runs_below(_TIGHT_ROUNDINGS * float(rounding), LEAST_TIGHT_RUN):
        if scale(np.s_[start:stop]) >= _TIGHT_GAIN * whole:
            yield start, stop


def best_screen(
    rows: Rows,
    leaves: LeafOrder,
    blocks: Blocks,
    *,
    split: int,
    pairs: float,
    threads: int,
    trials: Trials | None = None,
) -> Screen | SecondLook:
    """Return the screen that is quickest for a sweep of so many pairs."""
    lined = rows.take(blocks.lined)
    if rows.norm in BITWISE:
        return _bit_screen(lined, threads)
    full, short = (trials or Trials()).choose(rows, leaves, split, pairs)
    first = ByteScreen(lined, short or full, threads)
    return SecondLook(first, lined, full, threads) if short else first
