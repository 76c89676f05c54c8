"""What a password check costs after a quiet spell, against pam_unix and libargon2 alone."""

import functools
import time
from pathlib import Path

from harness import PASSWORD, run

from .rig import medians, probe

LOCAL_USER, OUR_USER = "bench-local", "u0"
PAM_UNIX = "pam_unix, yescrypt"


def _authenticate(module, user, pause):
    Path("/etc/pam.d/bench").write_text(f"auth required {module}\n")
    time.sleep(pause)
    return probe("authenticate", "bench", user, PASSWORD)


def measure(effort, daemon, report):
    daemon.ctl("user", "passwd", OUR_USER, "--password-stdin", input=PASSWORD)
    run("useradd", LOCAL_USER)
    run("chpasswd", "--crypt-method", "YESCRYPT", input=f"{LOCAL_USER}:{PASSWORD}\n")
    # All share each long pause. Going first, on the coldest machine, is the worst place.
    pause = effort.idle_seconds / 6
    times = medians(min(effort.rounds, 5), {
        "ours": functools.partial(_authenticate, "pam_rbac.so", OUR_USER, effort.idle_seconds),
        "again": functools.partial(_authenticate, "pam_rbac.so", OUR_USER, 0),
        PAM_UNIX: functools.partial(_authenticate, "pam_unix.so", LOCAL_USER, pause),
        "fresh": functools.partial(probe, "argon2", "fresh", pause),
        "kept": functools.partial(probe, "argon2", "kept", pause)})

    what = f"`pam_authenticate` after {effort.idle_seconds:g} idle seconds"
    report.add(what, times["ours"], 1.1, PAM_UNIX, times[PAM_UNIX])
    report.add(what, times["ours"], None, "libargon2 alone", times["fresh"])
    report.add(what, times["ours"], None, "the same, memory kept", times["kept"])
    report.add("`pam_authenticate` straight after another", times["again"], None, PAM_UNIX,
               times[PAM_UNIX])
    report.chart["Check a password"] = {
        "pam-rbac, argon2id": times["ours"], "libargon2 alone": times["fresh"],
        PAM_UNIX: times[PAM_UNIX]}
