"""Builds programs with the mutants in them, and runs the tests that are to notice."""

import os
import shlex
import signal
import subprocess
import tempfile
import threading
from pathlib import Path

import switch
from conditions import Failure
from switch import FOLDER, NO_MUTANT, Reach

BUILD = Path("build/debug").resolve()
# Without these, a mutant that reads stray or unset memory would live or die by chance.
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all",
              "-ftrivial-auto-var-init=pattern"]
# An endless loop meets a limit on processor time, which a busy machine does not bring closer.
CPU_SECONDS = 2
TIMEOUT = 120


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


def run(command: list[str], variables: dict[str, str], must_pass: bool) -> bool:
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        process = subprocess.Popen(command, env=os.environ | variables, stdin=subprocess.DEVNULL,
                                   stdout=log, stderr=log, start_new_session=True)
        timer = threading.Timer(TIMEOUT, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        passed = process.wait() == 0
        timer.cancel()
        if must_pass and not passed:
            log.seek(0)
            raise Failure(f"{log.read()}\n{shlex.join(command)} fails with no mutant")
    return passed


class Judge:
    """One unit test program."""

    def __init__(self, source: Path):
        self._name = str(source.with_suffix(""))
        self._program = FOLDER / source.stem
        self._reach: Reach = {}

    def prepare(self, objects: list[Path]) -> None:
        """Link, run the tests with no mutant, and note what they reach."""
        link(self._name, objects, self._program)
        self._run(NO_MUTANT)
        self._reach = switch.read_reach(self._switch())

    def reach(self, mutant: int) -> int:
        """How often the tests reach the mutant."""
        return self._reach.get(mutant, 0)

    def kills(self, mutant: int) -> bool:
        """Whether a test fails, crashes or hangs with the mutant."""
        return not self._run(mutant)

    def finish(self) -> None:
        """Make sure that the kills were the mutants' doing."""
        self._run(NO_MUTANT)

    def _switch(self) -> Path:
        return FOLDER / f"switch-{threading.get_ident()}"

    def _run(self, mutant: int) -> bool:
        switch.choose(self._switch(), mutant, CPU_SECONDS)
        options = f"detect_leaks=0:hard_rss_limit_mb=1024:symbolize={int(mutant == NO_MUTANT)}"
        return run([str(self._program)],
                   {"MUTATION_SWITCH": str(self._switch()), "ASAN_OPTIONS": options,
                    "CMOCKA_TEST_ABORT": "1"}, mutant == NO_MUTANT)
