"""One host, with systemd as PID 1, serves all the tests of the packages."""

from pathlib import Path

import pytest
from harness import PASSWORD, run
from harness.host import add_local_user, set_local_password
from packages import client, console_login, wiring


@pytest.fixture(scope="session", autouse=True)
def wiring_before():
    Path("/usr/sbin/policy-rc.d").unlink(missing_ok=True)  # Container images forbid services.
    Path("/etc/dpkg/dpkg.cfg.d/zz-everything").write_text("path-include=*\n")
    Path("/etc/ssh/sshd_config.d/test.conf").write_text(
        "ListenAddress 127.0.0.1\nPermitRootLogin yes\n")
    add_local_user("local")
    set_local_password("root")
    run("systemctl", "start", "ssh")
    return wiring()


@pytest.fixture(autouse=True)
def root_and_a_local_user_can_still_log_in():
    yield
    print(run("journalctl", "-n", "40", "-u", "rbac-*", "-u", "ssh", "-u", "cron").stdout)
    for user in "root", "local":
        assert client.ssh(user, "id -un", password=PASSWORD).stdout == f"{user}\n"
    console_login("root", PASSWORD)
