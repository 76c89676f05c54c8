"""Whoever changes user leaves their RBAC_TOKEN behind."""

import contextlib
import re
from pathlib import Path

import jwt
import pytest
from harness import PASSWORD, Host, run

CALLERS = "of-the-caller"


@pytest.fixture(scope="module")
def host(make_shared_daemon):
    daemon = make_shared_daemon(system=True).start().init()
    with contextlib.closing(Host(daemon)) as wired:
        for name in "alice", "bob":
            daemon.add_user(name, "--shell", "/bin/sh")
        daemon.add_user("tokenless", "--shell", "/bin/sh", "--must-change-password")
        wired.add_local_user("lars")
        wired.set_local_password("root")
        yield wired


def holder(*command, user):
    """Whose token the command's `env` shows, or None."""
    output = run(*command, user=user, input=f"{PASSWORD}\n", env={"RBAC_TOKEN": CALLERS}).stdout
    assert "PATH=" in output and CALLERS not in output
    token = re.search(r"^RBAC_TOKEN=(.+)", output, re.MULTILINE)
    return token and jwt.decode(token[1], options={"verify_signature": False})["preferred_username"]


@pytest.mark.parametrize("defaults, flags", [
    ("env_reset", []), ("env_reset", ["-E"]), ("env_reset", ["-E", "-s"]),
    ("env_reset", ["--preserve-env=RBAC_TOKEN"]), ("!env_reset", []),
    ("env_keep+=RBAC_TOKEN", []), ("env_keep+=RBAC_*", ["-i"]),
    ("env_delete+=RBAC_TOKEN", ["-E", "--preserve-env=RBAC_TOKEN"]),
])
@pytest.mark.parametrize("caller", ["alice", "lars", "root"])
def test_sudo_gives_the_target_its_own_token_or_none(host, defaults, flags, caller):
    Path("/etc/sudoers.d/test").write_text(
        f"Defaults !fqdn, {defaults}\nalice ALL=(ALL) ALL\nlars ALL=(ALL) NOPASSWD: ALL\n")
    for target in "bob", "tokenless", "lars", "root":
        assert holder("sudo", "-S", *flags, "-u", target, "env", user=caller) == (
            "bob" if target == "bob" else None), target


@pytest.mark.parametrize("flags", [[], ["-p"], ["-l", "-w", "RBAC_TOKEN"]])
def test_su_does_the_same(host, flags):
    for target in "bob", "lars", "root":
        assert holder("su", *flags, target, "-c", "env", user="alice") == (
            "bob" if target == "bob" else None), target


def test_root_has_no_token_to_pass_on_with_runuser(host):
    assert holder("su", "root", "-c", "/usr/sbin/runuser -u lars env", user="alice") is None
