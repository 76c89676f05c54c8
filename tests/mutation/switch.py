"""The file through which a mutated program learns its mutant, and says which ones it reached.

Mutant 2n forces condition n to false, and mutant 2n + 1 to true. A test reaches a mutant when the
condition has the other value, for only then can the mutant change what the test sees.

This module is also a pytest plugin, which notes what each end-to-end test reaches.
"""

import json
import struct
from collections.abc import Iterator
from pathlib import Path

import pytest

FOLDER = Path("/tmp/mutation")
# A daemon may be started with a clean environment, so switch.c knows this path too.
DEFAULT_SWITCH = FOLDER / "switch"
REACH_LOG = FOLDER / "reach.jsonl"
NO_MUTANT = -1
MAX_MUTANTS = 1 << 14
HEADER = struct.Struct("iI")  # the chosen mutant and the limit on processor time; counters follow

Reach = dict[int, int]  # how often each mutant was reached, up to 255


def choose(path: Path, mutant: int, cpu_seconds: int) -> None:
    path.unlink(missing_ok=True)
    path.write_bytes(HEADER.pack(mutant, cpu_seconds) + bytes(MAX_MUTANTS))
    path.chmod(0o666)


def take_reach(path: Path) -> Reach:
    """Read the counters and reset them in place, since a daemon may still have them mapped."""
    with path.open("r+b") as file:
        counters = file.read()[HEADER.size:]
        file.seek(HEADER.size)
        file.write(bytes(MAX_MUTANTS))
    return {mutant: count for mutant, count in enumerate(counters) if count}


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item: pytest.Item) -> Iterator[None]:
    yield
    with REACH_LOG.open("a") as log:
        print(json.dumps([item.nodeid, list(take_reach(DEFAULT_SWITCH).items())]), file=log)
