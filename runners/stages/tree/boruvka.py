"""Unite the edges, and run Boruvka's rounds until no link is left."""

from dataclasses import replace

from jobs import edge_union, min_edge, relabel
from jobs.runtime import reports
from jobs.runtime.merges import FIRST_ROUND_LEVEL
from lib.edges import MAX_ROWS
from lib.errors import RunError
from lib.graph.buckets import add_counts, plan_buckets, vertex_capacity
from runners.engines.memory import EDGES_A_POINT
from runners.run.steps import Done, Steps
from runners.stages.graph import Graph


def round_limit(vertices: int) -> int:
    """A round merges away a quarter of the vertices on average, so chance never gets here."""
    return 100 + 4 * vertices.bit_length()


def boruvka(steps: Steps, graph: Graph) -> Graph:
    """Return the graph with its whole forest as merges."""
    if graph.tree:
        return graph
    with steps.progress.stage("boruvka"):
        return run_rounds(steps, graph)


def united(steps: Steps, graph: Graph) -> Graph:
    """Drop repeats and cycles, if the links far outnumber the vertices."""
    if graph.link_count <= EDGES_A_POINT * max(int(graph.open.sum()), steps.cell_points):
        return graph
    buckets = plan_buckets(graph.open, steps.cell_points)
    done = steps.run(edge_union.EdgeUnion, buckets, graph.links, buckets.total)
    return _moved_on(steps, graph, done)


def run_rounds(steps: Steps, graph: Graph) -> Graph:
    graph, vertices = united(steps, graph), int(graph.open.sum())
    level, hubs = FIRST_ROUND_LEVEL, None
    while graph.link_count:
        if level - FIRST_ROUND_LEVEL == round_limit(vertices):
            raise RunError(f"Boruvka did not converge in {round_limit(vertices)} rounds")
        # In a forest, most vertices may have no link.
        few = 2 * graph.link_count <= vertex_capacity(steps.cell_points)
        buckets = plan_buckets(graph.open, MAX_ROWS if few else vertex_capacity(steps.cell_points))
        # A hub's links need not be its neighbours' lightest, so the next round has coins again.
        is_starlike = hubs is None and 2 * graph.hubs.spokes >= graph.link_count
        hubs = graph.hubs.vertices if is_starlike else None
        params = min_edge.Params(buckets=buckets, level=level, hubs=hubs)
        picked = steps.run(min_edge.MinEdge, params, graph.links, buckets.total)
        left = add_counts(len(graph.open), (report.open for report in picked.reports.values()))
        graph = replace(_moved_on(steps, graph, picked).with_merges(picked), open=left)
        if graph.link_count:
            relabelled = steps.run(relabel.Relabel, buckets, [picked], buckets.total)
            graph = _moved_on(steps, graph, relabelled)
        graph, level = replace(graph, rounds=graph.rounds + 1), level + 1
    return graph


def _moved_on(steps: Steps, graph: Graph, done: Done[reports.Links]) -> Graph:
    """Return the graph whose links are now those of `done`."""
    settled = {step.folder for step in (*graph.merge_steps, *graph.kept)}
    steps.drop(step for step in graph.links if step.folder not in settled)
    steps.drop((s for s in graph.links if s.folder in settled), "edges", "links", "renames")
    return graph.without_links().with_links(done)
