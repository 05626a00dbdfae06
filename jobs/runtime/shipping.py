"""The code that tasks run, as one zip: each shipped file costs Hadoop a JVM start."""

import os
import zipfile

from lib.own_code import task_files


def code_zip(folder: str) -> str:
    path = os.path.join(folder, "mrslc.zip")
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in task_files():
            archive.writestr(name, content)
    return path
