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


SHAPE_SETS = (
    *("fcps_atom", "fcps_chainlink", "fcps_target", "sipu_spiral", "sipu_unbalance"),
    *("sipu_birch1", "sipu_worms_2", "sipu_europe"),
)
SHAPE_ROWS = 8000


def shape_set(name: str) -> np.ndarray:
    """Its coordinates; of a large one, a sample."""
    if name == "sipu_europe":
        points = np.loadtxt(SHARED / "data" / f"{name}.txt.gz")
    else:  # two columns of labels come last
        points = np.loadtxt(SHARED / "data" / f"{name}.csv.gz", delimiter=",", skiprows=1)[:, :-2]
    return points[np.sort(np.random.default_rng(0).permutation(len(points))[:SHAPE_ROWS])]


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


def _make(name: str, n: int, d: int) -> np.ndarray:
    own = {"blobs": blobs, "uniform": uniform, "profiles": profiles}
    if name in own:
        return own[name](n, d)
    if name in HARD_SHAPES:
        return hard_rows(name, n, d)
    if name in REAL:
        return real(name)
    # Its profiles differ from ours in having missing calls.
    maker = runpy.run_path(str(SHARED / "datasets.py"))[{"alleles": "profiles"}.get(name, name)]
    return maker(*filter(None, (n, d)))


def file_of(folder: Path, name: str, n: int = 0, d: int = 0) -> Path:
    """A public data set by name, or n by d generated rows, as .npy."""
    path = folder / (f"{name}_{n}x{d}.npy" if n else f"{name}.npy")
    if not path.exists():
        np.save(folder / "partial.npy", _make(name, n, d))
        (folder / "partial.npy").rename(path)
    return path
