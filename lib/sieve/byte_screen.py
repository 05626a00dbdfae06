"""The screen for coordinates: it rejects pairs by the distance between their byte codes."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from lib.kernel.byte_tiles import tile_distances, tile_flags
from lib.kernel.duplicates import Copies, zero_edges
from lib.kernel.instructions import INSTRUCTIONS, chosen
from lib.kernel.jit import helper, jit
from lib.kernel.rows import Rows
from lib.kernel.tiles import ROWS, empty_panels
from lib.metrics import L1, L2
from lib.sieve.blocks import BLOCK, Blocks, Flagger
from lib.sieve.lens import Lens, code_cuts, encode

_SIGN_BITS = np.int32(-0x7F7F7F80)  # of a word's four bytes


class Codes(NamedTuple):
    words: np.ndarray  # (n, words) int32
    norms: np.ndarray  # (n,) as a tile's row takes them
    panel_norms: np.ndarray  # and as its panel does

    def take(self, index: np.ndarray, multiple: int) -> "Codes":
        """Filled up with the last, to a multiple."""
        index = np.concatenate([index, np.full(-len(index) % multiple, index[-1])])
        return Codes(*(array.take(index, axis=0) for array in self))


class Limits(NamedTuple):
    """What decides a pair of blocks."""

    cuts: np.ndarray  # for each rank, the code distance up to which a pair is flagged
    after: np.ndarray  # (blocks, BLOCK) the cuts of the ranks of these names in `Blocks`
    before: np.ndarray
    boxes: np.ndarray  # (blocks, 2, columns) the least and the greatest code


class ByteScreen:
    def __init__(self, rows: Rows, lens: Lens, threads: int, multiple: int = 4) -> None:
        """Codes are padded to a `multiple`, which for `alike` is 8."""
        name = chosen()
        self._using, self._metric, self._lens = INSTRUCTIONS[name], rows.metric, lens
        self._kernels = _kernels(name, rows.metric)
        self._items, self._error = encode(rows, lens, self._using.item, threads, multiple)
        self._codes = Codes(self._items.view(np.int32), *np.empty((2, rows.n), np.int32))
        _find_norms(rows.metric, self._using.signed, self._items, self._codes)

    def alike(self) -> Copies:
        """The rows whose code an earlier one has."""
        return zero_edges(self._codes.words.view(np.int64))

    def distances(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Between some rows' codes, in the units of `cuts`. Columns past b repeat its last."""
        left, right = self._codes.take(a, ROWS), self._codes.take(b, self._using.panel)
        out = np.empty((len(left.words), len(right.words)), np.int32)
        self._kernels.distances(left, right, self._panels(1)[0], out)
        return out[: len(a)]

    def _panels(self, count: int) -> np.ndarray:
        return empty_panels(count, self._codes.words.shape[1], self._using.panel, np.int32)

    def cuts(self, ceilings: np.ndarray) -> np.ndarray:
        return code_cuts(ceilings["weight"], self._metric, self._lens, self._error)

    def flagger(self, blocks: Blocks) -> Flagger:
        """The screen must be of the blocks' rows."""
        cuts, items = self.cuts(blocks.ceilings), self._items.reshape(len(blocks.sizes), BLOCK, -1)
        boxes = np.stack([items.min(axis=1), items.max(axis=1)], axis=1)
        limits = Limits(cuts, cuts[blocks.after], cuts[blocks.before], boxes)

        def flag(pairs: np.ndarray, flags: np.ndarray, live: np.ndarray) -> None:
            panels = self._panels(BLOCK // self._using.panel)
            self._kernels.flag(self._codes, limits, panels, pairs, flags, live)

        return flag


@jit
def _find_norms(metric: int, signed: bool, items: np.ndarray, codes: Codes) -> None:
    for i in range(len(items)):
        total = squares = 0
        for j in range(items.shape[1]):
            total, squares = total + items[i, j], squares + int(items[i, j]) * int(items[i, j])
        codes.panel_norms[i] = squares if metric == L2 else total
        # A signed panel holds y - 128, which takes 128 * sum x from the dot product.
        codes.norms[i] = squares - 256 * signed * total if metric == L2 else total


@helper
def _fill_panel(words: np.ndarray, flip: np.int32, panel: np.ndarray) -> None:
    for lane in range(panel.shape[1]):
        for j in range(len(panel)):
            panel[j, lane] = words[lane, j] ^ flip


@helper
def _between_boxes(metric: int, one: np.ndarray, other: np.ndarray) -> int:
    squares = total = largest = 0
    for j in range(one.shape[1]):
        gap = max(np.int32(one[0, j]) - other[1, j], np.int32(other[0, j]) - one[1, j], 0)
        squares, total, largest = squares + gap * gap, total + gap, max(largest, gap)
    return squares if metric == L2 else total if metric == L1 else largest


class _Kernels(NamedTuple):
    distances: Callable[..., None]
    flag: Callable[..., None]


@cache
def _kernels(name: str, metric: int) -> _Kernels:
    lanes = INSTRUCTIONS[name].panel
    flip = int(_SIGN_BITS) if metric == L2 and INSTRUCTIONS[name].signed else 0

    @jit
    def distances(left: Codes, right: Codes, panel: np.ndarray, out: np.ndarray) -> None:
        for q in range(0, len(right.words), lanes):
            _fill_panel(right.words[q:], flip, panel)
            for p in range(0, len(left.words), ROWS):
                norms = left.norms[p:], right.panel_norms[q:]
                tile_distances(name, metric, left.words[p:], panel, norms[0], norms[1], out[p:, q:])

    @jit
    def flag(
        codes: Codes,
        limits: Limits,
        panels: np.ndarray,
        pairs: np.ndarray,
        flags: np.ndarray,
        live: np.ndarray,
    ) -> None:
        cuts, panel_cuts, filled = np.empty(BLOCK, np.int32), np.empty(BLOCK, np.int32), -1
        for k in range(len(pairs)):
            i, j, between = pairs[k, 0], pairs[k, 1], limits.cuts[pairs[k, 2]]
            most = max(limits.after[i, 0], between, limits.after[j, 0])
            live[k] = _between_boxes(metric, limits.boxes[i], limits.boxes[j]) <= most
            if not live[k]:
                continue
            for at in range(BLOCK):
                cuts[at] = limits.after[i, at] if i < j else -1
                panel_cuts[at] = max(between, limits.before[j, at])
            words, norms = codes.words[i * BLOCK :], codes.norms[i * BLOCK :]
            for q in range(0, BLOCK, lanes):
                panel, panel_norms = panels[q // lanes], codes.panel_norms[j * BLOCK + q :]
                if filled != j:
                    _fill_panel(codes.words[j * BLOCK + q :], flip, panel)
                theirs, out = panel_cuts[q:], flags[k, :, q // 8 :]
                for p in range(0, BLOCK, ROWS):
                    tile_flags(
                        name,
                        metric,
                        words[p:],
                        panel,
                        norms[p:],
                        panel_norms,
                        cuts[p:],
                        theirs,
                        out[p:],
                    )
            filled = j

    return _Kernels(distances, flag)
