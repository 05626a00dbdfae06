"""Imports go one way: runners -> jobs -> lib, and within each in a fixed order."""

import ast
import pkgutil
import re
import subprocess
import sys

import pytest

import jobs
from lib.kinds import metric_names
from runners.stages.methods import METHODS
from tests.reference import ROOT

PEERS = {
    "scipy",
    "sklearn",
    "pandas",
    "polars",
    "quitefastmst",
    "mlpack",
    "fastcluster",
    "fast_hdbscan",
    "hdbscan",
    "tests",
    "benchmarks",
}
FORBIDDEN = {
    "lib": PEERS | {"jobs", "runners", "mrslc", "mrjob", "boto3", "botocore"},
    "jobs": PEERS | {"runners", "mrslc"},
    "mrslc": PEERS | {"jobs"},
    "runners": PEERS - {"sklearn"}
    | {"mrslc"},  # the estimator answers scikit-learn in its own types
}
# From the bottom up. A part may import only those before it.
ORDER = {
    "lib": (
        "errors rounding rules hashing checksums meter threads machine own_code arrow edges norms"
        " kinds instances records geometry stored_tree formats kernel graph sets sieve cores solver"
        " groups mst frames hdbscan partition sketch output report explain keeping"
    ),
    "lib.formats": (
        "options layout parsing columns given detection partitions readers totals splits"
        " inspection arrays"
    ),
    "runners.stages": "checks graph read tree cut previous methods write preflight dry_run",
    "runners": (
        "request engines run stages driver in_memory clustering small estimator api hdbscan"
        " spark_frames frames cli slc cut explain instances samples rehearsals compile"
    ),
}


def imports(place):
    """The whole names of all that a module or a package imports, in functions too."""
    found = set()
    for path in place.rglob("*.py") if place.is_dir() else [place.with_suffix(".py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                found |= {f"{node.module}.{alias.name}" for alias in node.names}
    return found


def parts_imported(place, package):
    inside = (name for name in imports(place) if name.startswith(f"{package}."))
    return {name.removeprefix(f"{package}.").partition(".")[0] for name in inside}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_go_one_way(package):
    found = {name.partition(".")[0] for name in imports(ROOT / package)}
    assert "lib" in found and not found & FORBIDDEN[package]


@pytest.mark.parametrize("package", ORDER)
def test_the_parts_of_a_package_keep_their_order(package):
    folder, order = ROOT / package.replace(".", "/"), ORDER[package].split()
    assert {part.name for part in pkgutil.iter_modules([str(folder)])} == set(order)
    for place, part in enumerate(order):
        assert parts_imported(folder / part, package) <= {*order[: place + 1], "__version__"}, part


def test_the_index_of_jobs_names_each_one():
    names = {module.name for module in pkgutil.iter_modules(jobs.__path__) if not module.ispkg}
    assert len(names) > 40 and names <= set(re.findall(r"\w+", jobs.__doc__.partition("\n")[2]))


def compared_names(path):
    """The names of metrics and methods that a file tests for, and the fields that hold them."""
    names = {*metric_names(), *(method.name for method in METHODS)}
    for test in ast.walk(ast.parse(path.read_text())):
        if isinstance(test, ast.Compare | ast.MatchValue):
            sides = (
                [test.left, *test.comparators] if isinstance(test, ast.Compare) else [test.value]
            )
            if any(isinstance(side, ast.Constant) and side.value is None for side in sides):
                continue
            for node in (item for side in sides for item in getattr(side, "elts", [side])):
                text = ast.unparse(node)
                if getattr(node, "value", None) in names or re.search(r"\bmetric\b'?]?$", text):
                    yield text


def test_only_the_kinds_the_methods_and_the_request_compare_their_names():
    homes = ("lib/kinds/", "runners/stages/methods/", "runners/request/", "runners/api.py")
    generators = ("lib/instances.py", "runners/instances.py")  # their own requests name a metric
    paths = (path for package in FORBIDDEN for path in (ROOT / package).rglob("*.py"))
    found = {str(path.relative_to(ROOT)) for path in paths if any(compared_names(path))}
    assert "runners/request/settings.py" in found
    assert not {path for path in found if not path.startswith((*homes, *generators))}


def test_the_runtime_imports_no_job():
    assert parts_imported(ROOT / "jobs" / "runtime", "jobs") == {"runtime"}


def test_the_driver_and_light_tasks_load_no_heavy_package():
    script = (
        "import sys, runners.driver, jobs.label, jobs.min_edge, jobs.write\n"
        "print({'numba', 'boto3', 'pyarrow'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
