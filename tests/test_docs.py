"""The documented commands that need no cluster run as they are written."""

import os
import re
import shlex
import subprocess
import sys

import laspy
import numpy as np
import pandas as pd
import pytest

from runners import slc
from runners.api import Clustering
from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
ELSEWHERE = re.compile(r"s3://|hdfs://|hadoop|spark|\b(aws|make|pip)\b|benchmarks")
BLOCK = re.compile(
    r"^```(sh|python)\n(.*?)^```\n(?:(?:\n[^`\n#|][^\n]*\n|\n(?:\|[^\n]*\n)+)*?\n```text\n(.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)


def name_of(page):
    return str(page.relative_to(ROOT))


def local_blocks(page):
    """Each block's language and code, and the lines that the page shows as its output."""
    return [block for block in BLOCK.findall(page.read_text()) if not ELSEWHERE.search(block[1])]


@pytest.mark.parametrize("page", [p for p in PAGES if local_blocks(p)], ids=name_of)
@pytest.mark.slow
def test_commands(tmp_path, page):
    shell = f'python() {{ "{sys.executable}" "$@"; }}\nslc() {{ python -m runners.slc "$@"; }}\n'
    for name in ("cut", "explain", "compile"):
        shell += f'slc-{name}() {{ python -m runners.{name} "$@"; }}\n'
    for language, code, shown in (blocks := local_blocks(page)):
        words = ["bash", "-ec", shell + code] if language == "sh" else [sys.executable, "-c", code]
        env = {**os.environ, "PYTHONPATH": str(ROOT)}
        done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, code + done.stderr
        for line in shown.splitlines():  # a page may leave out the end of a line
            assert re.search(rf"^{re.escape(line)}(?!\w)", done.stdout, re.MULTILINE), done.stdout
    assert sum(bool(shown) for *_, shown in blocks) == page.read_text().count("```text")


def write_three_groups():
    """In each file that the README's first table names, row i is of group i % 3."""
    rng, group, ids = np.random.default_rng(0), np.arange(300) % 3, [f"r{i}" for i in range(300)]

    def points(d):
        return rng.uniform(-50, 50, (3, d))[group] + rng.normal(0, 0.05, (300, d))

    places = pd.DataFrame(points(2), ids, ["lat", "lon"])
    places.set_axis(["Springfield"] * 300).to_csv("places.csv", index_label="name")
    scan = laspy.create()
    scan.x, scan.y, scan.z = points(3).T
    scan.write("scan.laz")
    pd.DataFrame({"id": ids, "vector": list(points(64))}).to_parquet("embeddings.parquet")
    alleles = pd.DataFrame(group[:, None] + 1 + 5 * np.eye(30, dtype=int)[np.arange(300) % 30], ids)
    alleles.add_prefix("locus").to_csv("profiles.tsv", sep="\t", index_label="ST")
    words = rng.integers(2**63, size=3)[group] ^ 1 << rng.integers(63, size=300)
    pd.DataFrame({"file": ids, "phash": map("{:016x}".format, words)}).to_csv(
        "hashes.csv", index=False
    )
    pairs = pd.DataFrame(
        {"left": ids[:3] + ids[:-3], "right": ids, "distance": [0] * 3 + [4] * 297}
    )
    pairs.to_csv("pairs.csv", index=False)
    scores = pairs.set_axis(["query", "reference", "ani"], axis=1).assign(ani=95)[3:]
    scores.to_csv("ani.csv", index=False)
    pd.DataFrame({"genome": ids, "quality": range(300)}).to_csv("genomes.csv", index=False)
    places.assign(user=group, lat=10, lon=20 + rng.random(300) / 1e4).to_csv(
        "visits.csv", index=False
    )
    texts = [" ".join(f"w{own}_{at}" for at in range(30 + own)) for own in group]
    os.mkdir("corpus")
    pd.DataFrame({"url": ids, "text": map(" ".join, zip(texts, ids, strict=True))}).to_json(
        "corpus/part.jsonl.gz", orient="records", lines=True
    )
    return group


def test_the_first_table_of_the_readme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands, group = re.findall(r"\| `slc ([^`]*)` \|", PAGES[0].read_text()), write_three_groups()
    assert len(commands) == 9
    for words in commands:
        assert slc.main([*shlex.split(words), "--overwrite"]) == 0
        result = Clustering("out")
        (labels,) = result.labels.values()
        assert np.array_equal(labels, group) and not result.summary["warnings"], words
        first = f"out/{result.summary['files'][0]}"
        table = pd.read_parquet(first) if first.endswith("parquet") else pd.read_csv(first)
        assert len(table) == 3 if "--keep" in words else np.array_equal(table.iloc[:, -1], group)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_source_paths_lead_somewhere(page):
    text = page.read_text()
    for path in re.findall(r"`((?:lib|jobs|runners|mrslc|benchmarks|emr_configs)/[\w/.]+)`", text):
        assert (ROOT / path).exists()
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_every_option_is_documented():
    shown = subprocess.check_output(
        [sys.executable, "-m", "runners.slc", "--help-all"], cwd=ROOT, text=True
    )
    manual = "".join(page.read_text() for page in PAGES)
    flags = set(re.findall(r"--[a-z-]+", shown)) - {
        "--output-dir",
        "--runner",
        "--quiet",
        "--verbose",
    }
    assert len(flags) > 25 and not {flag for flag in flags if flag not in manual}
