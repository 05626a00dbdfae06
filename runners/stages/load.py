"""Have tasks read a stored tree, in place of building one."""

from dataclasses import dataclass

import numpy as np

from jobs import load_tree
from jobs.runtime import storage
from lib.errors import InputError
from lib.geometry.space import Space
from lib.output.summary import Summary, count_trees
from lib.records.blocks import Block
from lib.stored_tree import FOLDER, INDEX, Index
from runners.request.paths import short_name
from runners.run import results
from runners.run.steps import Steps
from runners.stages.graph import Graph
from runners.stages.write import Rows


@dataclass(frozen=True)
class Stored:
    folder: str  # the result's _tree
    facts: Summary
    index: Index


def find_stored(out: str) -> Stored:
    if not results.is_finished(out):
        raise InputError(f"{out} holds no finished result")
    facts = results.read_summary(out)  # first, as a later format may have no index
    if not results.exists(f"{out}/{INDEX}"):
        raise InputError(f"{out} holds no finished result with its {FOLDER} folder")
    return Stored(f"{out}/{FOLDER}", facts, results.read_index(out))


def load_stored(steps: Steps, stored: Stored) -> tuple[Graph, Rows]:
    facts, index = stored.facts, stored.index
    n, id_rows, homes = facts["n"], index["id_rows"], index["homes"]
    first_rows = np.arange(0, n, id_rows or n)
    tags = [(load_tree.EDGES, part) for part in index["parts"]]
    tags += [(load_tree.IDS, part) for part in range(len(first_rows)) if id_rows]
    hashes = results.parts_in(f"{stored.folder}/hashes")
    tags += [(load_tree.HASHES, int(uri.rpartition("-")[2])) for uri in hashes]
    params = load_tree.Params(folder=within_reach(steps, stored.folder))
    manifest = [Block("stored", tag, 1, ()) for tag in tags]
    loaded = steps.run(load_tree.LoadTree, params, manifest=manifest)
    space = Space(facts["metric"], facts["d"], first_rows)
    rows = Rows(
        data=[loaded],
        space=space,
        has_ids=bool(id_rows),
        id_type=facts.get("id_type"),
        skipping={},
        hashes=f"{loaded.files}/hashes",
        sample_rows=index["sample_rows"],
        sample_values=index["sample_values"],
    )
    size = n - count_trees(facts)
    return Graph(homes=homes, open=homes, links=[loaded], link_count=size, kept=(loaded,)), rows


def within_reach(steps: Steps, uri: str) -> str:
    """A file or folder of a stored result, or a copy that tasks can read."""
    if steps.engine.reaches(uri):
        return uri
    copy = f"{steps.work}/stored/{short_name(uri)}"
    for entry in storage.store(uri).list(uri):
        storage.write(copy + entry.uri[len(uri) :], storage.stream(entry.uri))
    return copy
