"""Say, for the summary, what the input was and how its tree was built."""

from typing import Any

from lib.output.summary import Facts, Measure
from runners.stages.graph import Graph
from runners.stages.methods.base import Plan
from runners.stages.read.again import reading_of
from runners.stages.read.files import Input


def measure_of(given: Input) -> Measure:
    problem, reading, box = given.problem, given.problem.reading, given.space.box
    return {
        "columns": list(given.layout.columns),
        "id_column": given.layout.id_name,
        "metric": problem.metric,
        "missing": list(reading.missing),
        **_present(
            box=None if box is None else box.tolist(),
            unpack=reading.unpack,
            shingles=reading.shingles,
            set_of=given.layout.set_of or None,
            unit=problem.unit,
            alleles=bool(reading.alleles) or None,
            min_samples=problem.min_samples if problem.min_samples > 1 else None,
            scores=reading.scores or None,
            group_by=given.group_names or None,
        ),
    }


def facts_of(given: Input, plan: Plan[Any], graph: Graph) -> Facts:
    problem, rows, measure = plan.problem, plan.rows, measure_of(given)
    spans = plan.method.spans and problem.limit is None
    has_max_distance = problem.limit and not problem.reading.scores
    return {
        "inputs": list(problem.inputs),
        "n": rows.n,
        "d": given.layout.d,
        "columns": measure["columns"],
        "id_column": measure["id_column"],
        "skipped_rows": rows.skipped,
        "metric": measure["metric"],
        "standardize": problem.standardize,
        **measure,
        "method": plan.method.name,
        "eta": problem.effective_eta,
        "seed": problem.seed,
        "guarantee": plan.method.guarantee(plan, graph),
        "boruvka_rounds": graph.rounds,
        "cells": len(graph.cell_sizes),
        "max_cell_points": max(graph.cell_sizes, default=0),
        "replication": round(sum(graph.cell_sizes) / rows.n, 4),
        "trees": 1 if spans else rows.n - graph.merge_count,  # the sort checks this
        **_present(
            groups=rows.groups.groups if given.group_names else None,
            id_type=rows.id_type,
            reading=reading_of(rows.splits) if rows.splits and problem.has_table else None,
            max_distance=problem.longest_edge if has_max_distance else None,
            min_similarity=problem.min_similarity,
            asymmetry=problem.asymmetry,
            records=list(problem.records) or None,
            max_missing=problem.reading.max_missing,
            grid=graph.grid,
            recall=problem.recall,
            sketch=graph.sketch,
        ),
    }


def _present(**fields: Any) -> Any:
    return {name: value for name, value in fields.items() if value is not None}
