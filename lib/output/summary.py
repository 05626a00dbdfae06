"""The content of summary.json. docs/output.md says what each field means.

These are dicts, as callers of the API get them, with keys and types that mypy checks.
"""

from typing import TypedDict

from lib.geometry.sphere import Ruler


class CutSummary(TypedDict):
    name: str
    k: int | None
    distance: float | None
    clusters: int
    largest_sizes: list[int]
    noise_rows: int
    spacing: float | None
    tie: bool


class GridLevel(TypedDict):
    depth: int | None  # None for the root
    tasks: int
    points: int
    covering: int


class GridSummary(TypedDict):
    epsilon: float
    boxes: int
    repetitions: int
    levels: list[GridLevel]


class _Optional(TypedDict, total=False):
    grid: GridSummary
    max_distance: float
    box: list[float]
    unpack: str
    unit: str
    alleles: bool
    id_type: str
    trees: int  # absent from a result of 1.0.0, which has one


class Facts(_Optional):
    """The input, and how its tree was built. New cuts of a stored tree keep these."""

    inputs: list[str]
    n: int
    d: int
    columns: list[str]
    id_column: str | None
    skipped_rows: int
    metric: str
    standardize: bool
    missing: list[str]
    method: str
    eta: float
    seed: int
    guarantee: str
    boruvka_rounds: int
    cells: int
    max_cell_points: int
    replication: float


class Summary(Facts):
    format_version: int
    total_weight: float
    min_size: int
    cuts: list[CutSummary]
    version: str  # absent from a result of 1.0.0
    runner: str
    cell_points: int
    steps: int
    seconds: dict[str, float]
    step_seconds: list[tuple[str, float]]
    warnings: list[str]
    output_format: str  # absent from a result of 1.0.0, which has CSV
    files: list[str]


def count_trees(facts: Facts) -> int:
    return facts.get("trees", 1)


def ruler_of(facts: Facts) -> Ruler:
    return Ruler(facts["metric"], facts.get("unit"))


def metric_of(facts: Facts) -> str:
    """With its unit, if it has one."""
    return facts["metric"] + f", {facts.get('unit', 'km')}" * (facts["metric"] == "haversine")
