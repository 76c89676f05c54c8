"""Collect sanitizer reports and crashes from every process, so that they fail the test."""

import functools
import os
import re
import subprocess
from pathlib import Path

from .tree import BUILD, LIBDIR

REPORTS = Path("/tmp/sanitizer-reports")
# With the default quarantine, most of a run goes on faulting in fresh pages and scanning them.
ASAN_OPTIONS = f"log_path={REPORTS}/asan:quarantine_size_mb=32:malloc_context_size=10"
# A process ends at its first report, since a second would go to a file that is already removed.
# By default each would also sleep for a second when it exits. The daemon exits without stopping
# libmicrohttpd, so that library has not always joined the threads of its last connections.
TSAN_OPTIONS = (f"log_path={REPORTS}/tsan:halt_on_error=1:atexit_sleep_ms=0:"
                "detect_deadlocks=1:second_deadlock_stack=1:report_thread_leaks=0")
# Programs that load our libraries and can run under ASan. sshd and setuid programs cannot, so
# the libraries installed for them are plain ones.
INSTRUMENTED_CLIENTS = {"pamtester", "getent", "id"}
LIBRARIES = ["security/pam_rbac.so", "libnss_rbac.so.2", "librbac.so.1"]

_findings = []


def enable():
    REPORTS.mkdir(exist_ok=True)
    REPORTS.chmod(0o1777)
    os.environ["ASAN_OPTIONS"] = ASAN_OPTIONS
    os.environ["TSAN_OPTIONS"] = TSAN_OPTIONS
    os.environ["UBSAN_OPTIONS"] = f"log_path={REPORTS}/ubsan:print_stacktrace=1:halt_on_error=1"


def report(finding):
    _findings.append(finding)


def scan(name, output):
    """GCC's UBSan ignores log_path when ASan is linked too, so output is searched as well."""
    if isinstance(output, bytes):
        output = output.decode(errors="replace")
    found = re.search(r"^.*(: runtime error: |(ERROR|FATAL|WARNING): \w+Sanitizer)", output,
                      re.MULTILINE)
    if found:
        report(f"{name}: {output[found.start():][:8000]}")


def take_findings():
    for path in REPORTS.iterdir():
        report(path.read_text(errors="replace"))
        path.unlink()
    taken = _findings.copy()
    _findings.clear()
    return taken


def mount_instrumented_libraries():
    """A command prefix, for root, that swaps the libraries in for that command alone."""
    stage = BUILD / "stage" / LIBDIR.relative_to("/")
    mounts = "".join(f"mount --bind '{stage / name}' {LIBDIR / name} && " for name in LIBRARIES)
    return ["unshare", "--mount", "sh", "-c", mounts + 'exec "$@"', "sh"]


@functools.cache
def preload_runtime():
    """A command prefix. ASan wraps crypt(), and must find libcrypt loaded when it starts."""
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    return ["env", f"LD_PRELOAD={runtime} libcrypt.so.1",
            f"ASAN_OPTIONS={ASAN_OPTIONS}:detect_leaks=0"]
