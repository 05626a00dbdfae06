"""After a screen of short codes, a second of full ones, for the flagged pairs alone.

The bound is the same. A pair costs a tenth of a recheck, so the first codes can be shorter.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from lib.kernel import simd
from lib.kernel.jit import bare_jit, inline
from lib.kernel.rows import Rows
from lib.norms import L1, L2
from lib.sieve.blocks import BLOCK, Blocks, Cutoffs, Flagger
from lib.sieve.byte_screen import ByteScreen
from lib.sieve.quantizer import Quantizer, code_cuts, encode

_CHUNK = 64  # bytes of a code that are compared at once


class SecondLook:
    def __init__(self, first: ByteScreen, rows: Rows, quantizer: Quantizer, threads: int) -> None:
        """`rows` are those of the first screen."""
        self._first, self._norm, self._quantizer = first, rows.norm, quantizer
        self._codes, self._error = encode(rows, quantizer, "uint8", threads, multiple=_CHUNK)

    def flagger(self, blocks: Blocks) -> Flagger:
        cuts = code_cuts(blocks.ceilings["weight"], self._norm, self._quantizer, self._error)
        flag, cutoffs = self._first.flagger(blocks), Cutoffs.of(cuts, blocks)
        clear = _for_norm(self._norm)

        def both(pairs: np.ndarray, flags: np.ndarray, live: np.ndarray) -> None:
            flag(pairs, flags, live)
            clear(self._codes, cutoffs, pairs, flags.view(np.int64), live)

        return both


@inline
def _code_distance(norm: int, x: np.ndarray, y: np.ndarray) -> np.int32:
    total = np.int32(0)
    for j in range(len(x)):
        gap = np.int32(np.int32(x[j]) - np.int32(y[j]))
        if norm == L2:
            total = np.int32(total + np.int32(gap * gap))
        elif norm == L1:
            total = np.int32(total + np.int32(abs(gap)))
        else:
            total = np.maximum(total, np.int32(abs(gap)))
    return total


@cache
def _for_norm(norm: int) -> Callable[..., None]:
    @bare_jit
    def clear(
        codes: np.ndarray, cutoffs: Cutoffs, pairs: np.ndarray, flags: np.ndarray, live: np.ndarray
    ) -> None:
        cuts, after, before, _, coded = cutoffs
        for k in range(len(pairs)):
            i, j, between, left = pairs[k, 0], pairs[k, 1], cuts[pairs[k, 2]], 0
            top, side = coded[i] * BLOCK, coded[j] * BLOCK
            for p in range(BLOCK if live[k] else 0):
                words = flags[k, p]
                if not words[0] | words[1] | words[2] | words[3]:
                    continue
                own, cut = codes[top + p], max(after[i, p], between) if i != j else -1
                for word in range(len(words)):
                    bits = words[word]
                    while bits:
                        lane, bits = simd.lowest_bit(bits), bits & bits - 1
                        q = 64 * word + lane
                        distance = _code_distance(norm, own, codes[side + q])
                        words[word] ^= (distance > max(cut, before[j, q])) << lane
                    left |= words[word]
            live[k] = left != 0

    return clear
