"""The audit log names the person behind root."""

import contextlib
import csv
import io
import json
from pathlib import Path

import pytest
from accounts import CHEAP_TOKENS, NEW_PASSWORD, Account
from harness import PASSWORD, run
from harness.etcd import Etcd
from harness.fleet import Fleet
from harness.processes import ids_of

UNSET = 2**32 - 1


def added(daemon, group):
    event, = daemon.ctl_json("audit", "list", "--target", f"group:{group}")
    return event


@pytest.mark.parametrize("name", ["alice", "localadmin"])
def test_sudo_rbacctl_over_ssh_names_who_logged_in(host, name):
    daemon = host.daemon
    (daemon.add_user if name == "alice" else host.add_local_user)(name)
    Path("/etc/sudoers.d/login").write_text(f"Defaults !fqdn\n{name} ALL=(ALL) NOPASSWD: ALL\n")
    host.ssh(name, "sudo rbacctl group add staff2", password=PASSWORD)

    event = added(daemon, "staff2")
    assert (event["actor"], event["uid"], event.get("login_user")) == ("root", 0, name)
    for actor in name, f"user:{name}", "root":
        assert event in daemon.ctl_json("audit", "list", "--actor", actor)
    assert f"root ({name})" in daemon.ctl("audit", "list", "--action", "group.add").stdout
    header, row = csv.reader(io.StringIO(
        daemon.ctl("audit", "export", "--format", "csv", "--action", "group.add").stdout))
    assert (header[-2:], row[-1]) == (["hash", "login_user"], name)
    daemon.ctl("audit", "verify")


def as_login(daemon, login_uid, *arguments, **options):
    script = f'echo {login_uid} >/proc/self/loginuid && exec rbacctl "$@"'
    return run("sh", "-c", script, "sh", "--run-dir", daemon.run_dir, *arguments, **options)


@pytest.mark.parametrize("login_uid, sudo_uid, expected", [
    (ids_of("daemon")[0], ids_of("bin")[0], "daemon"), (UNSET, ids_of("bin")[0], "bin"),
    (0, ids_of("bin")[0], "bin"), (4242, "", "uid:4242"), (UNSET, "1\r\nX: y", None), (0, 0, None)])
def test_the_login_uid_counts_before_what_sudo_says(daemon, login_uid, sudo_uid, expected):
    as_login(daemon, login_uid, "group", "add", "staff2", env={"SUDO_UID": sudo_uid})
    assert added(daemon, "staff2").get("login_user") == expected


@pytest.mark.config({**CHEAP_TOKENS, "audit": {"mirror": "syslog"}})
def test_only_root_is_believed_and_the_name_gives_no_right(syslog, daemon):
    admin, plain = Account(daemon, roles=["admin"]), Account(daemon)
    admin.http("POST", "/v1/groups", {"name": "forged"}, token=admin.token(audience="admin"),
               headers={"X-Login-UID": plain.uid}, status=201)
    assert "login_user" not in added(daemon, "forged")
    plain.http("GET", "/v1/users", headers={"X-Login-UID": admin.uid}, status=403)
    daemon.http("POST", "/v1/groups", {"name": "proxied"}, status=201,
                headers={"X-Login-UID": plain.uid, "X-Real-IP": "192.0.2.7"})
    assert "login_user" not in added(daemon, "proxied")

    daemon.http("POST", "/v1/groups", {"name": "stated"}, headers={"X-Login-UID": plain.uid},
                status=201)
    syslog.wait_for(f'"login_user":{json.dumps(plain.name)}')


def test_sudo_passwd_names_who_logged_in(host):
    host.daemon.add_user("alice")
    host.daemon.add_user("bob")
    Path("/etc/sudoers.d/login").write_text("Defaults !fqdn\nalice ALL=(ALL) NOPASSWD: ALL\n")
    host.ssh("alice", f"yes '{NEW_PASSWORD}' | sudo passwd bob", password=PASSWORD)
    event, = host.daemon.ctl_json("audit", "list", "--action", "pam.change_password")
    assert (event["actor"], event.get("login_user")) == ("root", "alice")


def test_the_other_hosts_of_a_fleet_record_the_person_too():
    with contextlib.closing(Etcd()) as etcd, contextlib.closing(Fleet(etcd)) as fleet:
        controller, member = fleet.create("c1"), fleet.add("m1")
        as_login(controller, ids_of("daemon")[0], "group", "add", "staff2")
        fleet.settle()
        assert added(member, "staff2").get("login_user") == "daemon"
