"""What a method must offer, and the plan that it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from jobs.runtime import reports
from lib.geometry.space import Space
from lib.kinds import RowKind
from runners.request.settings import Problem
from runners.run.steps import Done, Steps
from runners.stages.graph import Graph
from runners.stages.previous.matching import Matched
from runners.stages.read.rows import Rows

EXACT = "exact"

R = TypeVar("R", bound=Rows)
Reused = Done[reports.Reused]  # the edges of an earlier tree, and which rows are new


@dataclass(frozen=True)
class Plan(Generic[R]):
    """All that is decided once the sample is in."""

    problem: Problem
    rows: R
    method: "Method"
    cell_points: int
    matched: Matched | None  # with the rows of --previous
    reused: Reused | None
    trial: Any  # what the method's trial on the sample gave, such as the halo's cells

    @property
    def kind(self) -> RowKind:
        return self.rows.space.kind

    @property
    def weight_eta(self) -> float:
        return self.kind.weight_eta(self.problem.effective_eta)


class Outline(NamedTuple):
    """What --dry-run expects of a run."""

    problem: Problem
    space: Space
    n: int
    old: int  # the rows whose pairs an earlier tree settles
    cell_points: int
    slots: int
    cores: int
    head: Callable[[int], tuple[Space, np.ndarray]]  # reads so many of the first rows


@dataclass(frozen=True, kw_only=True)
class Method:
    """Which options it takes is said in lib/rules.py."""

    name: str
    candidates: Callable[[Steps, Plan[Any]], Graph]  # its stage. The graph must hold the tree
    in_one_task: Callable[[Steps, Plan[Any]], Graph] | None  # stands in, if a task holds all rows
    point_bytes: Callable[[Space], int]  # of a task's memory
    guarantee: Callable[[Plan[Any], Graph], str]  # as the summary states it
    check: Callable[[Space], None] = lambda _: None  # refuses rows that it cannot take
    forecast: Callable[[Outline], list[str]] = lambda _: []  # its lines in --dry-run
    extends_trees: bool = False  # it can use `Plan.reused`
    # Whether it can extend a forest of n rows that missed each pair with that chance:
    tolerates: Callable[[Problem, int, float], bool] = lambda _, n, chance: not chance
    spans: bool = True  # its edges join all rows, unless --max-distance leaves some out


def exact(plan: Plan[Any], graph: Graph) -> str:
    return EXACT


def within_eta(plan: Plan[Any], graph: Graph) -> str:
    eta = plan.problem.effective_eta
    within = f"every edge is within {1 + eta:g} times the exact tree's edge of the same rank"
    return within if eta else EXACT


def within_eta_if_split(plan: Plan[Any], graph: Graph) -> str:
    if plan.problem.effective_eta and len(graph.cell_sizes) <= 1:
        return f"{within_eta(plan, graph)}; here exact, as one task held all rows"
    return within_eta(plan, graph)
