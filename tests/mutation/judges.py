"""Builds programs with the mutants in them, and runs the tests that are to notice."""

import json
import os
import shlex
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

import switch
from conditions import Failure
from switch import DEFAULT_SWITCH, FOLDER, NO_MUTANT, Reach

BUILD = Path("build/debug").resolve()
# Without these, a mutant that reads stray or unset memory would live or die by chance.
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all",
              "-ftrivial-auto-var-init=pattern"]
# An endless loop meets a limit on processor time, which a busy machine does not bring closer.
UNIT_CPU_SECONDS, DAEMON_CPU_SECONDS = 2, 120
UNIT_TIMEOUT, PYTEST_TIMEOUT = 120, 3600


def make_words(text: str) -> list[str]:
    """Expand the Makefile's variables in `text`."""
    rule = f"print-words: ; @printf '%s\\n' {text}"
    return subprocess.run(["make", "-s", "--assume-old=Makefile", "--eval", rule, "print-words"],
                          cwd=BUILD, stdout=subprocess.PIPE, text=True,
                          check=True).stdout.splitlines()


def compile_file(source: Path, flags: list[str]) -> Path:
    output = FOLDER / f"{source.stem}.o"
    subprocess.run(["gcc", *flags, *SANITIZERS, "-w", "-c", "-o", output, source.resolve()],
                   cwd=BUILD, check=True)
    return output


def link(program: str, objects: list[Path], output: Path) -> None:
    """Link one of the Makefile's programs. `objects` come first, and so replace the originals."""
    name = program.replace("/", "_").replace("-", "_")
    words = [f".libs/{word[:-3]}.a" if word.endswith(".la") else word
             for word in make_words(f"$({name}_LDFLAGS) $({name}_OBJECTS) $({name}_LDADD)")]
    subprocess.run(["gcc", *SANITIZERS, "-static-libasan", "-static-libubsan", "-Wl,--as-needed",
                    "-o", output, *objects, *words], cwd=BUILD, check=True)


def run(command: list[str], variables: dict[str, str], timeout: int, must_pass: bool) -> bool:
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        process = subprocess.Popen(command, env=os.environ | variables, stdin=subprocess.DEVNULL,
                                   stdout=log, stderr=log, start_new_session=True)
        timer = threading.Timer(timeout, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        passed = process.wait() == 0
        timer.cancel()
        if must_pass and not passed:
            log.seek(0)
            raise Failure(f"{log.read()}\n{shlex.join(command)} fails with no mutant")
    return passed


class Judge(Protocol):
    def prepare(self, objects: list[Path]) -> None:
        """Link, run the tests with no mutant, and note what they reach."""

    def reach(self, mutant: int) -> int:
        """How often the tests reach the mutant."""

    def kills(self, mutant: int) -> bool:
        """Whether a test fails, crashes or hangs with the mutant."""

    def finish(self) -> None:
        """Make sure that the kills were the mutants' doing."""


class UnitProgram:
    def __init__(self, source: Path):
        self._name = str(source.with_suffix(""))
        self._program = FOLDER / source.stem
        self._reach: Reach = {}

    def prepare(self, objects: list[Path]) -> None:
        link(self._name, objects, self._program)
        self._run(NO_MUTANT)
        self._reach = switch.take_reach(self._switch())

    def reach(self, mutant: int) -> int:
        return self._reach.get(mutant, 0)

    def kills(self, mutant: int) -> bool:
        return not self._run(mutant)

    def finish(self) -> None:
        self._run(NO_MUTANT)

    def _switch(self) -> Path:
        return FOLDER / f"switch-{threading.get_ident()}"

    def _run(self, mutant: int) -> bool:
        switch.choose(self._switch(), mutant, UNIT_CPU_SECONDS)
        options = f"detect_leaks=0:hard_rss_limit_mb=1024:symbolize={int(mutant == NO_MUTANT)}"
        return run([str(self._program)],
                   {"MUTATION_SWITCH": str(self._switch()), "ASAN_OPTIONS": options,
                    "CMOCKA_TEST_ABORT": "1"}, UNIT_TIMEOUT, mutant == NO_MUTANT)


class EndToEndFiles:
    """Runs pytest against a mutated rbac-authd, one run at a time, since all share this host."""

    def __init__(self, files: Iterable[Path]):
        self._files = [str(file) for file in files]
        self._reach: dict[str, Reach] = {}
        self._killers: set[str] = set()
        self._lock = threading.Lock()

    def prepare(self, objects: list[Path]) -> None:
        link("rbac-authd", objects, Path("/usr/sbin/rbac-authd"))
        self._run(NO_MUTANT, self._files)
        self._reach = {test: dict(reach) for test, reach in self._take_log()}

    def reach(self, mutant: int) -> int:
        return sum(mutant in reach for reach in self._reach.values())

    def kills(self, mutant: int) -> bool:
        with self._lock:
            if self._run(mutant, [test for test, reach in self._reach.items() if mutant in reach]):
                return False
            self._killers.update(test for test, _ in self._take_log()[-1:])
            return True

    def finish(self) -> None:
        """A mutant may have left the host in a state in which tests fail by themselves."""
        if self._killers:
            self._run(NO_MUTANT, sorted(self._killers))

    def _take_log(self) -> list[tuple[str, list[tuple[int, int]]]]:
        return [json.loads(line) for line in switch.REACH_LOG.read_text().splitlines()]

    def _run(self, mutant: int, tests: list[str]) -> bool:
        switch.choose(DEFAULT_SWITCH, mutant, DAEMON_CPU_SECONDS)
        switch.REACH_LOG.write_text("")
        return run(["/usr/bin/python3", "-B", "-m", "pytest", "-x", "-p", "switch", *tests],
                   {"PYTHONPATH": str(Path(__file__).parent)}, PYTEST_TIMEOUT, mutant == NO_MUTANT)
