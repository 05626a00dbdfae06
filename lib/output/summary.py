"""The content of summary.json. docs/reference/output.md says what each field means.

These are dicts, as callers of the API get them, with keys and types that mypy checks.
"""

from typing import Any, TypedDict, cast

from lib.geometry.space import Space
from lib.kinds import kind_of


class _OptionalOfCut(TypedDict, total=False):
    similarity: float
    changes: dict[str, int]  # with --previous
    oversized: int  # with --max-size: the clusters that it split
    falls_apart: float  # if the largest cluster is a giant


class CutSummary(_OptionalOfCut):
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


class SketchSummary(TypedDict):
    miss_chance: float
    repetitions: int
    key_bits: int


class _OptionalMeasure(TypedDict, total=False):
    box: list[float]
    unpack: str
    shingles: str
    set_of: str
    unit: str
    alleles: bool
    min_samples: int
    scores: bool
    group_by: list[str]


class Measure(_OptionalMeasure):
    """What is compared, and how. It is known before any work."""

    columns: list[str]
    id_column: str | None
    metric: str
    missing: list[str]


class _Optional(TypedDict, total=False):
    grid: GridSummary
    recall: float
    sketch: SketchSummary
    max_distance: float
    min_similarity: float
    asymmetry: str
    records: list[str]
    max_missing: float
    groups: int
    id_type: str
    reading: dict[str, Any]  # the options that slc-cut needs to read the input again
    trees: int  # absent from a result of 1.0.0, which has one


class Facts(Measure, _Optional):
    """The input, and how its tree was built. New cuts of a stored tree keep these."""

    inputs: list[str]
    n: int
    d: int
    skipped_rows: int
    standardize: bool
    method: str
    eta: float
    seed: int
    guarantee: str
    boruvka_rounds: int
    cells: int
    max_cell_points: int
    replication: float


class PreviousSummary(TypedDict):
    out: str
    new_rows: int
    changed_rows: int | None  # None if either run has no hashes
    removed_rows: int
    tree: str  # how today's was found, in words


class Chained(TypedDict, total=False):
    """With --previous."""

    previous: PreviousSummary | None  # None if there was none yet
    next_clusters: dict[str, int]


class Kept(TypedDict, total=False):
    """With --keep."""

    keep: str
    kept_rows: int
    dropped_rows: int
    indirect_rows: int  # those of them that have no edge to their kept row


class Asked(TypedDict, total=False):
    max_size: int
    selection: dict[str, Any]  # the options of --hdbscan that differ from their defaults
    score_columns: list[str]  # those that follow the cuts' in the table of labels


class Findings(Facts, Chained, Kept, Asked):
    """All but how the run went, which is known only at its end."""

    total_weight: float
    min_size: int
    cuts: list[CutSummary]


class Summary(Findings):
    format_version: int
    version: str  # absent from a result of 1.0.0
    runner: str
    cell_points: int
    steps: int
    seconds: dict[str, float]
    step_seconds: list[tuple[str, float]]
    warnings: list[str]
    output_format: str  # absent from a result of 1.0.0, which has CSV
    files: list[str]


def facts_in(summary: Summary) -> Facts:
    return cast(Facts, {key: item for key, item in summary.items() if key in Facts.__annotations__})


def count_trees(facts: Facts) -> int:
    return facts.get("trees", 1)


def value_name(cut: CutSummary) -> str:
    """Return a cut's name, however it was typed."""
    if cut["distance"] is not None:
        return f"distance_{cut['distance'] + 0.0!r}"
    if "similarity" in cut:
        return f"similarity_{cut['similarity'] + 0.0!r}"
    return "hdbscan" if cut["k"] is None else f"k_{cut['k']}"


def speaks_of_similarity(summary: Findings) -> bool:
    """Tell whether the run's thresholds, or its values, were given as similarities."""
    asked = "min_similarity" in summary or any("similarity" in cut for cut in summary["cuts"])
    return asked or "scores" in summary


def next_clusters(summary: Summary) -> dict[str, int]:
    """For each cut of any run of its chain, the first number that no cluster has had."""
    own = {value_name(cut): cut["clusters"] for cut in summary["cuts"]}
    return own | summary.get("next_clusters", {})


def space_of(facts: Facts) -> Space:
    """Return enough of a run's space to turn its weights into distances."""
    return Space(facts["metric"], facts["d"], unit=facts.get("unit"), scores="scores" in facts)


def columns_of(facts: Facts) -> int | None:
    """Return how many columns were compared, unless the rows are sets or given distances."""
    return facts["d"] if space_of(facts).kind.has_points and "set_of" not in facts else None


def unit_of(facts: Measure) -> str | None:
    """Return the unit of distances, if the metric has one."""
    return facts.get("unit", next(iter(kind_of(facts["metric"]).units), None))


def metric_of(facts: Measure) -> str:
    """Return the metric's name, with its unit if it has one."""
    if "scores" in facts:
        return f"{facts['metric']} similarities"
    if "set_of" in facts:
        return f"{facts['metric']} of {facts.get('shingles', 'lists')}"
    return ", ".join(filter(None, (facts["metric"], unit_of(facts))))
