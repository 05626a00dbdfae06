"""The points that benchmarks run on. Files are kept in a folder, and made when first needed."""

import runpy
from pathlib import Path

import numpy as np

SHARED = Path(__file__).resolve().parents[2] / "shared"

# For each public data set: its file, and how numpy reads its features.
REAL: dict[str, tuple[str, dict[str, object]]] = {
    "autzen_lidar_2m": ("autzen_lidar_2m.csv.gz", {"delimiter": ",", "skiprows": 1}),
    "ladybird_pixels": ("ladybird_pixels.csv.gz", {"delimiter": ",", "skiprows": 1}),
    "house_colours": ("house_colours.csv.gz", {"delimiter": ",", "skiprows": 1}),
    "shuttle": ("shuttle.csv.gz", {"delimiter": ",", "skiprows": 1, "usecols": range(9)}),
    "letter": ("letter.csv.gz", {"delimiter": ",", "skiprows": 1, "usecols": range(1, 17)}),
    "sift_5k": ("sift_5k.tsv.gz", {"usecols": range(128)}),
}


def has_real() -> bool:
    return (SHARED / "data").is_dir()


def real(name: str) -> np.ndarray:
    file, options = REAL[name]
    return np.loadtxt(SHARED / "data" / file, **options)  # type: ignore[call-overload]


def blobs(n: int, d: int) -> np.ndarray:
    """Thirty round clusters of unequal width in 1% noise: ../shared/blobs.py's, if it is there."""
    if (SHARED / "blobs.py").exists():
        return runpy.run_path(str(SHARED / "blobs.py"))["blobs"](n, d)
    rng = np.random.default_rng(1)
    points, which = rng.standard_normal((n, d)), rng.integers(30, size=n)
    points *= np.geomspace(0.2, 4, 30)[which, None]
    points += 100 * rng.random((30, d))[which]
    noise = rng.random(n) < 0.01
    points[noise] = 120 * rng.random((int(noise.sum()), d)) - 10
    return points


def uniform(n: int, d: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, d))


def profiles(n: int, d: int) -> np.ndarray:
    """Allele profiles with clonal structure: unrelated founders, then generations of copies in
    which a few loci get a new allele, or one that another lineage has."""
    rng = np.random.default_rng(0)
    founders = 50
    rows = np.empty((n, d), np.int32)
    rows[:founders] = rng.integers(1, 31, (founders, d))
    newest, born = np.full(d, 30), founders
    while born < n:
        count = min(n - born, born // 4)
        children = rows[rng.integers(born, size=count)]
        child = np.repeat(np.arange(count), 1 + rng.poisson(0.3 + d / 150, count))
        locus = rng.integers(d, size=len(child))
        alleles = rows[rng.integers(born, size=len(child)), locus]
        for at in np.flatnonzero(rng.random(len(child)) < 0.3):
            newest[locus[at]] += 1
            alleles[at] = newest[locus[at]]
        children[child, locus] = alleles
        rows[born : born + count] = children
        born += count
    return rng.permutation(rows)


def file_of(folder: Path, name: str, n: int = 0, d: int = 0) -> Path:
    """A public data set by name, or n by d of blobs, uniform or profiles, as .npy."""
    path = folder / (f"{name}_{n}x{d}.npy" if n else f"{name}.npy")
    if not path.exists():
        makers = {"blobs": blobs, "uniform": uniform, "profiles": profiles}
        np.save(folder / "partial.npy", makers[name](n, d) if n else real(name))
        (folder / "partial.npy").rename(path)
    return path
