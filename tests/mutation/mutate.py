"""The mutation run. scripts/mutate starts it in a throwaway host, at the top of the tree."""

import os
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from conditions import Failure, Source
from judges import BUILD, Judge, compile_file, make_words
from switch import FOLDER, MAX_MUTANTS

HERE = Path("tests/mutation")
pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)))


@dataclass
class Target:
    name: str
    sources: list[Path]
    unit: list[Path]

    @property
    def explanations(self) -> Path:
        return HERE / "explained" / f"{self.name}.toml"


@dataclass
class Mutant:
    number: int
    place: str
    function: str
    change: str  # "r == 0 -> true", with " #2" if it is the second such in its function


def expand(patterns: list[str]) -> list[Path]:
    paths = []
    for pattern in patterns:
        if not (found := sorted(Path().glob(pattern))):
            raise Failure(f"{HERE}/targets.toml: no file matches {pattern}")
        paths += found
    return paths


def choose_targets(arguments: list[str]) -> list[tuple[Target, list[Path]]]:
    """Each target that is asked for, with those of its files that are."""
    table = tomllib.loads((HERE / "targets.toml").read_text())
    arguments = arguments or list(table)
    unknown = set(map(Path, arguments))
    chosen = []
    for name, row in table.items():
        sources = expand(row["sources"])
        unknown -= {Path(name), *sources}
        files = [path for path in sources if name in arguments or path in map(Path, arguments)]
        if files:
            chosen.append((Target(name, sources, expand(row["unit"])), files))
    if unknown:
        raise Failure(f"'{min(unknown)}' is neither a target ({', '.join(table)}) "
                      "nor a source file of one")
    return chosen


def mutants_of(source: Source, first: int) -> list[Mutant]:
    mutants = []
    seen: Counter[tuple[str, str]] = Counter()
    for number, condition in enumerate(source.conditions, first):
        for value in condition.forced:
            change = f"{source.quote(condition)} -> {str(value).lower()}"
            seen[condition.function, change] += 1
            if (repeat := seen[condition.function, change]) > 1:
                change += f" #{repeat}"
            place = f"{source.path}:{source.line(condition.span[0])}"
            mutants.append(Mutant(2 * number + value, place, condition.function, change))
    return mutants


def build(files: list[Path]) -> tuple[list[Mutant], list[Path]]:
    """Compile copies of the files that hold all of their mutants. Returns those and the objects."""
    flags = make_words("$(DEFS) $(DEFAULT_INCLUDES) $(AM_CPPFLAGS) -std=gnu11 -g1")
    mutants: list[Mutant] = []
    copies = [HERE / "switch.c"]
    first = 0
    for source in pool.map(lambda path: Source(path, flags, BUILD), files):
        copies.append(FOLDER / "-".join(source.path.parts))
        copies[-1].write_text(source.with_switches(first), "latin-1")
        mutants += mutants_of(source, first)
        first += len(source.conditions)
    if 2 * first > MAX_MUTANTS:
        raise Failure(f"{first} conditions are too many for one target")
    return mutants, list(pool.map(lambda copy: compile_file(copy, flags), copies))


def find_survivors(mutants: list[Mutant], judges: list[Judge]) -> list[Mutant]:
    def survives(mutant: Mutant) -> bool:
        reaching = [judge for judge in judges if judge.reach(mutant.number)]
        reaching.sort(key=lambda judge: -judge.reach(mutant.number))
        return not any(judge.kills(mutant.number) for judge in reaching)

    survivors = [mutant for mutant, alive in zip(mutants, pool.map(survives, mutants)) if alive]
    for judge in judges:
        judge.finish()
    return survivors


def read_explanations(target: Target) -> set[tuple[str, str]]:
    path = target.explanations
    table = tomllib.loads(path.read_text()) if path.exists() else {}
    for function, reasons in table.items():
        if not isinstance(reasons, dict) or not all(reasons.values()):
            raise Failure(f"{path}: [{function}] must give a reason for each of its mutants")
    return {(function, change) for function, reasons in table.items() for change in reasons}


def run_target(target: Target, files: list[Path]) -> bool:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    explained = read_explanations(target)
    mutants, objects = build(files)
    judges = [Judge(source) for source in target.unit]
    for preparation in [pool.submit(judge.prepare, objects) for judge in judges]:
        preparation.result()
    survivors = find_survivors(mutants, judges)

    unexplained = [each for each in survivors if (each.function, each.change) not in explained]
    for mutant in unexplained:
        reached = any(judge.reach(mutant.number) for judge in judges)
        print(f"{mutant.place}: {'survived' if reached else 'not reached'}: "
              f"[{mutant.function}] {mutant.change}")

    stale = explained - {(mutant.function, mutant.change) for mutant in survivors}
    if files != target.sources:
        functions = {mutant.function for mutant in mutants}
        stale = {(function, change) for function, change in stale if function in functions}
    for function, change in sorted(stale):
        print(f"{target.explanations}: stale, as no such mutant survives: [{function}] {change}")

    print(f"{target.name}: {len(mutants)} mutants, {len(mutants) - len(survivors)} killed, "
          f"{len(survivors) - len(unexplained)} explained, {len(unexplained)} unexplained",
          flush=True)
    return not unexplained and not stale


def main() -> int:
    if os.environ.get("container") != "throwaway":
        sys.exit("mutate: run this with scripts/mutate")
    try:
        results = [run_target(target, files) for target, files in choose_targets(sys.argv[1:])]
    except (Failure, subprocess.CalledProcessError, tomllib.TOMLDecodeError) as failure:
        print(f"mutate: {failure}", file=sys.stderr)
        return 2
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
