"""Have tasks read a stored tree, in place of building one."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from jobs import load_tree
from jobs.runtime import storage
from jobs.runtime.stored import FOREST_BYTES, StoredEdges, StoredFile
from lib.records.blocks import Block
from runners.request.paths import short_name
from runners.run.steps import Steps
from runners.run.stored import StoredResult
from runners.stages.graph import Graph
from runners.stages.read.rows import Drawn, Rows


def read_stored(steps: Steps, stored: StoredResult) -> tuple[Graph, Rows]:
    facts, index = stored.summary, stored.index
    steps.rows = n = facts["n"]
    with steps.progress.stage("ingest"), stored.being_read():
        ids, edges = stored.id_files(), edges_within_reach(steps, stored)
        params = load_tree.Params(
            edges=edges,
            ids=files_within_reach(steps, (file for file, _ in ids)),
            id_rows=index["id_rows"],
            hashes=files_within_reach(steps, (file for file, _ in stored.hash_files())),
        )
        counts = len(edges.files), len(params.ids), len(params.hashes), needs_check(steps, edges)
        tags = ((what, at) for what, count in enumerate(counts) for at in range(count))
        manifest = [Block("stored", tag, 1, ()) for tag in tags]
        loaded = steps.run(load_tree.LoadTree, params, manifest=manifest)
        graph = replace(Graph.of(index["homes"], [loaded]), kept=(loaded,))
        edges.check_count(graph.link_count)
    steps.id_sizes = stored.id_sizes()
    return graph, Rows(
        n=n,
        space=replace(edges.space, first_rows=np.arange(0, n, index["id_rows"] or n)),
        listed=[loaded],
        hashed=loaded,
        has_ids=bool(ids),
        id_type=facts.get("id_type"),
        drawn=Drawn(
            index["sample_rows"], index["sample_values"], index.get("sample_is_whole", False)
        ),
    )


def needs_check(steps: Steps, edges: StoredEdges) -> bool:
    """Tell whether a tree has no checksums, and is small enough for one task to check it."""
    return not edges.has_checksums and edges.n < min(2**31, steps.task_room // FOREST_BYTES)


def edges_within_reach(steps: Steps, stored: StoredResult) -> StoredEdges:
    edges = stored.edges()
    return replace(edges, files=files_within_reach(steps, edges.files))


def files_within_reach(steps: Steps, files: Iterable[StoredFile]) -> list[StoredFile]:
    return [replace(file, uri=within_reach(steps, file.uri)) for file in files]


def within_reach(steps: Steps, uri: str) -> str:
    """Return a file of a stored result, or a copy that tasks can read."""
    if steps.engine.reaches(uri):
        return uri
    copy = f"{steps.work}/stored/{short_name(uri)}"
    storage.write(copy, storage.stream(uri))
    return copy
