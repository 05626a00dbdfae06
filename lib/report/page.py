"""Put report.html together."""

import base64
import hashlib
import re
from collections.abc import Iterable
from importlib import resources
from string import Template

from lib.output.summary import CutSummary, Summary, columns_of, count_trees, metric_of
from lib.output.words import counted
from lib.report.markup import note, number, percent, text

_LISTED_NAMES = 20
# Each imports only from those before it.
_SCRIPTS = ("data", "dom", "graph", "colours", "slider", "network", "cluster", "clusters", "main")


def render_page(summary: Summary, *, charts: dict[str, str], content: str) -> str:
    """Return the page. `charts` are markup by their titles, and `content` is the scripts' JSON."""
    files = resources.files("lib.report")
    modules = (files.joinpath(f"scripts/{name}.js").read_text("utf-8") for name in _SCRIPTS)
    script = re.sub(r"(?m)^import [^;]*;\n", "", "".join(modules))  # they become one module
    return Template(files.joinpath("page.html").read_text("utf-8")).substitute(
        style=files.joinpath("page.css").read_text("utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        content=content,
        changes=_changes(summary),
        subject=_subject(summary["inputs"]),
        guarantee=text(summary["guarantee"]),
        figures=_figures(summary),
        warnings="".join(f'<p class="warning">{text(line)}</p>' for line in summary["warnings"]),
        cuts=_cuts(summary),
        charts="\n".join(
            f"<section><h2>{title}</h2>\n{chart}\n</section>" for title, chart in charts.items()
        ),
        times=_times(summary["seconds"]),
        details=_details(summary),
    )


def _subject(inputs: list[str]) -> str:
    name = text(inputs[0].rstrip("/").rpartition("/")[2], 80)
    return name if len(inputs) == 1 else f"{name} and {counted(len(inputs) - 1, 'more input')}"


def _figures(summary: Summary) -> str:
    trees, least = count_trees(summary), summary.get("min_similarity")
    most = summary.get("max_distance")
    return _definitions(
        [
            ("rows", f"{summary['n']:,}"),
            ("columns", f"{summary['d']:,}" if columns_of(summary) else ""),
            ("metric", text(metric_of(summary))),
            ("min samples", f"{summary['min_samples']:,}" if "min_samples" in summary else ""),
            ("edges up to", number(most) if most is not None and least is None else ""),
            ("edges down to", number(least) if least is not None else ""),
            ("trees", f"{trees:,}" if trees > 1 else ""),
            ("forest weight" if trees > 1 else "tree weight", number(summary["total_weight"])),
            ("time", _duration(sum(summary["seconds"].values()))),
        ]
    )


def _changes(summary: Summary) -> str:
    """Return the section on --previous, to which the scripts add its tables."""
    if not (previous := summary.get("previous")):
        return ""
    counts = (previous["new_rows"], previous["changed_rows"], previous["removed_rows"])
    rows = zip(("new rows", "changed rows", "removed rows"), counts, strict=True)
    figures = _definitions((name, f"{count:,}") for name, count in rows if count is not None)
    lines = [
        note(f"Since <code>{text(previous['out'])}</code>."),
        f'<dl class="figures">{figures}</dl>',
    ]
    for cut in summary["cuts"]:
        kinds = [f"{count:,} {kind}" for kind, count in cut.get("changes", {}).items() if count]
        said = ", ".join(kinds) or "none changed"
        lines.append(f"<p>Clusters of <b>{text(cut['name'])}</b>: {said}.</p>")
    return "\n".join(['<section id="changes"><h2>What changed</h2>', *lines, "</section>"])


def _cuts(summary: Summary) -> str:
    if not summary["cuts"]:
        return note("No cut was asked for. Add <b>-k</b>, <b>--distance</b> or <b>--hdbscan</b>.")
    cards = "\n".join(_cut(cut, summary["n"]) for cut in summary["cuts"])
    lead = note("The rows in each cut's clusters, largest first.")
    return f'{lead}<div class="cuts">{cards}</div>'


def _cut(cut: CutSummary, n: int) -> str:
    sizes = cut["largest_sizes"]
    rows = [(_ordinal(rank), size, "") for rank, size in enumerate(sizes, 1)]
    if cut["clusters"] > len(sizes):
        rest = n - sum(sizes) - cut["noise_rows"]
        rows.append((f"{cut['clusters'] - len(sizes):,} more", rest, "rest"))
    if cut["noise_rows"]:
        rows.append(("no cluster", cut["noise_rows"], "noise"))
    facts = counted(cut["clusters"], "cluster")
    if cut["spacing"] is not None:
        facts += f", spacing {number(cut['spacing'])}"
    bars = _bars([(name, size, f"{size:,}", style) for name, size, style in rows], n)
    tie = note("A tie decided this cut: other splits are as good.") if cut["tie"] else ""
    return f"<article><h3>{text(cut['name'])} <span>{facts}</span></h3>{bars}{tie}</article>"


def _ordinal(rank: int) -> str:
    return {1: "largest", 2: "2nd", 3: "3rd"}.get(rank, f"{rank}th")


def _times(seconds: dict[str, float]) -> str:
    rows = [(text(stage), spent, _duration(spent), "") for stage, spent in seconds.items()]
    return _bars(rows, sum(seconds.values()))


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.{2 if seconds < 10 else 1}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _bars(rows: list[tuple[str, float, str, str]], total: float) -> str:
    """A table with a bar for each (name, value, value as shown, style)."""
    longest = max((value for _, value, _, _ in rows), default=0) or 1
    lines = [
        f'<tr><th scope="row">{name}</th><td class="track"><svg height="12" aria-hidden="true">'
        f'<rect class="bar {style}" height="12" width="{max(value / longest, 0.005):.1%}"/></svg>'
        f'</td><td>{shown}</td><td class="share">{percent(value / (total or 1))}</td></tr>'
        for name, value, shown, style in rows
    ]
    return "\n".join(['<table class="bars">', *lines, "</table>"])


def _details(summary: Summary) -> str:
    counts = {
        "Minimum cluster size": summary["min_size"],
        "Maximum cluster size": summary.get("max_size", 0),
        "MapReduce steps": summary["steps"],
        "Borůvka rounds": summary["boruvka_rounds"],
        "Cells": summary["cells"],
        "Points in the largest cell": summary["max_cell_points"],
        "Copies of each point": summary["replication"],
    }
    return _definitions(
        [
            ("Inputs", _names(summary["inputs"])),
            ("Columns", _names(summary["columns"])),
            ("Periodic box", " \u00d7 ".join(map(number, summary.get("box", [])[:_LISTED_NAMES]))),
            ("Method", f"{text(summary['method'])}, eta {number(summary['eta'])}"),
            *((name, number(count)) for name, count in counts.items() if count),
        ]
    )


def _names(names: list[str]) -> str:
    listed = " ".join(f"<code>{text(name)}</code>" for name in names[:_LISTED_NAMES])
    hidden = len(names) - _LISTED_NAMES
    return f"{listed} and {hidden:,} more" if hidden > 0 else listed


def _definitions(items: Iterable[tuple[str, str]]) -> str:
    facts = (f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in items if value)
    return "\n".join(facts)
