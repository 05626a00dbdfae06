"""Imports go one way: runners -> jobs -> lib."""

import ast
import subprocess
import sys

import pytest

from tests.reference import ROOT

PEERS = {
    "scipy",
    "sklearn",
    "pandas",
    "quitefastmst",
    "mlpack",
    "fastcluster",
    "tests",
    "benchmarks",
}
FORBIDDEN = {
    "lib": PEERS | {"jobs", "runners", "mrjob", "boto3", "botocore"},
    "jobs": PEERS | {"runners"},
    "runners": PEERS - {"sklearn"},  # the estimator answers scikit-learn in its own types
}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_go_one_way(package):
    found = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found.add(node.module.partition(".")[0])
    assert "numpy" in found and not found & FORBIDDEN[package]


def test_the_driver_and_light_tasks_load_no_heavy_package():
    script = (
        "import sys, runners.driver, jobs.label, jobs.min_edge, jobs.write\n"
        "print({'numba', 'boto3', 'pyarrow'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
