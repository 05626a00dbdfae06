"""Everything that a user can ask for, as one frozen value, checked when it is made."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from lib.errors import InputError
from lib.formats import ReadOptions, format_named
from lib.geometry.box import checked_lengths
from lib.hdbscan.options import METHODS, Selection, score_columns
from lib.keeping import KeepRule
from lib.kinds import RowKind, kind_of
from lib.kinds.sphere import check_unit
from lib.rules import check_options
from runners.request.cuts import HDBSCAN, Cut, limit_of

if TYPE_CHECKING:  # it brings the stores, which the generators do without
    from runners.request.days import Lookback

RUNNERS = ("inline", "local", "hadoop", "emr", "spark")
OUTPUT_FORMATS = ("csv", "parquet")
ASYMMETRIES = ("closer", "farther", "mean")

LEAST_CELL_POINTS = 4
MOST_CELL_POINTS = 200_000_000
GRID_ETA = 0.5


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What is made of the tree, and where."""

    out: str
    cuts: tuple[Cut, ...] = ()
    min_size: int = 1
    linkage: bool = False
    newick: bool = False
    report: bool = False
    clusters: bool = False
    output_format: str = "csv"
    previous: "Lookback | None" = None
    annotate: bool = False
    keep: str | None = None
    max_size: int | None = None
    chains: bool = False
    show: tuple[str, ...] = ()  # columns of the input, for the report
    in_parts: bool = False  # tables stay in parts in a local OUT too, for Spark to read
    # With --hdbscan:
    cluster_selection_method: str = "eom"
    cluster_selection_epsilon: float = 0.0
    max_cluster_size: int | None = None
    allow_single_cluster: bool = False
    strengths: bool = False
    outlier_scores: bool = False
    condensed_tree: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "cuts", tuple(dict.fromkeys(self.cuts)))
        object.__setattr__(self, "show", tuple(dict.fromkeys(map(str, self.show))))
        _whole("--min-size", self.min_size, 1)
        sizes = {"--max-size": self.max_size, "--max-cluster-size": self.max_cluster_size}
        for flag, most in sizes.items():
            _whole(flag, most, 1)
            if most and most < (self.min_size or 1):
                least = f"--min-size {self.min_size}"
                raise InputError(f"{flag} {most} is below {least}, so no cluster could stay")
        if (method := self.cluster_selection_method) not in METHODS:
            raise InputError(f"--cluster-selection-method is eom or leaf, not {method!r}")
        epsilon = Cut.at(self.cluster_selection_epsilon, "--cluster-selection-epsilon")
        object.__setattr__(self, "cluster_selection_epsilon", epsilon.distance)
        if self.output_format not in OUTPUT_FORMATS:
            choices = " or ".join(OUTPUT_FORMATS)
            raise InputError(f"--output-format must be {choices}, found {self.output_format!r}")
        _ = self.keep_rule

    @property
    def keep_rule(self) -> KeepRule | None:
        return None if self.keep is None else KeepRule.of(self.keep)

    @property
    def repeats_input(self) -> bool:
        """Tell whether a table has the input's own rows."""
        return bool(self.annotate or self.keep)

    @property
    def rereads_input(self) -> bool:
        return self.repeats_input or bool(self.show)

    @property
    def hdbscan(self) -> bool:
        return HDBSCAN in self.cuts

    @property
    def selection(self) -> Selection:
        return picked(Selection, vars(self))

    @property
    def score_columns(self) -> list[str]:
        return score_columns(self.strengths, self.outlier_scores)


@dataclass(frozen=True, kw_only=True)
class Execution:
    """How the work is done. None of it changes an exact result."""

    runner: str | None = None
    mrjob_args: tuple[str, ...] = ()
    cell_points: int | None = None
    work_dir: str | None = None
    keep_work: bool = False
    overwrite: bool = False
    skip_existing: bool = False

    def __post_init__(self) -> None:
        if self.runner not in (None, *RUNNERS):
            raise InputError(f"unknown runner {self.runner!r}: choose from {', '.join(RUNNERS)}")
        _whole("--cell-points", self.cell_points, LEAST_CELL_POINTS, MOST_CELL_POINTS)
        check_options(flags_of(self))


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Which tree is wanted."""

    inputs: tuple[str, ...]
    reading: ReadOptions = field(default_factory=ReadOptions)
    metric: str = "l2"
    method: str | None = None
    eta: float | None = None
    standardize: bool = False
    seed: int = 0
    epsilon: float | None = None
    levels: int | None = None
    repetitions: int | None = None
    max_distance: float | None = None
    min_similarity: float | None = None
    box: tuple[float, ...] = ()
    unit: str | None = None
    min_samples: int = 1
    records: tuple[str, ...] = ()  # the paths of the files that list the ids of all pairs
    asymmetry: str | None = None
    recall: float | None = None

    def __post_init__(self) -> None:
        kind = kind_of(self.metric)
        object.__setattr__(self, "metric", kind.metric)
        check_unit(self.unit)
        _whole("--seed", self.seed, 0, 2**63 - 1)
        _whole("--levels", self.levels, 1, 30)
        _whole("--repetitions", self.repetitions, 1, 1000)
        object.__setattr__(self, "min_samples", 1 if self.min_samples is None else self.min_samples)
        _whole("--min-samples", self.min_samples, 1)
        if limit := limit_of(self.max_distance, None):
            object.__setattr__(self, "max_distance", limit.distance)
        if limit := limit_of(None, self.min_similarity):
            object.__setattr__(self, "min_similarity", limit.similarity)
        if self.asymmetry not in (None, *ASYMMETRIES):
            raise InputError(f"--asymmetry is closer, farther or mean, not {self.asymmetry!r}")
        if not self.inputs:
            raise InputError("no input was given")
        if not 0 <= self.effective_eta < math.inf:
            raise InputError(f"--eta must be 0 or more, found {self.eta}")
        flags = flags_of(self.reading) | flags_of(self)
        check_options(flags | {"--metric": self.metric, "--eta": self.eta or None})
        if self.recall is not None:
            if not (isinstance(self.recall, Real) and 0 < self.recall < 1):
                raise InputError(f"--recall must be above 0 and below 1, found {self.recall}")
            object.__setattr__(self, "recall", float(self.recall))
            object.__setattr__(self, "method", "sketch")
        object.__setattr__(self, "box", checked_lengths(self.box, self.max_distance))
        if self.method == "grid" and self.effective_eta < 1e-4:
            raise InputError("--method grid needs --eta 0.0001 or more; halo is exact")
        if self.epsilon is not None and not 0.001 <= self.epsilon <= 1:
            raise InputError(f"--epsilon must be from 0.001 to 1, found {self.epsilon}")
        reading = replace(
            self.reading,
            format=None if self.reading.format is None else format_named(self.reading.format).name,
            categorical=self.kind.is_categorical and not self.reading.has_integers,
            sets=kind.is_set,
            places=kind.is_geographic,
            distances=not kind.has_points,
            scores=not kind.has_points and (self.reading.scores or self.min_similarity is not None),
        )
        object.__setattr__(self, "reading", reading)

    @property
    def kind(self) -> RowKind:
        return kind_of(self.metric, packed=self.reading.has_bits)

    @property
    def has_table(self) -> bool:
        """Tell whether some table has a row for each label. Pairs have one only in --records."""
        return self.kind.has_points or bool(self.records)

    @property
    def limit(self) -> Cut | None:
        return limit_of(self.max_distance, self.min_similarity)

    @property
    def longest_edge(self) -> float:
        """Return the greatest distance that the forest has. That of a whole tree is infinite."""
        height = self.limit.height(self.kind) if self.limit else None
        return math.inf if height is None else height

    @property
    def effective_eta(self) -> float:
        if self.eta is None:
            return GRID_ETA if self.method == "grid" else 0.0
        return float(self.eta)

    @property
    def is_sketched(self) -> bool:
        """Tell whether the forest may miss pairs."""
        return self.method == "sketch"

    @property
    def overrides_grid(self) -> bool:
        return (self.epsilon, self.levels, self.repetitions) != (None, None, None)


def flags_of(settings: Any) -> dict[str, Any]:
    """Return the fields that differ from their defaults, by the names of their flags."""
    return {f"--{name.replace('_', '-')}": value for name, value in changed(settings).items()}


def changed(settings: Any) -> dict[str, Any]:
    """Return the fields that differ from their defaults."""
    values = ((field, getattr(settings, field.name)) for field in fields(settings))
    return {field.name: value for field, value in values if value != field.default}


def implied_metric(metric: str, alleles: object) -> str:
    """Return hamming in place of the default metric, if the rows are allele profiles."""
    return "hamming" if alleles and metric == "l2" else metric


def picked(cls: Any, options: Mapping[str, Any], **given: Any) -> Any:
    """Make a settings value whose other fields are the options of the same names."""
    names = cls.__dataclass_fields__.keys() & options.keys()
    return cls(**{name: _plain(options[name]) for name in names} | given)


def _plain(value: Any) -> Any:
    """Return Python's own type for numpy's integers and truth values, which JSON refuses."""
    is_numpy = isinstance(value, np.generic | np.ndarray) and not value.ndim
    return value.item() if is_numpy and value.dtype.kind in "biu" else value


def _whole(flag: str, value: int | None, least: int, most: float = math.inf) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= value <= most):
        span = f"at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{flag} must be a whole number, {span}, found {value}")
