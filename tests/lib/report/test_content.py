"""The data of the page's scripts, against plain answers."""

import json

import numpy as np
import pytest

from lib.arrow import string_array
from lib.edges import EDGE
from lib.report import excerpt, thresholds
from lib.report.content import Content
from lib.report.forest import Forest
from tests.lib.report.test_page import summary_of
from tests.reference import (
    depth_of,
    labels_of,
    links_within,
    paths_from,
    random_forest,
    with_max_size,
)


def content_of(n, edges, labels=(), ids=None, cells=lambda rows: [], **facts):
    cut = {"name": "a", "k": None, "distance": None, "noise_rows": 0}
    cuts = [cut | {"clusters": int(max(own)) + 1} for own in labels]
    summary = summary_of(n, 1, **{"cuts": cuts, **facts})
    content = Content(
        findings=summary,
        out="my out",
        forest=Forest.of(n, [np.array(edges, EDGE)], facts.get("max_size")),
        ids=ids and string_array(ids),
        labels=[np.array(own, np.int32) for own in labels],
        is_kept=None,
        changes=None,
    )
    return content.as_json(cells(content.rows))


# How a tree's lengths become heights, and what is typed becomes one.
AXES = {
    "distance": ({}, lambda length: length * 1e-9 / 3, float),
    "forest": ({"max_distance": 1e3}, lambda length: length / 7, float),
    "scores": (
        {"metric": "precomputed", "scores": True},
        lambda at: at / 7 - 1,
        lambda s: -float(s),
    ),
    "cosine": (
        {"metric": "cosine", "min_similarity": -1.0},
        lambda length: length / 500,
        lambda typed: round(1 - float(typed), 15),
    ),
}


@pytest.mark.parametrize("axis", AXES)
def test_each_stop_has_the_figures_of_its_cut(monkeypatch, axis):
    monkeypatch.setattr(thresholds, "_STOPS", 16)
    facts, height, height_of = AXES[axis]
    for seed in range(12):
        n, least, most = [1, 2, 9, 40][seed % 4], [1, 1, 3][seed % 3], [None, 6][seed // 6]
        edges = [(u, v, height(at)) for u, v, at in random_forest(n, seed, [4, 1000][seed % 2])]
        sizes = {"min_size": least} | ({"max_size": most} if most else {})
        stops = json.loads(content_of(n, edges, **facts, **sizes))["stops"]
        for stop in stops:
            within = [edge for edge in edges if edge[2] <= height_of(stop["typed"])]
            labels = with_max_size(labels_of(n, within), within, most or n, least)
            counts = [labels.count(cluster) for cluster in range(max(labels) + 1)]
            assert stop == {
                "typed": stop["typed"],
                "edges": len(within),
                "clusters": len(counts),
                "largest": max(counts, default=0),
                "rows": sum(count for count in counts if count > 1),
                "dropped": sum(counts) - len(counts),
            }
        kept = [stop["edges"] for stop in stops]
        assert kept == sorted(kept) and kept[-1] == len(edges)
        assert n > 9 or len(set(kept) - {0}) == len({edge[2] for edge in edges})


def test_stops_are_short_and_start_at_the_first_cut():
    edges = [(0, 1, 0.1), (1, 2, 0.31415), (2, 3, 7.0), (3, 4, 12.345)]
    cut = {"name": "a", "k": None, "distance": 0.25}
    content = json.loads(content_of(5, edges, cuts=[cut]))
    assert [stop["typed"] for stop in content["stops"]] == ["0", "0.1", "0.25", "1", "7", "12.4"]
    assert (content["start"], content["out"]) == (2, "'my out'")
    beyond = {"metric": "jaccard", "min_similarity": 0.0, "cuts": [cut | {"distance": 2.0}]}
    stops = json.loads(content_of(3, edges[:2], **beyond))["stops"]
    assert [stop["typed"] for stop in stops] == ["1", "0.9", "0.6", "0"]
    cut = {"name": "a", "k": 2, "distance": None, "spacing": 12.345}
    assert json.loads(content_of(5, edges, cuts=[cut]))["start"] == 3


@pytest.mark.parametrize("k", [1, 2, 77, 400, 999])
def test_the_slider_starts_at_k_clusters_among_many_lengths(k):
    lengths = np.sort(np.random.default_rng(0).random(999)).tolist()
    cut = {"name": "a", "k": k, "distance": None, "spacing": [*lengths, None][-k]}
    content = json.loads(
        content_of(1000, [(0, *each) for each in enumerate(lengths, 1)], cuts=[cut])
    )
    assert content["stops"][content["start"]]["clusters"] == k


@pytest.mark.parametrize("seed", range(4))
def test_a_large_input_has_whole_clusters_and_true_outlines(monkeypatch, seed):
    for name, value in {"MOST_ROWS": 260, "MOST_MEMBERS": 12, "_OUTLINE_LINKS": 4}.items():
        monkeypatch.setattr(excerpt, name, value)
    monkeypatch.setattr(thresholds, "_STOPS", 8)
    edges = random_forest(300, seed, [3, 1000][seed % 2])
    labels = labels_of(300, edges[:250])
    content = json.loads(content_of(300, edges, [labels]))
    (cut,), rows = content["cuts"], [*map(int, content["ids"])]
    links = content["links"]
    for rank, a, b in zip(links["rank"], links["a"], links["b"], strict=True):
        assert edges[rank][:2] == (rows[a], rows[b])
    for stop in content["stops"]:
        assert {stop["edges"] - 1, stop["edges"]} & {*range(len(edges))} <= {*links["rank"]}
    assert cut["labels"] == [labels[row] for row in rows] and len(rows) < 300 and cut["outlines"]
    assert max(labels, key=labels.count) in cut["listed"]
    for cluster in cut["listed"]:
        members = [row for row in range(300) if labels[row] == cluster]
        inside, outline = links_within(labels, edges, cluster), cut["outlines"].get(str(cluster))
        if not outline:
            assert {*members} <= {*rows}
            continue
        drawn = [edges[rank] for rank in outline["links"]]
        assert (outline["size"], drawn[-1]) == (len(members), inside[-1])
        paths = paths_from(members[0], inside)
        assert outline["depth"] == depth_of([max(paths, key=lambda row: len(paths[row]))], inside)
        left = [edge for edge in inside if edge not in drawn]
        sides = [[len(paths_from(end, left)) for end in edge[:2]] for edge in drawn]
        assert [[outline["sizes"][part] for part in ends] for ends in outline["parts"]] == sides


@pytest.mark.parametrize(("n", "is_whole"), [(4000, True), (9000, False)])
def test_long_texts_are_shortened_before_rows_are_left_out(n, is_whole):
    edges = [(row, row + 1, float(row)) for row in range(0, n - 1, 2)]
    written = content_of(
        n,
        edges,
        [np.arange(n) // 2],
        cells=lambda rows: [("text", ["<\u4e2d" * 200] * len(rows))],
        trees=n // 2,
    )
    content = json.loads(written)
    assert 3e6 < len(written.encode()) < 4.3e6 and "<" not in written
    assert (len(content["ids"]) == n) == is_whole == (content["cuts"][0]["listed"] is None)
    assert content["cells"][0][0].endswith("…")
