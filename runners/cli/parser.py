"""Argument parsers whose errors are one line, and that pass mrjob's options through."""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NoReturn

from lib.errors import InputError
from runners import __version__
from runners.request.settings import RUNNERS


def help_formatter(prog: str) -> argparse.HelpFormatter:
    return argparse.RawDescriptionHelpFormatter(prog, max_help_position=28, width=100)


class OneLineParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see --help)")


class Parser(OneLineParser):
    def __init__(self, argv: Sequence[str], **keywords: Any) -> None:
        keywords |= {"formatter_class": help_formatter, "allow_abbrev": False, "add_help": False}
        super().__init__(**keywords)
        self._argv = list(argv)
        self._values: dict[str, list[str]] = defaultdict(list)  # of options that take only one

    def add(self, usage: str, help: str, **keywords: Any) -> None:
        """Add an option, written as the help shows it: "-r --runner NAME", or "--report"."""
        *flags, last = usage.split()
        if last.startswith("-"):
            self.add_argument(*flags, last, help=help, **{"action": "store_true", **keywords})
        else:
            self.add_argument(*flags, metavar=last, help=help, **keywords)

    def more(self, usage: str, help: str, **keywords: Any) -> None:
        """Add an option that only --help-all shows."""
        self.add(usage, help if "--help-all" in self._argv else argparse.SUPPRESS, **keywords)

    def parse(self) -> argparse.Namespace:
        """Options that are not ours are mrjob's, and end up in `mrjob_args`."""
        self.add("-h --help", argparse.SUPPRESS, action="help")
        version = f"%(prog)s {__version__}"
        self.add("--version", "print the version", action="version", version=version)
        self.add("--help-all", "every option of this command", action="help")
        self.add("--help-mrjob", "mrjob's options: -c, -D, --cluster-id, ...")
        if "--help-mrjob" in self._argv:
            _print_mrjob_help(self._argv)
            self.exit()
        ours, theirs = self._separate()
        options = self.parse_intermixed_args(ours)
        options.mrjob_args = tuple(theirs)
        options.warnings = [
            f"{flag} is given more than once, and takes one value: only {values[-1]} is used"
            for flag, values in self._values.items()
            if len(set(values)) > 1
        ]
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
                if isinstance(action, argparse._StoreAction):
                    given = ours[-1].removeprefix(flag).removeprefix("=")
                    self._values[action.option_strings[-1]].append(given)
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
