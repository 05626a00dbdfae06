"""The data of the page's scripts, within a bound on its bytes. scripts/data.js describes it."""

import json
import shlex
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from json.encoder import encode_basestring
from typing import Any

import numpy as np

from lib.arrow import from_numpy
from lib.output.summary import Findings, unit_of
from lib.output.words import visible
from lib.report.axis import Axis
from lib.report.changes import Changes
from lib.report.excerpt import PAIRS, Excerpt, Listed
from lib.report.forest import Forest
from lib.report.thresholds import Slider

MOST_CUTS = 8
MOST_CHARACTERS = 400  # of an id or a cell

_ROOM = 4_200_000  # bytes, which leaves the rest of 5 MB to the charts
_SHORTER = (MOST_CHARACTERS, 200, 100)  # are tried in turn, to show all rows
_ROW_BYTES, _CUT_BYTES = 48, 24  # beside its texts: a row with its link, and in each cut

Cells = Sequence[tuple[str, list[str]]]  # each column of --show, in the order of `Content.rows`


@dataclass(frozen=True, kw_only=True)
class Content:
    findings: Findings
    out: str
    forest: Forest
    ids: Any  # as Arrow text, or None
    labels: list[np.ndarray]  # of the first cuts
    is_kept: np.ndarray | None  # with --keep
    changes: Changes | None  # with --previous

    @cached_property
    def rows(self) -> np.ndarray:
        """Return the rows that the page may name, ascending."""
        return np.sort(self._excerpt.rows)

    def as_json(self, cells: Cells) -> str:
        findings, heights = self.findings, self.forest.heights
        options = f" --min-size {findings['min_size']}" * (findings["min_size"] > 1)
        options += f" --max-size {findings.get('max_size')}" * ("max_size" in findings)
        content: dict[str, Any] = {
            "n": findings["n"],
            "minSize": findings["min_size"],
            "noun": self._axis.noun,
            "unit": unit_of(findings),
            "equalLinks": 0 if "scores" in findings else bisect_right(heights, 0.0),
            "out": visible(shlex.quote(self.out)),
            "newOut": visible(shlex.quote(f"{self.out}-cut")),
            "options": options,
            "allCuts": len(findings["cuts"]),
            "pairs": PAIRS,
            "edges": len(heights),
            "stops": [stop._asdict() for stop in self._slider.stops],
            "start": self._slider.start,
            "columns": [visible(name) for name, _ in cells],
            "changes": self._changes(),
        }
        at, (ids, *texts) = self._fitting(cells, _ROOM - len(_dumps(content).encode()))
        rows = self.rows[at]
        content |= {"ids": ids, "cells": texts, "links": self._links(rows)}
        content["kept"] = None if self.is_kept is None else self.is_kept[rows].tolist()
        content["cuts"] = [self._cut(cut, at) for cut in range(len(self.labels))]
        return _dumps(content)

    @cached_property
    def _axis(self) -> Axis:
        return Axis.of(self.findings)

    @cached_property
    def _slider(self) -> Slider:
        return Slider.of(self.forest, self.findings)

    @cached_property
    def _excerpt(self) -> Excerpt:
        names = (cut["name"] for cut in self.findings["cuts"][: len(self.labels)])
        changed = [self.changes.numbers(n) if self.changes else np.empty(0, int) for n in names]
        return Excerpt.of(self.forest, self._slider, self.labels, changed)

    @cached_property
    def _ids(self) -> list[str]:
        if self.ids is None:
            return [*map(str, self.rows.tolist())]
        return self.ids.take(from_numpy(self.rows)).to_pylist()

    def _fitting(self, cells: Cells, room: int) -> tuple[np.ndarray, list[list[str]]]:
        """Return the places in `rows` of those that fit, and their ids and cells."""
        order = np.searchsorted(self.rows, self._excerpt.rows)
        columns = [self._ids, *(own for _, own in cells)]
        fixed = _ROW_BYTES + _CUT_BYTES * len(self.labels)
        for most in (*_SHORTER * (len(order) == self.forest.n), _SHORTER[1]):
            texts = [_shortened(column, most) for column in columns]
            sizes = np.sum([_json_bytes(column) for column in texts], axis=0) + fixed
            if sizes.sum() <= room:
                return np.arange(len(order)), texts
        at = np.sort(order[np.cumsum(sizes[order]) <= room])
        return at, [[column[row] for row in at.tolist()] for column in texts]

    def _links(self, rows: np.ndarray) -> dict[str, Any]:
        forest, is_shown = self.forest, np.zeros(self.forest.n, bool)
        is_shown[rows] = True
        ranks = np.sort(forest.rooted.edges[rows])  # each edge is that of one of its ends
        ranks = ranks[ranks >= 0]
        ranks = ranks[is_shown[forest.u[ranks]] & is_shown[forest.v[ranks]]]
        return {
            "rank": ranks.tolist(),
            "a": np.searchsorted(rows, forest.u[ranks]).tolist(),
            "b": np.searchsorted(rows, forest.v[ranks]).tolist(),
            "value": self._axis.shown(forest.heights[ranks]),
            "fits": forest.fits[ranks].astype(int).tolist(),
        }

    def _cut(self, cut: int, at: np.ndarray) -> dict[str, Any]:
        described, is_shown = self.findings["cuts"][cut], np.zeros(self.forest.n, bool)
        is_shown[self.rows[at]] = True
        own = (each for each in self._excerpt.listed if each.cut == cut)
        listed = [each for each in own if is_shown[each.rows].all()]
        ids = [self._ids[row] for row in at.tolist()] if self.changes else []
        return {
            "name": visible(described["name"]),
            "clusters": described["clusters"],
            "links": self.forest.n - described["noise_rows"] - described["clusters"],
            "labels": self.labels[cut][self.rows[at]].tolist(),
            "listed": None if len(at) == self.forest.n else [each.cluster for each in listed],
            "largest": sum(each.is_by_size for each in listed),
            "outlines": {each.cluster: _outline(each) for each in listed if each.outline},
            "changes": self.changes and self.changes.of_rows(described["name"], ids),
        }

    def _changes(self) -> dict[str, Any] | None:
        if not self.changes:
            return None
        clusters, rows = self.changes.first_lines()
        for row, id_ in zip(rows, _shortened([row["id"] for row in rows], 100), strict=True):
            row["id"] = id_
        counts = {"allClusters": len(self.changes.clusters), "allRows": len(self.changes.rows)}
        return {"clusters": clusters, "rows": rows, **counts}


def _outline(listed: Listed) -> dict[str, Any]:
    assert listed.outline
    return {name: np.asarray(item).tolist() for name, item in listed.outline._asdict().items()}


def _shortened(texts: list[str], most: int) -> list[str]:
    short = (text if len(text) <= most else text[: most - 1] + "…" for text in texts)
    return [text if text.isprintable() else visible(text) for text in short]


def _json_bytes(texts: list[str]) -> list[int]:
    return [len(encode_basestring(text).encode()) + 5 * text.count("<") + 1 for text in texts]


def _dumps(value: Any) -> str:
    """Without a `<`, no text can end the script element that holds it."""
    text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")
