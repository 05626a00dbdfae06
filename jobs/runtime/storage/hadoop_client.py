"""This machine's Hadoop client: its command, its site settings and its user."""

import getpass
import os
import re
import shutil
from contextlib import suppress
from functools import cache
from xml.etree import ElementTree

# mrjob's hadoop_bin, if the user gave it.
hadoop_bin: list[str] = []


def command() -> list[str]:
    if hadoop_bin:
        return list(hadoop_bin)
    homes = (os.environ.get(name) for name in ("HADOOP_HOME", "HADOOP_COMMON_HOME"))
    places = [*(f"{home}/bin/hadoop" for home in homes if home), "hadoop"]
    return [next(filter(None, map(shutil.which, places)), "hadoop")]


def user() -> str:
    with suppress(KeyError, OSError):  # a container's user may have no name
        return os.environ.get("HADOOP_USER_NAME") or getpass.getuser()
    return str(os.getuid())


def site() -> dict[str, str]:
    """What the *-site.xml files set. Empty if they cannot be found."""
    binary, *arguments = command()
    if arguments:  # such as `hadoop --config DIR` or `ssh HOST hadoop`: the files may be others
        return {}
    home = os.path.dirname(os.path.dirname(os.path.realpath(binary)))
    folders = (os.environ.get("HADOOP_CONF_DIR"), f"{home}/etc/hadoop", "/etc/hadoop/conf")
    found = (folder for folder in folders if folder and os.path.exists(f"{folder}/core-site.xml"))
    folder = next(found, None)
    return _read_site(folder) if folder else {}


@cache
def _read_site(folder: str) -> dict[str, str]:
    values = {}
    for name in ("core", "hdfs", "yarn", "mapred"):
        with suppress(OSError, ElementTree.ParseError):
            for item in ElementTree.parse(f"{folder}/{name}-site.xml").iter("property"):
                values[item.findtext("name", "").strip()] = item.findtext("value", "").strip()
    return {
        name: re.sub(r"\$\{(.+?)\}", lambda found: values.get(found[1], found[0]), value)
        for name, value in values.items()
    }


def escape_glob(uri: str) -> str:
    """Hadoop takes every path that it is given for a pattern."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", uri)


def split(uri: str) -> tuple[str, str]:
    """The name node, which may be empty, and the path of an hdfs:// URI."""
    authority, _, path = uri.removeprefix("hdfs://").partition("/")
    return authority, f"/{path}"
