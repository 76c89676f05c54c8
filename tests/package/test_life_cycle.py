"""The packages' whole life on one host, with systemd as PID 1. Each test builds on the last."""

import json
import re
import shutil
from pathlib import Path

import pytest
from harness import ADMIN, PASSWORD, http_request, run, terminal, wait_until
from harness.host import add_local_user
from harness.processes import scratch_folder
from harness.ssh import make_key
from packages import EXAMPLES, NAMES, PACKAGES, apt, client, console_login, wiring

NEW_PASSWORD = "maple canyon 82 violin"


def daemon_property(name):
    return run("systemctl", "show", "--value", "-p", name, "rbac-authd").stdout.strip()


def token_is_valid(token):
    return http_request("/run/rbac/api.sock", "GET", "/v1/me", token=token).status == 200


def open_session(user, password):
    session = client.terminal(user, method="password")
    session.answer("password:", password)
    session.answer(r"\$ ", "echo token=$RBAC_TOKEN.")
    session.expect(r"token=(ey\S+)\.\r")
    return session, session.match[1]


def test_installing_wires_the_host_and_starts_the_daemon():
    apt("install", *PACKAGES)
    assert daemon_property("ActiveState") == "active"
    assert run("ps", "-o", "user=", daemon_property("MainPID")).stdout == "rbac\n"
    assert run("systemctl", "is-active", "rbac-bridge", status=3).stdout == "inactive\n"
    for path, text in wiring().items():
        assert "rbac" in text, path


def test_first_admin_logs_in_over_ssh_and_at_the_console():
    run("rbacctl", "init", "--admin", ADMIN, "--password-stdin", input=PASSWORD)
    output = client.ssh(ADMIN, "stat -c '%n %U %a' $PWD; id -Gn", password=PASSWORD).stdout
    assert output.startswith(f"/home/{ADMIN} {ADMIN} 700\n") and "role-admin" in output
    console_login(ADMIN, PASSWORD)


def test_ssh_example_serves_keys_from_the_store():
    run("rbacctl", "user", "add", "alice", "--role", "operator", "--password-stdin", input=PASSWORD)
    key, public = make_key()
    run("rbacctl", "ssh-key", "add", "alice", "-", input=public)
    shutil.copy(EXAMPLES / "50-rbac.conf", "/etc/ssh/sshd_config.d")
    run("systemctl", "restart", "ssh")
    assert client.ssh("alice", "id -un", key=key).stdout == "alice\n"
    assert client.ssh("alice", "id -un", answers=[PASSWORD]).stdout == "alice\n"


def test_doctor_finds_nothing():
    report = json.loads(run("rbacctl", "doctor", "--json").stdout)
    assert [finding for finding in report["findings"] if finding["level"] != "ok"] == []


def test_sudo_is_for_admins():
    run("install", "-m", "440", EXAMPLES / "sudoers-role", "/etc/sudoers.d/rbac")
    command = f"echo '{PASSWORD}' | sudo -S id -un"
    assert client.ssh(ADMIN, command, password=PASSWORD).stdout == "root\n"
    client.ssh("alice", command, password=PASSWORD, status=1)


def test_cron_runs_a_users_job():
    output = Path("/home/alice/from-cron")
    run("crontab", "-u", "alice", "-", input=f"@reboot id -un >{output}\n")
    run("systemctl", "start", "cron")
    wait_until(lambda: output.exists() and output.read_text() == "alice\n", "the cron job")


@pytest.mark.parametrize("user", ["alice", "other-local"])
def test_passwd_changes_the_password(user):
    if user != "alice":
        add_local_user(user)
    session = terminal("passwd", user=user)
    session.answer("Current password:", PASSWORD)
    session.answer("New password:", NEW_PASSWORD)
    session.answer("Retype new password:", NEW_PASSWORD)
    assert session.finish() == 0, session.before
    client.ssh(user, password=NEW_PASSWORD)
    client.ssh(user, password=PASSWORD, status=255)


def test_session_outlives_a_restart_and_its_token_ends_with_it():
    session, token = open_session("alice", NEW_PASSWORD)
    first_pid = daemon_property("MainPID")
    run("systemctl", "restart", "rbac-authd")
    assert daemon_property("MainPID") != first_pid
    assert token_is_valid(token)
    session.sendline("exit")
    assert session.finish() == 0
    wait_until(lambda: not token_is_valid(token), "the token to be revoked")


def test_a_login_starts_a_stopped_daemon():
    run("systemctl", "stop", "rbac-authd.service")
    assert run("id", "-un", "alice").stdout == "alice\n"
    assert daemon_property("ActiveState") == "inactive"
    client.ssh("alice", password=NEW_PASSWORD)
    assert daemon_property("ActiveState") == "active"


def test_disabling_can_end_open_sessions():
    run("rbacctl", "user", "add", "bob", "--role", "operator", "--password-stdin", input=PASSWORD)
    session, _ = open_session("bob", PASSWORD)
    run("rbacctl", "user", "disable", "bob", "--end-sessions")
    assert session.finish() != 0


@pytest.mark.parametrize("unit", ["rbac-authd.service", "rbac-bridge.service"])
def test_unit_is_confined(unit):
    assert run("systemd-analyze", "verify", unit).stderr == ""
    run("systemd-analyze", "security", "--threshold=20", unit)


def next_version(package):
    folder = scratch_folder() / "tree"
    run("dpkg-deb", "--raw-extract", package, folder)
    control = folder / "DEBIAN/control"
    version = package.name.split("_")[1]
    control.write_text(re.sub(rf"(Version: |\(= ){re.escape(version)}", r"\g<0>+1",
                              control.read_text()))
    run("dpkg-deb", "-Znone", "--build", folder)
    return folder.with_suffix(".deb")


def test_upgrade_restarts_the_daemon_and_keeps_sessions():
    session, token = open_session("alice", NEW_PASSWORD)
    before, first_pid = wiring(), daemon_property("MainPID")
    apt("install", *map(next_version, PACKAGES))
    assert daemon_property("MainPID") not in (first_pid, "0")
    assert wiring() == before
    assert token_is_valid(token)
    client.ssh("alice", password=NEW_PASSWORD)
    session.close()


def test_removing_undoes_the_wiring(wiring_before):
    apt("remove", "pam-rbac")
    assert wiring() == wiring_before
    assert daemon_property("ActiveState") == "inactive"
    run("getent", "passwd", "alice", status=2)


def test_store_survives_a_purge():
    apt("purge", *NAMES)
    apt("install", *PACKAGES)
    assert client.ssh("alice", "stat -c %U .", password=NEW_PASSWORD).stdout == "alice\n"
