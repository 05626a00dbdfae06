"""Store what a released commit writes: python -m tests.releases.record COMMIT FOLDER."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.reference import ROOT
from tests.releases import cases

# Runs slc, and copies OUT whenever its checkpoint or its result has changed. Each copy is what a
# kill at that moment would leave. Beside it goes the text whose hash is the checkpoint's key.
WATCH = """
import hashlib, json, shutil, sys
from pathlib import Path
from runners import slc

copies, out, *words = sys.argv[1:]
out, seen, hashed, sha256, busy = Path(out), [], {}, hashlib.sha256, False
checkpoint = out / "_work" / "checkpoint.json"

def remember(data=b"", **keywords):
    hashed[sha256(data).hexdigest()] = data
    return sha256(data, **keywords)

def copy(event, _):
    global busy
    if busy or event not in ("os.rename", "os.remove", "os.rmdir") or not checkpoint.exists():
        return
    busy = True
    state = checkpoint.read_text(), sorted([*out.glob("*"), *out.glob("_tree/*")])
    if state not in seen:
        seen.append(state)
        place = Path(f"{copies}-{len(seen):02d}")
        shutil.copytree(out, place / "out", ignore=shutil.ignore_patterns("_lock"))
        (place / "key").write_bytes(hashed[json.loads(state[0])["key"]])
    busy = False

hashlib.sha256 = remember
sys.addaudithook(copy)
sys.exit(slc.main([*words, "-o", str(out)]))
"""


def record(commit, folder, scratch):
    code = scratch / "code"
    code.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)

    def python(*words, cwd=cases.INPUTS):
        env = {**os.environ, "PYTHONPATH": str(code)}
        subprocess.run([sys.executable, *words, "-q"], cwd=cwd, env=env, check=True)

    def slc(out, path, options):
        python("-m", "runners.slc", path, "-o", out, *cases.flags(options))
        return out

    for name, case in cases.RESULTS.items():
        slc(folder / name, *case)
    answers = {name: cases.answer(slc(scratch / name, *c)) for name, c in cases.OPTIONS.items()}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(a)}" for name, a in answers.items())
    (folder / "answers.json").write_text(f"{{\n{lines}\n}}\n")
    (folder / "sine.sha256").write_text(cases.sine_digest())

    home, copies = Path(cases.STOPPED_IN), scratch / "copies"
    for name, options in cases.STOPPED.items():
        home.mkdir()
        try:
            shutil.copy(cases.INPUTS / cases.STOPPED_INPUT, home)
            if options.get("overwrite"):
                shutil.copytree(folder / "l2", home / "out")
            words = [cases.STOPPED_INPUT, *cases.flags(options)]
            python("-c", WATCH, copies / name, home / "out", *words, cwd=home)
        finally:
            shutil.rmtree(home)
    with tarfile.open(folder / "stopped.tar.xz", "w:xz") as tar:
        for copy in sorted(copies.iterdir()):
            tar.add(copy, copy.name, filter=anonymous)


def anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(sys.argv[1], Path(sys.argv[2]).resolve(), Path(scratch))
