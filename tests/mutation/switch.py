"""The file through which a mutated program learns its mutant, and says which ones it reached.

Mutant 2n forces condition n to false, and mutant 2n + 1 to true. A test reaches a mutant when the
condition has the other value, for only then can the mutant change what the test sees.
"""

import struct
from pathlib import Path

FOLDER = Path("/tmp/mutation")
NO_MUTANT = -1
MAX_MUTANTS = 1 << 14
HEADER = struct.Struct("iI")  # the chosen mutant and the limit on processor time; counters follow

Reach = dict[int, int]  # how often each mutant was reached, up to 255


def choose(path: Path, mutant: int, cpu_seconds: int) -> None:
    path.unlink(missing_ok=True)
    path.write_bytes(HEADER.pack(mutant, cpu_seconds) + bytes(MAX_MUTANTS))


def read_reach(path: Path) -> Reach:
    counters = path.read_bytes()[HEADER.size:]
    return {mutant: count for mutant, count in enumerate(counters) if count}
