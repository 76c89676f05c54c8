"""How long queries wait while the daemon is busy with something else."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

from harness import PASSWORD

from .dataset import user_name
from .rig import probe_path, write_lines

PARALLEL_LOGINS = 8
P99_LIMIT = 2e-3


def _p99_during(queries, action):
    with subprocess.Popen([probe_path("queries"), "tail", queries, "0"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as asker:
        action()
        output, _ = asker.communicate()
    assert asker.returncode == 0, "a query failed"
    return float(output)


def _saturate_hashers(daemon, names, seconds):
    end = time.monotonic() + seconds

    def keep_logging_in(name):
        while time.monotonic() < end:
            daemon.login(name)

    with ThreadPoolExecutor(len(names)) as pool:
        list(pool.map(keep_logging_in, names))


def measure(effort, daemon, report):
    queries = daemon.query_file()
    names = [user_name(user) for user in range(1, 1 + PARALLEL_LOGINS)]
    for name in names:
        daemon.ctl("user", "passwd", name, "--password-stdin", input=PASSWORD)
    report.add(f"Query p99 during {PARALLEL_LOGINS} parallel logins",
               _p99_during(queries, lambda: _saturate_hashers(daemon, names, 80 * effort.seconds)),
               P99_LIMIT)
    renamed = write_lines(daemon.dataset.policy_lines(full_name="Renamed"))
    report.add("Query p99 while an apply changes every user",
               _p99_during(queries, lambda: daemon.apply_file(renamed)), P99_LIMIT)
