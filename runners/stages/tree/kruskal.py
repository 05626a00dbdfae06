"""Finish a graph in one step instead of Boruvka's rounds, where one task can hold a word a row.

Given edges need this. Their rows lie in no space, so a task of a round sees few of a row's
neighbours, and the rounds are many.
"""

from dataclasses import replace

from jobs import kruskal as job
from runners.engines import memory
from runners.run.steps import Steps
from runners.stages.graph import Graph
from runners.stages.read.rows import Rows
from runners.stages.tree.boruvka import united
from runners.stages.tree.sort import splitters_of


def kruskal_if_it_fits(steps: Steps, graph: Graph, rows: Rows) -> Graph:
    """Return the graph with its sorted forest, or else as Boruvka should take it."""
    most = memory.EDGES_A_POINT * memory.component_rows(steps.cell_points)
    if not steps.holds_components or not 0 < graph.link_count <= most:
        return graph
    graph = united(steps, graph)
    splitters = splitters_of(graph.link_sample, steps.cell_points)
    params = job.Params(n=rows.n, splitters=splitters, space=rows.space)
    done = steps.run(job.Kruskal, params, graph.links, 1)
    steps.drop(graph.links)
    count = sum(part.edges for part in done.reports.values())
    return replace(graph.without_links(), tree=done, merge_count=count)
