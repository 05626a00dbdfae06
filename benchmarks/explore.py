"""The suites for exploring a result: what --report adds to a run, and slc-explain beside scipy."""

import shutil
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
from pyarrow import compute, parquet

from benchmarks import data, generated
from benchmarks.measure import process, row, slc, table

_REPORT_ROWS, _EXPLAIN_ROWS = 2_000_000, 11_000_000
_PAIRS = 15  # of runs with and without, since the difference is smaller than their noise
_NAMED = ("--columns=x,y,z", "--id-column=id")
_REPORTS = (
    (("-k10",), ()),
    ((*_NAMED, "--distance=0.15"), ()),
    ((*_NAMED, "--max-distance=0.08"), ()),
    ((*_NAMED, "--distance=0.15"), ("--show=x",)),
    ((*_NAMED, "--distance=0.15"), ("--show=text",)),
)
# How a user would find the chain without slc-explain. It prints the number of links.
_BY_SCIPY = """
import sys, numpy as np, pyarrow as pa, pyarrow.csv
from scipy.sparse import coo_array, csgraph
tree = pyarrow.csv.read_csv(sys.argv[1])
ends = pa.chunked_array(tree["source"].chunks + tree["target"].chunks).combine_chunks()
ends = ends.dictionary_encode()
(u, v), n = ends.indices.to_numpy().reshape(2, -1), len(ends.dictionary)
start, row = (ends.dictionary.index(id_).as_py() for id_ in sys.argv[2:])
before = csgraph.breadth_first_order(coo_array((np.ones(len(u)), (u, v)), (n, n)), start, False)[1]
links = 0
while row != start:
    row, links = before[row], links + 1
print(f"{links:,} links")
"""


def _named_points(folder: Path, n: int, text_bytes: int) -> Path:
    if not (path := folder / f"named_{n}.parquet").exists():
        numbers = pa.array(np.arange(n)).cast("string")
        ids = compute.binary_join_element_wise("point-", numbers, "")
        columns = {"id": ids, **dict(zip("xyz", generated.blobs(n, 3).T, strict=True))}
        texts = compute.utf8_rpad(numbers.cast("large_string"), text_bytes, "x")
        parquet.write_table(pa.table(columns | {"text": texts}), path)
    return path


def _seconds_to_open(page: Path) -> float:
    """Return the time that a running browser takes to show the table of clusters."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        tab.goto(page.as_uri())
        tab.locator("#clusters tbody button").first.wait_for()
        return time.perf_counter() - start


def report(folder: Path) -> None:
    header = ("options", "s without", "s with", "added", "MiB without", "MiB with", "page, MB")
    table(f"--report: {_REPORT_ROWS:,} x 3", *header, "opens in, s")
    for flags, shown in _REPORTS:
        is_named = _NAMED[0] in flags
        path = _named_points(folder, _REPORT_ROWS, 300)
        path = path if is_named else data.file_of(folder, "blobs", _REPORT_ROWS, 3)
        plain = partial(slc, path, *flags)
        pairs = [(plain(), plain("--report", *shown, keep="yes")) for _ in range(_PAIRS)]
        (without, added), page = zip(*pairs, strict=True), folder / "out" / "report.html"
        ratio = median(second.process / first.process for first, second in pairs)
        row(
            " ".join([*flags, *shown]),
            *(f"{median(run.process for run in runs):.1f}" for runs in (without, added)),
            f"{ratio - 1:.0%}",
            *(round(max(run.mebibytes for run in runs)) for runs in (without, added)),
            f"{page.stat().st_size / 1e6:.1f}",
            f"{_seconds_to_open(page):.1f}",
        )


def explain(folder: Path) -> None:
    table(f"slc-explain: {_EXPLAIN_ROWS:,} rows", "question", "s", "MiB", "to pyarrow and scipy")
    slc(_named_points(folder, _EXPLAIN_ROWS, 0), *_NAMED, "-k10", "--distance=0.3", keep="yes")
    out, ids = folder / "out", ("point-0", f"point-{_EXPLAIN_ROWS - 1}")
    peer, _, links, _ = min(
        process([sys.executable, "-c", _BY_SCIPY, out / "mst.csv", *ids]) for _ in range(3)
    )
    for name, words in {"two rows": ids, "one row": ids[:1], "the largest cluster": ()}.items():
        command = [sys.executable, "-m", "runners.explain", out, *words]
        seconds, peak, printed, _ = min(process(command) for _ in range(3))
        if words == ids and f"are joined by {links}" not in printed:
            sys.exit("the chain is not scipy's")
        row(name, f"{seconds:.1f}", round(peak), f"{seconds / peer:.2f}" if words == ids else "")
    shutil.rmtree(out)
