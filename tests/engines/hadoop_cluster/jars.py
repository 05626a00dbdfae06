"""Hadoop's jars, fetched once by Maven into the user's cache."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

HERE = Path(__file__).parent
COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"


def missing_tool():
    """Why the cluster cannot run here, or None."""
    for tool, name in (("java", "Java 17"), ("javac", "a JDK (17)"), ("mvn", "Maven")):
        if not shutil.which(tool):
            return f"the Hadoop cluster needs {name}: no `{tool}` on PATH"
    return None


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout + done.stderr


def _jar(path, manifest, classes=()):
    # A manifest's line holds at most 72 bytes, and goes on after a space.
    lines = (f"{key}: {value}" for key, value in {"Manifest-Version": "1.0", **manifest}.items())
    folded = ("\n ".join(line[at : at + 70] for at in range(0, len(line), 70)) for line in lines)
    with zipfile.ZipFile(path, "w") as jar:
        jar.writestr("META-INF/MANIFEST.MF", "\n".join(folded) + "\n")
        for file in classes:
            jar.write(file, file.name)


def fetch():
    """A folder with lib/*.jar, hadoop.jar (which names them all) and the agent loopback.jar."""
    sources = b"".join((HERE / name).read_bytes() for name in ("pom.xml", "Loopback.java"))
    digest = hashlib.sha256(sources + run("java", "-version").encode()).hexdigest()[:12]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "mrslc-hadoop" / digest
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "complete").exists():
            # Maven writes beside the pom. The test jars carry site settings of their own.
            pom, lib = shutil.copy(HERE / "pom.xml", folder), folder / "lib"
            run("mvn", "-B", "-q", "-f", pom, COPY, f"-DoutputDirectory={lib}")
            for jar in lib.glob("*-tests.jar"):
                jar.unlink()
            names = " ".join(f"lib/{jar.name}" for jar in sorted(lib.glob("*.jar")))
            _jar(folder / "hadoop.jar", {"Class-Path": names})
            run("javac", "-cp", folder / "hadoop.jar", "-d", folder, HERE / "Loopback.java")
            agent = {"Premain-Class": "Loopback", "Can-Retransform-Classes": "true"}
            _jar(folder / "loopback.jar", agent, folder.glob("Loopback*.class"))
            (folder / "complete").touch()
    return folder
