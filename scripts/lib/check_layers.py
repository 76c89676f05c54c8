"""Check that each C file includes only its own folder and those below it in scripts/layers.

usage: check_layers.py FILE...
"""

import re
import sys
from pathlib import Path, PurePosixPath

LAYERS = Path(__file__).parent.parent / "layers"
INCLUDE = re.compile(r'^#include "(.*)"', re.MULTILINE)


def read_layers() -> dict[str, set[str]]:
    """For each folder, the others that it may include."""
    allowed: dict[str, set[str]] = {}
    for paragraph in re.sub(r"#.*\n", "", LAYERS.read_text()).split("\n\n"):
        below: set[str] = set()
        for folder in paragraph.split():
            allowed.setdefault(folder, set(below))
            below.add(folder)
    return allowed


def find_faults(file: str, allowed: dict[str, set[str]]) -> list[str]:
    folder = str(PurePosixPath(file).parent)
    if folder not in allowed:
        return [f"{file}: the folder {folder} is not in scripts/layers"]
    return [f"{file}: {folder} may not include {header}; see scripts/layers"
            for header in INCLUDE.findall(Path(file).read_text())
            if str(PurePosixPath(header).parent) not in {folder, ".", *allowed[folder]}]


def main(files: list[str]) -> int:
    allowed = read_layers()
    faults = [fault for file in files for fault in find_faults(file, allowed)]
    print(*faults, sep="\n", end="\n" if faults else "", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
