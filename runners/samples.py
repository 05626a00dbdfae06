"""`python -m runners.samples`: write the made-up files that the tutorial and the guides use."""

import json
import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from runners.cli.ending import run_command
from runners.cli.parser import OneLineParser

Random = np.random.Generator

_SHOPS = ("Bakery", "Cafe", "Chemist", "Florist", "Grocer", "Kiosk")
_SYLLABLES = ("ba", "do", "fi", "ka", "lu", "me", "no", "pi", "ra", "so", "tu", "ve")


def _words(rng: Random, count: int) -> list[str]:
    return ["".join(parts) for parts in rng.choice(_SYLLABLES, (count, 3))]


def _places(rng: Random) -> pa.Table:
    """Six towns, of which the first two lie on one road with shops along it; and lone shops."""
    towns = np.array([[50, 8], [50, 8.1], [50.2, 8.3], [49.8, 8.35], [50.25, 7.8], [49.75, 7.9]])
    in_towns = towns.repeat([500, 500, 350, 250, 200, 100], axis=0) + rng.normal(
        0, 0.003, (1900, 2)
    )
    on_road = np.linspace(towns[0], towns[1], 11)[1:-1]
    lone = rng.uniform((49.6, 7.6), (50.4, 8.5), (91, 2))
    lat, lon = rng.permutation(np.vstack([in_towns, on_road, lone])).round(5).T
    stars = rng.integers(1, 6, len(lat))
    return pa.table({"name": rng.choice(_SHOPS, len(lat)), "lat": lat, "lon": lon, "stars": stars})


def _visits(rng: Random) -> pa.Table:
    """Twenty users, who each stop at three of the same five spots."""
    spots = rng.uniform((50, 8), (50.05, 8.05), (5, 2))
    stops = np.concatenate([rng.permutation(5)[:3] for _ in range(20)]).repeat(15)
    lat, lon = (spots[stops] + rng.normal(0, 0.0001, (len(stops), 2))).round(6).T
    return pa.table({"user": [f"user{row // 45}" for row in range(900)], "lat": lat, "lon": lon})


def _scan(rng: Random) -> pa.Table:
    """Twelve poles on flat ground, in metres."""
    feet = np.array([*product((2, 5, 8, 11), (2, 5, 8), [0])]).repeat(400, axis=0)
    poles = feet + rng.uniform((-0.1, -0.1, 0), (0.1, 0.1, 3), feet.shape)
    ground = rng.uniform((0, 0, -0.02), (13, 10, 0.02), (15_000, 3))
    return pa.table(
        dict(zip("xyz", rng.permutation(np.vstack([poles, ground])).round(3).T, strict=True))
    )


def _pages(rng: Random) -> list[dict[str, str]]:
    """500 pages of 200 words, and 100 copies of some with one to three words changed."""
    texts = [_words(rng, 200) for _ in range(500)]
    for original in rng.integers(500, size=100):
        texts.append(copy := texts[original].copy())
        for word in _words(rng, int(rng.integers(1, 4))):
            copy.insert(rng.integers(200), word)
    return [{"url": f"page-{at}", "text": " ".join(text)} for at, text in enumerate(texts)]


def _embeddings(rng: Random) -> pa.Table:
    """4,500 items on 30 topics, and 500 near copies of some."""
    items = rng.normal(size=(30, 128))[rng.integers(30, size=4500)] + rng.normal(size=(4500, 128))
    copies = rng.choice(items, 500) + rng.normal(size=(500, 128)) * rng.uniform(0, 0.3, (500, 1))
    vectors = pa.array(list(np.vstack([items, copies]).astype(np.float32)))
    return pa.table({"id": [f"item-{at}" for at in range(5000)], "vector": vectors})


def _isolates(rng: Random) -> list[pa.Table]:
    """Two days of profiles. An outbreak of Monday's grows on Tuesday, and a second one begins."""
    rows = rng.integers(1, 40, (60, 300))
    for source, cases in ((3, [10, 20, 30, 52, 55]), (40, [57, 58])):
        rows[cases] = rows[source] + 100 * (rng.random((len(cases), 300)) < 0.007)
    rows[rng.random(rows.shape) < 0.005] = 0
    loci = {f"locus{at + 1:03d}": column for at, column in enumerate(rows.T)}
    table = pa.table({"sample": [f"S{at:02d}" for at in range(60)], **loci})
    return [table[:50], table[50:]]


def _linkage(rng: Random) -> list[pa.Table]:
    """300 records of 250 customers, and a matcher's probabilities for some pairs."""
    person = np.append(np.arange(250), rng.integers(250, size=50))
    names, days = np.array(_words(rng, 250))[person], rng.integers(365, size=300)
    updated = (np.datetime64("2026-01-01") + days).astype(str)
    records = pa.table({"unique_id": range(300), "name": names, "updated": updated})
    is_same = person[:, None] == person
    left, right = np.nonzero(np.triu(is_same | (rng.random((300, 300)) < 0.01), 1))
    chances = np.where(
        is_same[left, right], 1 - 0.08 * rng.random(len(left)), 0.7 * rng.random(len(left))
    )
    pairs = {"unique_id_l": left, "unique_id_r": right, "match_probability": chances.round(3)}
    return [records, pa.table(pairs)]


def _readings(rng: Random) -> pa.Table:
    """Four groups of unequal density, in a fifth of noise."""
    centres, spreads = np.array([[0, 0], [2, 0], [9, 1], [4, 8]]), np.array([0.2, 0.2, 0.7, 1])
    groups = (centres + rng.normal(size=(1000, 4, 2)) * spreads[:, None]).reshape(-1, 2)
    x, y = rng.permutation(np.vstack([groups, rng.uniform(-3, 13, (1000, 2))])).round(3).T
    return pa.table({"x": x, "y": y})


def write_samples(folder: Path) -> None:
    def fresh() -> Random:  # so that a change to one file leaves the others
        return np.random.default_rng(0)

    (folder / "isolates").mkdir(parents=True, exist_ok=True)
    tables = {
        "places": _places(fresh()),
        "visits": _visits(fresh()),
        "scan": _scan(fresh()),
        "readings": _readings(fresh()),
        **dict(zip(("customers", "matches"), _linkage(fresh()), strict=True)),
        **dict(
            zip(("isolates/2026-03-02", "isolates/2026-03-03"), _isolates(fresh()), strict=True)
        ),
    }
    plain = csv.WriteOptions(include_header=False, quoting_style="none")
    for name, table in tables.items():
        with open(folder / f"{name}.csv", "wb") as file:
            file.write(",".join(table.column_names).encode() + b"\n")
            csv.write_csv(table, file, plain)
    parquet.write_table(_embeddings(fresh()), folder / "embeddings.parquet")
    (folder / "pages.jsonl").write_text(
        "".join(f"{json.dumps(page)}\n" for page in _pages(fresh()))
    )


def _run(argv: Sequence[str]) -> None:
    parser = OneLineParser(prog="python -m runners.samples", description=__doc__.partition(": ")[2])
    parser.add_argument("folder", nargs="?", type=Path, default="samples", help="default: samples")
    write_samples(folder := parser.parse_args(argv).folder)
    print(f"wrote the sample files in {folder}")


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
