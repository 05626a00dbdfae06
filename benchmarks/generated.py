"""Generated data. Each function gives the same rows every time."""

import numpy as np
import pyarrow as pa

_STEP = 20_000  # rows that are drawn at a time


def blobs(n: int, d: int) -> np.ndarray:
    """Thirty round clusters of unequal width in 1% noise."""
    rng = np.random.default_rng(1)
    points, which = rng.standard_normal((n, d)), rng.integers(30, size=n)
    points *= np.geomspace(0.2, 4, 30)[which, None]
    points += 100 * rng.random((30, d))[which]
    noise = rng.random(n) < 0.01
    points[noise] = 120 * rng.random((int(noise.sum()), d)) - 10
    return points


def uniform(n: int, d: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, d))


def profiles(n: int, d: int, close: float = 0.0) -> np.ndarray:
    """Allele profiles with clonal structure: unrelated founders, then generations of copies in
    which a few loci get a new allele, or one that another lineage has. A `close` share of
    the copies differ in only one or two, as in an outbreak."""
    rng = np.random.default_rng(0)
    founders = 50
    rows = np.empty((n, d), np.int32)
    rows[:founders] = rng.integers(1, 31, (founders, d))
    newest, born = np.full(d, 30), founders
    while born < n:
        count = min(n - born, born // 4)
        children = rows[rng.integers(born, size=count)]
        means = np.where(rng.random(count) < close, 0.3, 0.3 + d / 150) if close else 0.3 + d / 150
        child = np.repeat(np.arange(count), 1 + rng.poisson(means, count))
        locus = rng.integers(d, size=len(child))
        alleles = rows[rng.integers(born, size=len(child)), locus]
        for at in np.flatnonzero(rng.random(len(child)) < 0.3):
            newest[locus[at]] += 1
            alleles[at] = newest[locus[at]]
        children[child, locus] = alleles
        rows[born : born + count] = children
        born += count
    return rng.permutation(rows)


def alleles(n: int, d: int) -> np.ndarray:
    """Profiles with outbreaks, in which about 1% of the calls are missing. Those are 0."""
    rows, rng = profiles(n, d, close=0.5), np.random.default_rng(1)
    lacking = np.minimum(rng.geometric(min(1, 120 / d), n) - 1, d // 20)
    rows[np.arange(n).repeat(lacking), rng.integers(d, size=lacking.sum())] = 0
    return rows


def embeddings(n: int, d: int) -> np.ndarray:
    """Unit rows of float32 about 2,000 topics of unequal size. A tenth are near copies of others.

    As in real embeddings, the variance falls from one principal direction to the next.
    """
    rng, rows = np.random.default_rng(0), np.empty((n, d), np.float32)
    directions = np.linalg.svd(rng.standard_normal((d, d)))[2]
    mixing = np.float32(directions / (1 + np.arange(d)[:, None]) ** 0.4)
    centres = 0.8 * rng.standard_normal((2000, d), np.float32)
    topics = (5 * 401 ** rng.random(n)).astype(int) - 5  # by Zipf's law
    originals = n - n // 10
    for start in range(0, n, _STEP):
        at = np.arange(start, min(n, start + _STEP))
        drawn = rng.standard_normal((len(at), d), np.float32)
        rows[at] = _unit((centres[topics[at]] + drawn) @ mixing)
        copies = at[at >= originals]
        offsets = _unit(drawn[at >= originals]) * rng.uniform(0, 0.5, (len(copies), 1))
        rows[copies] = _unit(rows[rng.integers(originals, size=len(copies))] + offsets)
    rng.shuffle(rows)
    return rows


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def hashes(n: int, size: int) -> np.ndarray:
    """Hashes of so many bytes. A fifth are copies of others, with about one bit in 20 flipped."""
    rng, copies = np.random.default_rng(0), n // 5
    originals = np.frombuffer(rng.bytes((n - copies) * size), np.uint8).reshape(-1, size)
    flips = np.packbits(rng.random((copies, 8 * size), np.float32) < 0.05, axis=1)
    return rng.permutation(np.vstack([originals, rng.choice(originals, copies) ^ flips]))


def halos(n: int) -> np.ndarray:
    """float32 points in a periodic unit cube. Like dark matter, 60% lie in halos of all sizes."""
    rng, bound = np.random.default_rng(0), 6 * n // 10
    masses = np.minimum(rng.random(1 + n // 200) ** -1.1, 20_000)
    shares = masses / masses.sum()
    counts = rng.multinomial(bound, shares)
    # An even radius gives a density that falls with its square.
    radii = (0.09 * np.cbrt(shares)).repeat(counts) * rng.random(bound)
    points = rng.random((n, 3))
    points[:bound] = rng.random((len(counts), 3)).repeat(counts, axis=0)
    points[:bound] += radii[:, None] * _unit(rng.standard_normal((bound, 3)))
    return np.mod(np.float32(rng.permutation(points) % 1), 1)


def pairs(n: int) -> pa.Table:
    """Distances between text ids. Each pair lies within one block of ten ids, as in linkage."""
    rng, blocks = np.random.default_rng(0), n // 15
    ids = pa.array([f"record-{number}" for number in rng.permutation(10 * blocks).tolist()])
    left, right = 10 * rng.integers(blocks, size=n) + rng.integers(10, size=(2, n))
    distances = np.round(rng.uniform(0.001, 0.999, n), 3)
    return pa.table({"left": ids.take(left), "right": ids.take(right), "distance": distances})


HARD_SHAPES = (
    "normal",
    "offset",
    "outlier",
    "row scales",
    "column scales",
    "ulps",
    "one-hot",
    "tight",
    "flat",
    "integers",
)


def hard_rows(shape: str, n: int, d: int, seed: int = 0) -> np.ndarray:
    """Rows on which a bound from byte codes is most likely to be wrong, or of no use."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, d))
    if shape == "offset":
        points += 1e12
    elif shape == "outlier":
        points[n // 2] *= 1e40
    elif shape == "row scales":
        points *= 10 ** rng.uniform(-9, 9, (n, 1))
    elif shape == "column scales":
        points *= np.logspace(-9, 9, d)
    elif shape == "ulps":
        points = points[rng.integers(3 + n // 1000, size=n) % n]
        points = np.where(rng.random((n, d)) < 0.1, np.nextafter(points, 9), points)
    elif shape == "one-hot":
        points = np.eye(d)[rng.permutation(n) % d] * 0.1
    elif shape == "tight":
        points = 1e-7 * points + 1e3 * rng.normal(size=(3, d))[rng.integers(3, size=n)]
    elif shape == "flat":
        points = points[:, :3] @ rng.normal(size=(min(d, 3), d))
    elif shape == "integers":
        points = np.floor(3 * rng.random((n, d)))
    return points
