"""The daemon under test, the probes, and how long to measure."""

import contextlib
import functools
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from harness import SOURCE, Daemon, compile_c, run
from harness.processes import scratch_folder

from .dataset import Dataset

PROBES = SOURCE / "tests/bench/probes"
PROBE_LIBRARIES = {"queries": ["-lrbac"], "polkit": ["-lsystemd"], "libjwt": ["-ljwt"],
                   "authenticate": ["-lpam"], "argon2": ["-largon2"], "names": []}
PATIENCE = 1800


@dataclass
class Effort:
    users: int
    small_users: int
    seconds: float
    rounds: int
    idle_seconds: float
    hot_keys: int
    output: Path
    tenfold: bool = False
    large_fleet: bool = False


@functools.cache
def probe_path(name):
    return compile_c(PROBES / f"{name}.c", "-O2", PROBES / "probe.c", *PROBE_LIBRARIES[name])


def probe(name, *arguments, prefix=(), user=None):
    return float(run(*prefix, probe_path(name), *arguments, user=user, timeout=PATIENCE).stdout)


def medians(rounds, measurements):
    """Take each measurement in turn, `rounds` times, so that drift touches all alike."""
    samples = [[measure() for measure in measurements.values()] for _ in range(rounds)]
    return dict(zip(measurements, map(statistics.median, zip(*samples))))


def timed(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def write_lines(lines, path=None):
    path = path or scratch_folder() / "rows"
    with open(path, "w") as file:
        file.writelines(f"{line}\n" for line in lines)
    return path


class LoadedDaemon(Daemon):
    """A daemon with default settings, holding a dataset."""

    def __init__(self, users):
        super().__init__(system=True)
        self.config_path.write_text("")
        self.dataset = Dataset(users)
        self.apply_seconds = None

    def load(self):
        policy = write_lines(self.dataset.policy_lines(), self.folder / "policy.yaml")
        self.start()
        self.apply_seconds = timed(lambda: self.apply_file(policy))

    def apply_file(self, path):
        self.ctl("policy", "apply", path, timeout=PATIENCE)

    def start_seconds(self):
        assert self.stop() == 0, self.log
        seconds = timed(self.start)
        assert self.check("u0", "doc0:read")["allow"]
        return seconds

    def private_bytes(self):
        status = dict(line.split(":", 1) for line in open(f"/proc/{self.pid}/status"))
        return 1024 * sum(int(status[name].split()[0])
                          for name in ("RssAnon", "RssShmem", "VmSwap", "HugetlbPages"))

    def query_file(self, count=65536):
        return write_lines(map(self.dataset.query_row, self.dataset.random_users(count)))


@contextlib.contextmanager
def loaded_daemon(effort, users):
    """The store lies on the machine's disk: in a throwaway host's own /var, fsync is free."""
    disk = effort.output / "state"
    daemon = LoadedDaemon(users)
    run("rm", "-rf", disk)
    run("install", "-d", "-o", "rbac", "-g", "rbac", disk, daemon.state_dir)
    run("mount", "--bind", disk, daemon.state_dir)
    try:
        daemon.load()
        yield daemon
    finally:
        daemon.stop()
        subprocess.run(["umount", "--lazy", daemon.state_dir], check=True)
        run("rm", "-rf", disk, daemon.folder)
