"""The points that benchmarks run on. Files are kept in a folder, and made when first needed."""

from pathlib import Path

import numpy as np

from benchmarks import downloads, generated

# A few rows of the tables use public sets that may not be passed on. They run if those are here.
PUBLIC = Path(__file__).resolve().parents[2] / "shared" / "data"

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
        points = np.loadtxt(PUBLIC / f"{name}.txt.gz")
    else:  # two columns of labels come last
        points = np.loadtxt(PUBLIC / f"{name}.csv.gz", delimiter=",", skiprows=1)[:, :-2]
    return points[np.sort(np.random.default_rng(0).permutation(len(points))[:SHAPE_ROWS])]


def has_real() -> bool:
    return PUBLIC.is_dir()


def real(name: str) -> np.ndarray:
    file, options = REAL[name]
    return np.loadtxt(PUBLIC / file, **options)  # type: ignore[call-overload]


def _make(name: str, n: int, d: int) -> np.ndarray:
    if name in generated.HARD_SHAPES:
        return generated.hard_rows(name, n, d)
    if name in REAL:
        return real(name)
    return getattr(generated if n else downloads, name)(*filter(None, (n, d)))


def file_of(folder: Path, name: str, n: int = 0, d: int = 0) -> Path:
    """A public data set by name, or n by d generated rows, as .npy."""
    path = folder / (f"{name}_{n}x{d}.npy" if n else f"{name}.npy")
    if not path.exists():
        np.save(folder / "partial.npy", _make(name, n, d))
        (folder / "partial.npy").rename(path)
    return path
