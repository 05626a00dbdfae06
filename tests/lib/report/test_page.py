import re
from html.parser import HTMLParser

import numpy as np
import pyarrow as pa
import pytest
from scipy.cluster.hierarchy import fcluster
from scipy.spatial.distance import pdist

from lib.output.linkage import linkage_matrix
from lib.report.forest import Forest
from lib.report.markup import Scale
from lib.report.page import render_page
from lib.report.plane import to_plane
from lib.report.scatter import Scatter, scatter_chart
from lib.report.tree_charts import tree_charts
from tests.lib.output.trees import chain_edges, tree_edges

METRICS = ["l2", "cosine", "hamming", "haversine"]


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.open, self.text = set(), [], [], ""
        markup = re.sub(r"(?s)<script.*?</script>", "", markup)
        self.feed(markup.encode().decode())
        assert not self.open
        assert not re.search(r"\b(nan|inf|None)\b", markup)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.append(dict(attributes))
        if tag != "meta":
            self.open.append(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += data

    def dots(self):
        layers = [a for a in self.attributes if a.get("class") == "points"]
        return {a["stroke"]: re.findall(r"M(\S+) (\S+?)h0", a["d"]) for a in layers}


def summary_of(n, d, **changes):
    return {
        "format_version": 1,
        "inputs": ["data/points.csv"],
        "columns": [f"x{i}" for i in range(d)],
        "n": n,
        "d": d,
        "metric": "l2",
        "method": "halo",
        "eta": 0.0,
        "guarantee": "exact",
        "total_weight": 1.5,
        "cuts": [],
        "min_size": 1,
        "steps": 3,
        "boruvka_rounds": 1,
        "cells": 4,
        "max_cell_points": n,
        "replication": 1.02,
        "seconds": {"ingest": 0.5, "candidate_edges": 1.5},
        "warnings": [],
    } | changes


def page_of(summary, edges, scatter, ids=None):
    """Without the data of its scripts."""
    charts = tree_charts(Forest.of(summary["n"], [edges]), ids, summary)
    charts["The points"] = scatter_chart(scatter, summary)
    return render_page(summary, charts=charts, content="{}")


def dendrogram_of(edges, least):
    n = len(edges) + 1
    charts = tree_charts(Forest.of(n, [edges]), None, summary_of(n, 1, min_size=least))
    return charts["Top of the dendrogram"]


def cut_of(edges, k, **changes):
    return {
        "name": f"k_{k}",
        "clusters": k,
        "largest_sizes": ([len(edges) + 2 - k] + [1] * min(k - 1, 9)),
        "noise_rows": 0,
        "spacing": float(edges["weight"][1 - k]) if k > 1 else None,
        "tie": False,
    } | changes


def test_a_whole_page():
    points = np.random.default_rng(0).random((90, 2)) + np.arange(90)[:, None] % 3 * 10
    edges = tree_edges(points)
    labels = fcluster(linkage_matrix(edges), 3, "maxclust") - 2
    cut = cut_of(edges, 2, largest_sizes=[30, 30], noise_rows=30, tie=True)
    summary = summary_of(90, 2, cuts=[cut], min_size=5)
    markup = page_of(summary, edges, Scatter(points, labels), None)
    page = Page(markup)
    for words in ["points.csv", "33.3%", "A tie", "leave 5 rows or more", "after k = 3", "75.0%"]:
        assert words in page.text
    assert [len(dots) for dots in page.dots().values()] == [30, 30, 30]
    assert "#b0b0b0" in page.dots()
    assert not re.search(r"<link|src=|href=|url\(|@import|\nimport ", markup)


def branch_sizes(edges, least):
    chart = Page(dendrogram_of(edges, least))
    return [
        int(size) for size in re.findall(r"(\d+) rows", chart.text.partition("branches merge")[2])
    ]


def test_the_dendrogram_passes_over_stray_rows():
    lines = [start + np.arange(size) for start, size in ((0, 40), (50, 30), (100, 20))]
    strays = -(100.0 + np.arange(50)) * np.arange(1, 51)
    edges = tree_edges(np.concatenate([*lines, strays])[:, None])
    assert "last 23 of 139" in dendrogram_of(edges, 1)
    assert branch_sizes(edges, 1) == [117]
    assert branch_sizes(edges, 10) == [40, 30, 20]
    assert branch_sizes(edges, 21) == [40, 30]
    assert "No split leaves two clusters of 31 rows" in dendrogram_of(edges, 31)


def test_the_dendrogram_has_the_last_of_many_splits():
    starts = np.cumsum(20 + np.arange(40))
    edges = tree_edges(np.add.outer(starts, np.arange(5.0)).reshape(-1, 1))
    assert "last 23 splits" in dendrogram_of(edges, 5)
    assert branch_sizes(edges, 5) == [17 * 5] + [5] * 23


def test_names_stay_text():
    name = '<u a="$style">&amp;'
    points = np.array([[0.0, 0], [1, 1], [3, 5]])
    edges = tree_edges(points)
    summary = summary_of(
        3,
        2,
        inputs=[name, "latin\udce9\n.csv"],
        columns=[name, name],
        cuts=[cut_of(edges, 2, name=name)],
        seconds={name: 1.0},
        warnings=[name],
        metric="haversine",
        **dict.fromkeys(["unit", "method", "guarantee"], name),
    )
    ids = pa.array([name] * 3, pa.large_string())
    page = Page(page_of(summary, edges, Scatter(points, np.array([0, 0, 1])), ids))
    assert "u" not in page.tags
    assert page.text.count("id " + name) == 3
    assert r"latin\udce9\n.csv" in page.text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("n", [1, 2, 40])
def test_few_equal_huge_and_tiny_rows(metric, d, n):
    varied = np.random.default_rng(n).random((n, d))
    for offset, scale in [(0.1, 0), (0, 1), (0, 1e300), (0, 1e-300), (1e8, 1e-5)]:
        edges = tree_edges(varied)
        edges["weight"] *= scale
        for cuts in ([], [cut_of(edges, 1), cut_of(edges, n)]):
            summary = summary_of(n, d, metric=metric, cuts=cuts, seconds={"ingest": 0.0})
            scatter = Scatter(offset + scale * varied, np.arange(n) if cuts else None)
            page = Page(page_of(summary, edges, scatter, None))
            dots = np.array([dot for layer in page.dots().values() for dot in layer], float)
            assert ((dots >= 30) & (dots <= (860, 490))).all()


def test_a_deep_tree_gives_a_small_page():
    edges = chain_edges(100_001)
    summary = summary_of(100_001, 1, cuts=[cut_of(edges, 5000)])
    markup = page_of(summary, edges, Scatter(np.arange(9.0)[:, None]), None)
    assert len(markup) < 100_000
    for words in ["sample of 9", "log scale", "4,990 more", "row 100000"]:
        assert words in Page(markup).text


def leading_scores(table):
    left, values, _ = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
    return left[:, :2] * values[:2]


def test_projection_is_pca():
    points = np.random.default_rng(0).normal(size=(80, 12)) * 0.7 ** np.arange(12) + 100
    np.testing.assert_allclose(
        pdist(to_plane(points, "l2", []).xy), pdist(leading_scores(points)), atol=1e-6
    )


def test_categories_are_projected_as_one_hot():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 5, (3, 20))[rng.integers(0, 3, 60)]
    codes[rng.random(codes.shape) < 0.05] = 5
    expected = leading_scores(np.eye(6)[codes].reshape(60, -1))
    np.testing.assert_allclose(pdist(to_plane(codes, "hamming", []).xy), pdist(expected), atol=1e-6)


def test_a_map_has_longitude_across_and_stays_whole_at_the_date_line():
    points = np.array([[-17.0, 179], [-16, -179]])
    assert to_plane(points, "haversine", []).xy.tolist() == [[179, -17], [181, -16]]


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-3, 900), (1e8, 1e8 + 3), (0, 3e-9), (0, 1e30)])
def test_tick_labels_name_their_positions(low, high):
    scale = Scale(low, high, 0, 800)
    assert len(scale.ticks()) >= 2
    for position, name in scale.ticks():
        assert scale.at(float(name.replace(",", ""))) == pytest.approx(position, abs=0.11)
