"""The documented commands that need no cluster run as they are written."""

import os
import re
import subprocess
import sys

import pytest

from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ELSEWHERE = re.compile(r"s3://|hdfs://|hadoop|spark|\b(aws|make|pip)\b|benchmarks")


def local_blocks(page):
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in blocks if not ELSEWHERE.search(code)]


@pytest.mark.parametrize("page", [p for p in PAGES if local_blocks(p)], ids=lambda page: page.name)
@pytest.mark.slow
def test_commands(tmp_path, page):
    shell = f'python() {{ "{sys.executable}" "$@"; }}\n'
    shell += 'slc() { python -m runners.slc "$@"; }\nslc-cut() { python -m runners.cut "$@"; }\n'
    for language, code in local_blocks(page):
        words = ["bash", "-ec", shell + code] if language == "sh" else [sys.executable, "-c", code]
        env = {**os.environ, "PYTHONPATH": str(ROOT)}
        done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, code + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_source_paths_lead_somewhere(page):
    text = page.read_text()
    for path in re.findall(r"`((?:lib|jobs|runners|benchmarks|emr_configs)/[\w/.]+)`", text):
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
