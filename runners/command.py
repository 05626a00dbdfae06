"""What the command lines share: options, the short result, and how a failure ends the process."""

import argparse
import atexit
import errno
import gc
import logging
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta, timezone
from typing import Any, NoReturn

from lib.errors import InputError, SlcError
from runners.inputs import resolve
from runners.progress import Progress
from runners.settings import RUNNERS, Cut, Execution, Outputs

_PLACEHOLDER = re.compile(r"\{date(?::([^{}]+))?\}")


class Parser(argparse.ArgumentParser):
    """`more` adds an option that only --help-all shows."""

    def __init__(self, argv: Sequence[str], **keywords: Any) -> None:
        def formatter(prog: str) -> argparse.HelpFormatter:
            return argparse.RawDescriptionHelpFormatter(prog, max_help_position=26, width=100)

        super().__init__(formatter_class=formatter, allow_abbrev=False, add_help=False, **keywords)
        self._argv = list(argv)

    def more(self, *flags: str, help: str, **keywords: Any) -> None:
        shown = "--help-all" in self._argv
        self.add_argument(*flags, help=help if shown else argparse.SUPPRESS, **keywords)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see --help)")

    def parse(self) -> argparse.Namespace:
        """Options that are not ours are mrjob's, and end up in `mrjob_args`."""
        self.add_argument("-h", "--help", action="help", help=argparse.SUPPRESS)
        self.add_argument("--help-all", action="help", help="every option of this command")
        self.add_argument(
            "--help-mrjob", action="store_true", help="mrjob's options: -c, -D, --cluster-id, ..."
        )
        if "--help-mrjob" in self._argv:
            _print_mrjob_help(self._argv)
            self.exit()
        ours, theirs = self._separate()
        options = self.parse_intermixed_args(ours)
        options.mrjob_args = tuple(theirs)
        return options

    def _separate(self) -> tuple[list[str], list[str]]:
        ours: list[str] = []
        theirs: list[str] = []
        words = iter(self._argv)
        for word in words:
            flag = word.partition("=")[0] if word.startswith("--") else word[:2]
            if word == "--":
                ours += [word, *words]
            elif word == "-" or not word.startswith("-"):
                ours.append(word)
            elif action := self._option_string_actions.get(flag):
                # Joined to its value, so that a value such as -1,- is not taken for an option.
                value = next(words, None) if word == flag and action.nargs != 0 else None
                if value in self._option_string_actions:
                    self.error(f"{flag} expects a value, found {value}")
                ours.append(word if value is None else f"{flag}={value}")
            elif action := _mrjob_parser()._option_string_actions.get(flag):
                theirs += [word, next(words, "")] if word == flag and action.nargs != 0 else [word]
            else:
                self.error(f"unknown option {flag}")
        return ours, theirs


def _mrjob_parser() -> argparse.ArgumentParser:
    from mrjob.job import MRJob

    return MRJob([]).arg_parser


def _print_mrjob_help(argv: Sequence[str]) -> None:
    from mrjob.options import _RUNNER_OPTS, _add_runner_args
    from mrjob.runner import _runner_class

    runner = next((word for word in argv if word in RUNNERS), None)
    names = _runner_class(runner).OPT_NAMES if runner else set(_RUNNER_OPTS)
    parser = argparse.ArgumentParser(
        usage="mrjob's options; with -r RUNNER, only that runner's", add_help=False
    )
    parser.add_argument("-c", "--conf-path", help="an mrjob config file; may be repeated")
    _add_runner_args(parser, names, include_deprecated=False)
    parser.print_help()


def add_output_options(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output-dir",
        dest="out",
        required=True,
        metavar="OUT",
        help="the folder for the result",
    )
    add(
        "-k",
        dest="cuts",
        action="append",
        type=_checked(Cut.into),
        metavar="K",
        help="cut into K clusters; may be repeated",
    )
    add(
        "--distance",
        dest="cuts",
        action="append",
        type=_checked(Cut.at),
        metavar="T",
        help="cut so that rows within T are joined; may be repeated",
    )
    add(
        "--min-size",
        type=int,
        default=1,
        metavar="M",
        help="clusters of fewer than M rows get the label -1",
    )
    add("--linkage", action="store_true", help="also write linkage.npy, for scipy")
    add("--newick", action="store_true", help="also write tree.nwk")
    add("--report", action="store_true", help="also write report.html")


def add_execution_options(parser: Parser) -> None:
    add, more = parser.add_argument, parser.more
    add("-r", "--runner", metavar="NAME", help=f"{', '.join(RUNNERS)} (default: inline if it fits)")
    add("--overwrite", action="store_true", help="replace an earlier result in OUT")
    more(
        "--cell-points",
        type=int,
        metavar="N",
        help="the most points that a task holds (default: from its memory)",
    )
    more("--skip-existing", action="store_true", help="succeed at once if OUT is finished")
    more(
        "--date",
        metavar="DAY",
        help="YYYY-MM-DD or yesterday, for {date} in paths (default: today, UTC)",
    )
    more("--work-dir", metavar="DIR", help="where intermediate data goes (default: OUT/_work)")
    more("--keep-work", action="store_true", help="keep each step's parameters and data")
    more("-q", "--quiet", action="store_true", help="print only warnings, errors and the result")
    more("-v", "--verbose", action="store_true", help="also print mrjob's log, and tracebacks")


def _checked(parse: Callable[[str], Cut]) -> Callable[[str], Cut]:
    """argparse would replace a ValueError's message with its own."""

    def checked(text: str) -> Cut:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error).split(" ", 1)[1]) from None

    return checked


def dated(path: str, options: argparse.Namespace) -> str:
    """Fill in {date} and {date:FORMAT}. All paths of a run get one day, even across midnight."""
    if not isinstance(options.date, date):
        today = datetime.now(timezone.utc).date()
        named = {None: today, "today": today, "yesterday": today - timedelta(1)}
        try:
            options.date = named.get(options.date) or date.fromisoformat(options.date)
        except ValueError:
            raise InputError(
                f"--date must be YYYY-MM-DD or yesterday, found {options.date}"
            ) from None
    return _PLACEHOLDER.sub(lambda found: options.date.strftime(found[1] or "%Y-%m-%d"), path)


def picked(cls: type, options: argparse.Namespace, **given: Any) -> Any:
    """A settings value whose fields are the options of the same names."""
    names = cls.__dataclass_fields__.keys() & vars(options).keys()  # type: ignore[attr-defined]
    return cls(**{name: getattr(options, name) for name in names} | given)


def shared_settings(options: argparse.Namespace) -> tuple[Outputs, Execution, Progress]:
    if options.verbose:
        logging.basicConfig(level=logging.INFO, stream=sys.stderr)
        logging.getLogger("runners").setLevel(logging.DEBUG)
    out = resolve(dated(options.out, options))
    outputs = picked(Outputs, options, out=out, cuts=tuple(options.cuts or ()))
    return outputs, picked(Execution, options), Progress(sys.stderr, options.quiet)


def print_result(summary: dict[str, Any], out: str) -> None:
    guarantee = summary["guarantee"]
    print(
        f"{summary['n']:,} rows x {summary['d']:,} columns, {summary['metric']}:"
        f" total weight {summary['total_weight']:.10g} ({guarantee})"
    )
    for cut in summary["cuts"]:
        parts = [f"{cut['clusters']:,} cluster{'' if cut['clusters'] == 1 else 's'}"]
        if cut["largest_sizes"]:
            parts.append("largest " + ", ".join(map(str, cut["largest_sizes"][:5])))
        if cut["noise_rows"]:
            parts.append(f"{cut['noise_rows']:,} rows labelled -1")
        if cut["spacing"] is not None:
            parts.append(f"spacing {cut['spacing']:.6g}" + (" (a tie)" if cut["tie"] else ""))
        print(f"{cut['name']}: {'; '.join(parts)}")
    print(f"wrote {', '.join(name for name in summary['files'] if name[0] != '_')} in {out}")


class _Terminated(BaseException):
    pass


def _terminate(*_: object) -> None:
    raise _Terminated


def _start_quickly() -> None:
    """For a process that is ours alone."""
    # mrjob imports distutils, which setuptools would answer by importing all of itself.
    if sys.version_info < (3, 12) and (shim := sys.modules.get("_distutils_hack")):
        shim.remove_shim()
    # Imports make many objects and little garbage, and none of it needs collecting at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def run_command(command: Callable[[Sequence[str]], None], argv: Sequence[str] | None) -> int:
    """The exit code. SIGTERM unwinds like Ctrl-C, so that a cluster is ended on the way out."""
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
        place = (
            f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        )
        advice = "; free some and run the same command, or use --work-dir" * (
            error.errno == errno.ENOSPC
        )
        return f"{place}{error.strerror or error}{advice}"
    return f"{type(error).__name__}: {error} (-v shows where)"
