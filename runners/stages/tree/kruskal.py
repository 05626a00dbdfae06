"""Finish a graph in one step instead of Boruvka's rounds, where one task can hold a word a row.

Given edges need this, and so do wide rows. No cell holds most of such a row's neighbours, so a task
of a round sees few of them, and the rounds are many.
"""

from dataclasses import replace

from jobs import kruskal as job
from runners.engines import memory
from runners.run.steps import Steps
from runners.stages.graph import Graph, row_homes
from runners.stages.read.rows import Rows
from runners.stages.tree.boruvka import united
from runners.stages.tree.sort import splitters_of


def kruskal_if_it_fits(steps: Steps, graph: Graph, rows: Rows, *, thins: bool = True) -> Graph:
    """Return the graph with its sorted forest, or else as Boruvka should take it.

    If it `thins`, many tasks first drop the cycles of a dense graph.
    """
    most = memory.kruskal_edges(steps.cell_points, steps.point_bytes)
    if steps.by_levels or memory.EDGES_A_POINT * rows.n > most or not 0 < graph.link_count <= most:
        return graph
    graph = united(steps, graph) if thins else graph
    splitters = splitters_of(graph.link_sample + graph.edge_sample, steps.cell_points)
    params = job.Params(n=rows.n, splitters=splitters, space=rows.space)
    done = steps.run(job.Kruskal, params, graph.links, 1)
    steps.drop(graph.links)
    count = sum(part.edges for part in done.reports.values())
    homes = row_homes(rows.n, steps.cell_points)
    return replace(graph.without_links(), tree=done, merge_count=count, merges={}, homes=homes)
