"""The suites for Jaccard's distance: texts beside a trial and MinHash, and bits beside FPSim2."""

import sys
import time
import unicodedata
from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from benchmarks.corpora import corpus, molecules, variant
from benchmarks.measure import ROOT, THREADS, Run, best_of, process, row, slc, table
from benchmarks.traffic import emitted

_LIMIT, _WORDS = 0.2, 5
_TEXTS = ("--metric=jaccard", f"--shingles=words:{_WORDS}", f"--max-distance={_LIMIT}")
_CHECKED_ROWS = 60_000
_MOLECULES, _SAMPLED_MOLECULES, _TANIMOTO = 1_000_000, 200_000, 0.7


def _eighths(path: Path) -> tuple[str, int]:
    return "--cell-points", pq.read_metadata(path).num_rows // 8


def _same(*runs: Run) -> None:
    if len({(run.ends.tobytes(), run.weights.tobytes()) for run in runs}) > 1:
        sys.exit("the forests differ")


def texts(folder: Path) -> None:
    path, whole = _functions(folder)
    works: dict[str, Callable[[], Run]] = {
        "one task": whole,
        "eighths": partial(whole, *_eighths(path)),
        "eighths, `-r local`": partial(whole, *_eighths(path), "-r", "local"),
    }
    runs = _timed(works)
    _beside_minhash(path, runs[0], (("python", 16), ("ours", 16), ("ours", 8)), turns=2)
    _check_pairs(path)


def texts_in_one_task(folder: Path) -> None:
    path, whole = _functions(folder)
    _beside_minhash(path, _timed({"one task": whole})[0], (("python", 16),), turns=1)


def _functions(folder: Path) -> tuple[Path, Callable[..., Run]]:
    path = corpus(folder, "functions")
    return path, partial(slc, path, *_TEXTS, "--id-column=id")


def _timed(works: dict[str, Callable[[], Run]]) -> list[Run]:
    header = ("run", "s", "largest process, MiB", "to one task")
    table(f"Texts: `functions`, words:{_WORDS}, up to {_LIMIT}", *header)
    _same(*(runs := best_of(3, *works.values())))
    for name, run in zip(works, runs, strict=True):
        row(
            name,
            f"{run.process:.1f}",
            f"{run.mebibytes:,.0f}",
            f"{run.process / runs[0].process:.2f}",
        )
    return runs


def _components(n: int, ends: np.ndarray) -> np.ndarray:
    return connected_components(coo_array((np.ones(len(ends)), tuple(ends.T)), (n, n)), False)[1]


def merges_apart(exact: np.ndarray, theirs: np.ndarray) -> tuple[int, int]:
    """Return the missed and the false merges, as counted on the common partition of the labels."""
    common = len(np.unique(np.column_stack([exact, theirs]), axis=0))
    return common - exact.max() - 1, common - theirs.max() - 1


def _beside_minhash(path: Path, ours: Run, ways: Iterable[tuple[str, int]], *, turns: int) -> None:
    header = ("shingles by", "bands", "s", "ours to it", "missed merges", "false merges")
    table(f"rensa's MinHash, where the exact forest has {len(ours.ends):,} merges", *header)
    target, n = path.with_name("labels.npy"), ours.summary["n"]
    exact = _components(n, ours.ends)
    for how, bands in ways:
        words = [sys.executable, ROOT / "benchmarks" / "minhash.py", path, target, bands, how]
        runs = [process(words, RAYON_NUM_THREADS=str(THREADS)) for _ in range(turns)]
        seconds = min(whole - float(converting) for whole, _, converting, _ in runs)
        missed, false = merges_apart(exact, np.load(target))
        row(
            how,
            bands,
            f"{seconds:.1f}",
            f"{ours.process / seconds:.2f}",
            f"{missed:,}",
            f"{false:,}",
        )


def _shingles(text: str) -> set[Any]:
    text = unicodedata.normalize("NFKC", text).casefold()
    runs = groupby(text, lambda mark: mark == "_" or unicodedata.category(mark)[0] in "LMN")
    words = ["".join(run) for is_word, run in runs if is_word]
    starts = range(max(1, len(words) - _WORDS + 1))
    return {" ".join(words[at : at + _WORDS]) for at in starts} if words else {text}


def _check_pairs(path: Path) -> None:
    """Our forest of some rows must be that of SetSimilaritySearch's pairs, edge for edge."""
    from scipy.cluster.hierarchy import DisjointSet
    from SetSimilaritySearch import all_pairs

    pq.write_table(
        some := pq.read_table(path)[:_CHECKED_ROWS], sample := path.with_name("some.parquet")
    )
    sets, pairs = [*map(_shingles, some["text"].to_pylist())], []
    for u, v, _ in all_pairs([*map(list, sets)], similarity_threshold=1 - _LIMIT - 1e-6):
        pairs.append((len(sets[u] ^ sets[v]) / len(sets[u] | sets[v]), min(u, v), max(u, v)))
    near, joined = (
        sorted(pair for pair in pairs if pair[0] <= _LIMIT),
        DisjointSet(range(len(sets))),
    )
    ours = slc(sample, *_TEXTS)
    found = [*zip(ours.weights.tolist(), *ours.ends.T.tolist(), strict=True)]
    if found != [pair for pair in near if joined.merge(*pair[1:])]:
        sys.exit("the forest is not that of SetSimilaritySearch's pairs")
    print(f"\nSetSimilaritySearch: {len(sets):,} rows, {len(near):,} pairs, {len(found):,} edges")


def hard_texts(folder: Path) -> None:
    header = ("added", "one task, s", "to none", "eighths, s", "to none", "largest process, MiB")
    table("Texts: `functions` with something added", *header)
    names, works = ("plain", "exact copies", "near copies", "footer"), []
    for path in (variant(folder, name) for name in names):
        size = _eighths(variant(folder, "plain"))
        works += [partial(slc, path, *_TEXTS), partial(slc, path, *_TEXTS, *size)]
    runs = best_of(2, *works)
    for name, *both in zip(names, runs[::2], runs[1::2], strict=True):
        _same(*both)
        pairs = zip(both, runs, strict=False)
        cells = [f"{run.process:.1f} | {run.process / plain.process:.2f}" for run, plain in pairs]
        row(name, *cells, f"{both[1].mebibytes:,.0f}")

    table(
        "Texts: a tenth of `functions` and all of it, in tasks of 20,000 rows",
        "rows",
        "s",
        "shuffled, MB",
    )
    for path in (variant(folder, name) for name in ("a tenth", "plain")):
        (run,) = best_of(2, partial(slc, path, *_TEXTS, "--cell-points", 20_000))
        options = {"metric": "jaccard", "shingles": f"words:{_WORDS}", "max_distance": _LIMIT}
        shuffled = emitted(path, cell_points=20_000, **options).shuffled
        kinds = ", ".join(f"{kind} {size / 1e6:.1f}" for kind, size in shuffled.most_common(5))
        row(
            f"{run.summary['n']:,}", f"{run.process:.1f}", f"{shuffled.total() / 1e6:.1f} ({kinds})"
        )


def fingerprints(folder: Path) -> None:
    header = ("molecules", "s", "largest process, MiB", "FPSim2, s", "ratio")
    table(f"Fingerprints of 2,048 bits, down to a similarity of {_TANIMOTO}", *header)
    flags = (
        "--metric=tanimoto",
        "--columns=bits",
        "--unpack=bytes",
        f"--min-similarity={_TANIMOTO}",
    )
    for n in (_SAMPLED_MOLECULES, _MOLECULES):
        ours, cells = slc(path := molecules(folder, n), *flags), ["not run", ""]
        if n == _SAMPLED_MOLECULES:
            seconds, weights = _fpsim2(path)
            found = ours.weights[ours.weights > 0]
            if found.shape != weights.shape or not np.allclose(found, weights, atol=1e-6):
                sys.exit("the forest is not that of FPSim2's pairs")
            cells = [f"{seconds:.0f}", f"{ours.process / seconds:.2f}"]
        row(f"{n:,}", f"{ours.process:.0f}", f"{ours.mebibytes:,.0f}", *cells)


def _fpsim2(path: Path) -> tuple[float, np.ndarray]:
    """Return the seconds of its search alone, and the forest's weights above 0."""
    from FPSim2 import FPSim2Engine
    from FPSim2.io import create_db_file

    if not (database := path.with_suffix(".h5")).exists():
        named = [[text, at] for at, text in enumerate(pq.read_table(path)["smiles"].to_pylist())]
        create_db_file(named, str(database), "smiles", "Morgan", {"radius": 2, "fpSize": 2048})
    engine, start = FPSim2Engine(str(database)), time.perf_counter()
    pairs = engine.symmetric_distance_matrix(_TANIMOTO - 1e-6, n_workers=THREADS).astype(float)
    seconds = time.perf_counter() - start
    pairs.data += 1  # scipy takes a zero for no edge
    weights = np.sort(minimum_spanning_tree(pairs).data) - 1
    return seconds, weights[weights > 0]
