"""How a command ends: its short result, or one line on its failure and an exit code."""

import atexit
import errno
import gc
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence

from lib.errors import SlcError
from lib.output.summary import PreviousSummary, Summary, columns_of, count_trees
from lib.output.words import counted


def print_result(summary: Summary, out: str) -> None:
    guarantee, trees = summary["guarantee"], count_trees(summary)
    columns = f" x {summary['d']:,} columns" if columns_of(summary) else ""
    unit = (
        f" in {summary['unit']}" if "unit" in summary else " similarities" * ("scores" in summary)
    )
    robust = f", min samples {summary['min_samples']:,}" if "min_samples" in summary else ""
    forest = f" a forest of {trees:,} trees," if trees > 1 else ""
    groups = f" in {summary['groups']:,} groups" if "groups" in summary else ""
    print(
        f"{summary['n']:,} rows{columns}{groups}, {summary['metric']}{unit}{robust}:{forest}"
        f" total weight {summary['total_weight']:.10g} ({guarantee})"
    )
    if previous := summary.get("previous"):
        print(_since(previous))
    for cut in summary["cuts"]:
        parts = [counted(cut["clusters"], "cluster")]
        if cut["largest_sizes"]:
            parts.append("largest " + ", ".join(map(str, cut["largest_sizes"][:5])))
        if cut["noise_rows"]:
            parts.append(f"{cut['noise_rows']:,} rows labelled -1")
        if cut.get("oversized"):
            parts.append(f"--max-size split {cut['oversized']:,}")
        if cut["spacing"] is not None:
            parts.append(f"spacing {cut['spacing']:.6g}" + (" (a tie)" if cut["tie"] else ""))
        if "changes" in cut:
            parts.append(", ".join(f"{count:,} {kind}" for kind, count in cut["changes"].items()))
        print(f"{cut['name']}: {'; '.join(parts)}")
    if "keep" in summary:
        bad = (
            f"; {count:,} skipped rows are in neither" if (count := summary["skipped_rows"]) else ""
        )
        kept, dropped = summary["kept_rows"], summary["dropped_rows"]
        print(f"--keep {summary['keep']}: {kept:,} rows kept, {dropped:,} dropped{bad}")
        if dropped:
            indirect = summary["indirect_rows"]
            far = ", and may be far from it" * bool(indirect)
            print(f"{indirect:,} of those dropped have no direct link to their kept row{far}")
    print(f"wrote {', '.join(name for name in summary['files'] if name[0] != '_')} in {out}")


def _since(previous: PreviousSummary) -> str:
    counts = (previous["new_rows"], previous["changed_rows"], previous["removed_rows"])
    kinds = zip(counts, ("new", "changed", "removed"), strict=True)
    rows = ", ".join(f"{count:,} {kind}" for count, kind in kinds if count is not None)
    return f"rows since {previous['out']}: {rows}; the tree was {previous['tree']}"


class _Terminated(BaseException):
    pass


def _terminate(*_: object) -> None:
    raise _Terminated


def _start_quickly() -> None:
    """Tune a process that is ours alone for a quick start."""
    # mrjob imports distutils, which setuptools would answer by importing all of itself.
    if sys.version_info < (3, 12) and (shim := sys.modules.get("_distutils_hack")):
        shim.remove_shim()
    # Imports make many objects and little garbage, and none of it needs collecting at exit.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)


def run_command(command: Callable[[Sequence[str]], None], argv: Sequence[str] | None) -> int:
    """Run it and return the exit code. SIGTERM unwinds like Ctrl-C, so a cluster is ended."""
    words = sys.argv[1:] if argv is None else argv
    if argv is None:
        _start_quickly()
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        command(words)
        return 0
    except KeyboardInterrupt:
        code, message = 130, "interrupted; the same command resumes the run"
    except _Terminated:
        code, message = 143, "terminated; the same command resumes the run"
    except Exception as error:
        if {"-v", "--verbose"} & set(words):
            logging.exception("the failure in full")
        code, message = error.exit_code if isinstance(error, SlcError) else 1, _explain(error)
    finally:
        signal.signal(signal.SIGTERM, previous)
    print(f"slc: error: {' '.join(message.splitlines())}", file=sys.stderr)
    return code


def _explain(error: Exception) -> str:
    if isinstance(error, SlcError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory: lower --cell-points"
    if isinstance(error, OSError):
        name, is_full = error.filename, error.errno == errno.ENOSPC
        place = f"{os.fsdecode(name)}: " if isinstance(name, str | bytes) else ""
        advice = "; free some and run the same command, or use --work-dir" if is_full else ""
        return f"{place}{error.strerror or error}{advice}"
    return f"{type(error).__name__}: {error} (-v shows where)"
