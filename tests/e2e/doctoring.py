"""Run rbacctl doctor, and follow its advice."""

import contextlib
import json
import re
import shutil
from pathlib import Path

from harness import Host, run

EXAMPLES = Path("/usr/share/doc/pam-rbac/examples")
DROP_INS = Path("/etc/ssh/sshd_config.d")
PAM = Path("/etc/pam.d")


@contextlib.contextmanager
def sound_host(daemon):
    """A host with nothing to find."""
    with contextlib.closing(Host(daemon)) as host:
        shutil.copy(EXAMPLES / "50-rbac.conf", DROP_INS)
        host.set_local_password("root")
        yield host


def faults(*arguments, **options):
    report = json.loads(run("rbacctl", "doctor", "--json", *arguments, **options).stdout)
    return [finding for finding in report["findings"] if finding["level"] != "ok"]


def only_fault(check, level, words, *arguments):
    [fault] = faults(*arguments, status=int(level == "error"))
    assert (fault["check"], fault["level"]) == (check, level), fault
    assert words in fault["message"]
    return fault


def paste(command):
    """Run a fix as an admin would. No systemd runs here, so nothing is reloaded."""
    Path("/run/sshd").mkdir(exist_ok=True)
    run("bash", "-c", "systemctl() { :; }; " + command, env={"DEBIAN_FRONTEND": "noninteractive"})


def cure(fault):
    paste(fault["fix"])
    assert faults() == []


def substitute(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), flags=re.MULTILINE)
    assert count > 0
    path.write_text(text)


@contextlib.contextmanager
def set_aside(path):
    moved = path.rename(path.with_name("set-aside"))
    try:
        yield
    finally:
        moved.rename(path)


@contextlib.contextmanager
def written(path, text, mode=0o644):
    """A file that the host does not put back by itself."""
    path = Path(path)
    old = path.read_bytes() if path.exists() else None
    path.write_text(text)
    path.chmod(mode)
    try:
        yield path
    finally:
        path.unlink() if old is None else path.write_bytes(old)
