"""The screen for coordinates: it rejects pairs by the distance between their byte codes."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lib.kernel.byte_tiles import tile_distances, tile_flags
from lib.kernel.duplicates import Copies, zero_edges
from lib.kernel.instructions import INSTRUCTIONS, chosen
from lib.kernel.jit import bare_jit, helper, jit
from lib.kernel.rows import Rows
from lib.kernel.tiles import ROWS, empty_panels
from lib.norms import L1, L2
from lib.sieve.blocks import BLOCK, Blocks, Cutoffs, Flagger
from lib.sieve.groups import Groups
from lib.sieve.quantizer import Quantizer, code_cuts, encode

_SIGN_BITS = -0x7F7F7F80  # of an int32's four bytes


class Codes(NamedTuple):
    words: np.ndarray  # (n, words) int32
    norms: np.ndarray  # (n,) as a tile's row takes them
    panel_norms: np.ndarray  # and as its panel does


class ByteScreen:
    def __init__(self, rows: Rows, quantizer: Quantizer, threads: int, multiple: int = 4) -> None:
        """Codes are padded to a `multiple`, which for `alike` is 8."""
        name = chosen()
        self._using, self._norm, self._quantizer = INSTRUCTIONS[name], rows.norm, quantizer
        self._distances, self._flag = _kernels(name, rows.norm)
        self._items, self._error = encode(rows, quantizer, self._using.item, threads, multiple)
        self._codes = Codes(self._items.view(np.int32), *np.empty((2, rows.n), np.int32))
        _find_norms(rows.norm, self._using.signed, self._items, self._codes)

    def rough(self) -> "ByteScreen":
        """Return a screen to choose among centres."""
        return self

    def alike(self) -> Copies:
        """Return the rows whose code an earlier one has."""
        return zero_edges(self._codes.words.view(np.int64))

    def distances(self, groups: Groups) -> np.ndarray:
        """Return the distances between codes, in the units of `cuts`."""
        out = groups.table(self._using.panel)
        self._distances(self._codes, groups, self._panels(1)[0], out)
        return out

    def cuts(self, ceilings: np.ndarray) -> np.ndarray:
        return code_cuts(ceilings["weight"], self._norm, self._quantizer, self._error)

    def flagger(self, blocks: Blocks) -> Flagger:
        """The screen must be of the blocks' `lined` rows."""
        cutoffs, boxes = Cutoffs.of(self.cuts(blocks.ceilings), blocks), self._boxes

        def flag(pairs: np.ndarray, flags: np.ndarray, live: np.ndarray) -> None:
            _boxes_meet(self._norm, boxes, cutoffs, pairs, live)
            panels = self._panels(BLOCK // self._using.panel)
            self._flag(self._codes, cutoffs, panels, pairs, flags, live)

        return flag

    @cached_property
    def _boxes(self) -> np.ndarray:
        items = self._items.reshape(-1, BLOCK, self._items.shape[1])
        return np.stack([items.min(axis=1), items.max(axis=1)], axis=1)

    def _panels(self, count: int) -> np.ndarray:
        return empty_panels(count, self._codes.words.shape[1], self._using.panel, np.int32)


@bare_jit
def _find_norms(norm: int, signed: bool, items: np.ndarray, codes: Codes) -> None:
    for i in range(len(items)):
        total = squares = 0
        for j in range(items.shape[1]):
            total, squares = total + items[i, j], squares + int(items[i, j]) * int(items[i, j])
        codes.panel_norms[i] = squares if norm == L2 else total
        # A signed panel holds y - 128, which takes 128 * sum x from the dot product.
        codes.norms[i] = squares - 256 * signed * total if norm == L2 else total


@bare_jit
def _boxes_meet(
    norm: int, boxes: np.ndarray, cutoffs: Cutoffs, pairs: np.ndarray, live: np.ndarray
) -> None:
    """`boxes` is (blocks, 2, columns): the least and the greatest code."""
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        one, other = boxes[cutoffs.coded[i]], boxes[cutoffs.coded[j]]
        squares = total = largest = 0
        for at in range(boxes.shape[2]):
            gap = max(np.int32(one[0, at]) - other[1, at], np.int32(other[0, at]) - one[1, at], 0)
            squares, total, largest = squares + gap * gap, total + gap, max(largest, gap)
        apart = squares if norm == L2 else total if norm == L1 else largest
        most = max(cutoffs.widest[i, 0], cutoffs.cuts[pairs[k, 2]], cutoffs.widest[j, 1])
        live[k] = apart <= most


@helper
def _put_in_panel(code: np.ndarray, flip: int, panel: np.ndarray, lane: int) -> None:
    for j in range(len(panel)):
        panel[j, lane] = code[j] ^ flip


@cache
def _kernels(name: str, norm: int) -> tuple[Callable[..., None], Callable[..., None]]:
    lanes = INSTRUCTIONS[name].panel
    flip = _SIGN_BITS if norm == L2 and INSTRUCTIONS[name].signed else 0

    @jit
    def distances(codes: Codes, groups: Groups, panel: np.ndarray, out: np.ndarray) -> None:
        most = groups.tallest + ROWS
        words, norms = np.zeros((most, len(panel)), np.int32), np.zeros(most, np.int32)
        panel_norms = np.zeros(lanes, np.int32)
        for top, bottom, left, right in groups.spans:
            for p in range(bottom - top):
                row = groups.rows[top + p]
                for j in range(len(panel)):
                    words[p, j] = codes.words[row, j]
                norms[p] = codes.norms[row]
            for q in range(0, right - left, lanes):
                for lane in range(lanes):
                    row = groups.columns[min(left + q + lane, right - 1)]
                    _put_in_panel(codes.words[row], flip, panel, lane)
                    panel_norms[lane] = codes.panel_norms[row]
                for p in range(0, bottom - top, ROWS):
                    tile = (words[p:], panel, norms[p:], panel_norms)
                    tile_distances(name, norm, tile, out[top + p :, q:])

    @jit
    def flag(
        codes: Codes,
        cutoffs: Cutoffs,
        panels: np.ndarray,
        pairs: np.ndarray,
        flags: np.ndarray,
        live: np.ndarray,
    ) -> None:
        cuts, panel_cuts, filled = np.empty(BLOCK, np.int32), np.empty(BLOCK, np.int32), -1
        for k in np.flatnonzero(live):
            i, j, between = pairs[k, 0], pairs[k, 1], cutoffs.cuts[pairs[k, 2]]
            for at in range(BLOCK):
                cuts[at] = cutoffs.after[i, at] if i != j else -1
                panel_cuts[at] = max(between, cutoffs.before[j, at])
            i, j = cutoffs.coded[i], cutoffs.coded[j]
            for q in range(BLOCK if filled != j else 0):
                _put_in_panel(codes.words[j * BLOCK + q], flip, panels[q // lanes], q % lanes)
            filled, words, norms = j, codes.words[i * BLOCK :], codes.norms[i * BLOCK :]
            for q in range(0, BLOCK, lanes):
                panel, panel_norms = panels[q // lanes], codes.panel_norms[j * BLOCK + q :]
                theirs, out = panel_cuts[q:], flags[k, :, q // 8 :]
                for p in range(0, BLOCK, ROWS):
                    tile = (words[p:], panel, norms[p:], panel_norms)
                    tile_flags(name, norm, tile, cuts[p:], theirs, out[p:])

    return distances, flag
