"""What the tests of the packages share."""

from pathlib import Path

from harness import SOURCE, run, terminal
from harness.ssh import SshClient

PACKAGES = sorted((SOURCE / "build/packages").glob("*.deb"))
RELEASED = sorted((SOURCE / "build/packages-released").glob("*.deb"))
NAMES = [path.name.split("_")[0] for path in PACKAGES]
EXAMPLES = Path("/usr/share/doc/pam-rbac/examples")
client = SshClient(22)


def wiring():
    return {path: path.read_text()
            for path in [Path("/etc/nsswitch.conf"), *Path("/etc/pam.d").glob("common-*")]}


def apt(*arguments, **options):
    return run("apt-get", "-y", "--no-install-recommends", *arguments, timeout=300, **options)


def console_login(user, password):
    session = terminal("login", user)
    session.answer("Password:", password)
    session.answer(r"[$#] ", "echo I am $(id -un); exit")
    session.expect(f"I am {user}")
    assert session.finish() == 0
