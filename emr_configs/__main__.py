"""Copy the EMR configs and templates to a folder. A file that was changed there is kept."""

import argparse
import sys
from importlib.resources import files
from pathlib import Path


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m emr_configs", description=__doc__)
    parser.add_argument("folder", metavar="DIR", type=Path)
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sorted(files("emr_configs").iterdir(), key=lambda source: source.name):
            if not source.is_file() or source.name.startswith("_"):
                continue
            target = folder / source.name
            if target.exists() and target.read_bytes() != source.read_bytes():
                print(f"kept your {target}", file=sys.stderr)
            else:
                target.write_bytes(source.read_bytes())
                print(target)
    except OSError as error:
        print(f"cannot write to {folder}: {error.strerror}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
