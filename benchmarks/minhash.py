"""`python minhash.py TEXTS.parquet LABELS.npy BANDS HOW`: the usual pipeline, by rensa.

Rows that share a band of their 128 MinHash values are joined, and no pair is checked. HOW is
`python`, which makes the shingles as its users do, or `ours`, which lends it our compiled tokens.
It prints the seconds spent on getting the values out as Python's integers, which do not count.
"""

import re
import sys
import time
from typing import Any

import numpy as np
from pyarrow import parquet
from rensa import RMinHash
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

_VALUES, _SEED, _WORDS = 128, 42, 5
_WORD = re.compile(r"\w+")


def _shingles(text: str) -> list[str]:
    words = _WORD.findall(text.casefold())
    runs = zip(*(words[at:] for at in range(_WORDS)), strict=False)
    return [*map(" ".join, runs)] or [" ".join(words) or text]


def _by_python(texts: Any) -> Any:
    return RMinHash.digest_matrix_from_token_sets(
        [*map(_shingles, texts.to_pylist())], _VALUES, _SEED
    )


def _by_our_tokens(texts: Any) -> Any:
    from lib.formats.options import Shingles
    from lib.sets.tokens import tokenize

    sets = tokenize(texts.cast("large_string"), Shingles("words", _WORDS)).sets
    bounds = np.append(sets.starts, len(sets.tokens)).astype(np.uint64)
    return RMinHash.digest_matrix_from_flat_token_hashes(sets.tokens, bounds, _VALUES, _SEED)


def main(path: str, target: str, bands: int, how: str) -> None:
    sketch = _by_python if how == "python" else _by_our_tokens
    batches = parquet.ParquetFile(path).iter_batches(4096, columns=["text"])
    matrices, start = [sketch(batch["text"]) for batch in batches], time.perf_counter()
    values = np.vstack([np.array(matrix.to_rows(), np.uint32) for matrix in matrices])
    print(time.perf_counter() - start)
    n, factors = len(values), np.random.default_rng(0).integers(2**63, size=_VALUES // bands)
    firsts = []
    for band in np.hsplit(values, bands):
        _, first, bucket = np.unique(band @ factors, return_index=True, return_inverse=True)
        firsts.append(first[bucket])
    ends = np.tile(np.arange(n), bands), np.concatenate(firsts)
    np.save(target, connected_components(coo_array((np.ones(n * bands, bool), ends)), False)[1])


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4])
