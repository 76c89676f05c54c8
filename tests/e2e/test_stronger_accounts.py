"""Accounts that an admin must not take over: by their local rights, a flag, or their term."""

import json
from pathlib import Path

import pytest
from harness import PASSWORD, run
from policies import FUTURE, KEY, admin_token, apply, assign, people

TERM = "2998-01-01T00:00:00Z"
CHOSEN = "quince ferry 81 marble"
DESK = ["login:*", *(f"rbac/{kind}:*" for kind in (
    "user", "group", "service", "api_key", "assignment", "session", "policy"))]
SET_GID = """set_gid() {
    echo "{version: 1, users: [{name: bob, gid: $1}]}" | rbacctl policy apply -
}
"""


def add_desk(daemon, **term):
    """dan may log in like everybody else, and administer accounts. Returns his admin token."""
    apply(daemon, {"roles": [{"name": "desk", "permissions": DESK}], "users": people("dan"),
                   "assignments": [assign("dan", "desk", **term)]})
    return admin_token(daemon, "dan")


def takeovers(daemon, token, name):
    """The answer to each way of getting a credential onto an account."""
    return [daemon.http(method, f"/v1/{path}", body, token=token) for method, path, body in [
        ("PUT", f"users/{name}/password", {"password": CHOSEN}),
        ("POST", f"users/{name}/ssh-keys", {"keys": [KEY]}),
        ("PATCH", f"users/{name}", {"password_hash": people(name)[0]["password_hash"]}),
        ("PUT", "policy", {"policy": {"users": [{"name": name, "ssh_keys": [KEY]}]}})]]


def assert_refused(replies, reason, words):
    for reply in replies:
        assert (reply.status, reply.json.get("reason")) == (403, reason), reply.text
        assert words in reply.json["detail"]


def test_a_help_desk_does_not_get_root_through_a_member_of_the_local_sudo_group(host):
    host.daemon.add_user("bob")
    token = add_desk(host.daemon)
    run("gpasswd", "--add", "bob", "sudo")
    assert host.ssh("bob", f"echo '{PASSWORD}' | sudo -S id -u", password=PASSWORD).stdout == "0\n"

    assert_refused(takeovers(host.daemon, token, "bob"), "escalation", "rbac/sudo:run")
    host.ssh("bob", password=CHOSEN, status=255)

    run("gpasswd", "--delete", "bob", "sudo")
    assert [reply.status for reply in takeovers(host.daemon, token, "bob")] == [200] * 4


@pytest.mark.parametrize("command", [
    "gpasswd --add bob disk", "gpasswd --add bob root", "set_gid 27",
    "set_gid 999", "groupadd --gid 4001 --users bob docker",
    "groupadd --gid 4001 --users bob Wheel",
    "groupadd --gid 4001 wheel && set_gid 4001",
    "rbacctl group add lxd && rbacctl group add-member lxd bob",
    "set_gid $(getent group role-admin | cut -d: -f3)",
    "echo bob:x:$(id -u bob):27::/home/bob:/bin/sh >>/etc/passwd"])
def test_each_kind_of_local_privilege_is_seen(host, command):
    host.daemon.add_user("bob")
    token = add_desk(host.daemon)
    run("sh", "-c", SET_GID + command)
    assert_refused(takeovers(host.daemon, token, "bob"), "escalation", "rbac/sudo:run")
    host.daemon.http("PUT", "/v1/users/bob/password", {"password": CHOSEN}, status=200,
                     token=admin_token(host.daemon, "ada"))


@pytest.mark.parametrize("command", ["gpasswd --add bob users", "gpasswd --add bob audio",
                                     "set_gid 100",
                                     "groupadd --gid 4001 --users bob choir"])
def test_an_ordinary_local_group_is_no_privilege(host, command):
    host.daemon.add_user("bob")
    token = add_desk(host.daemon)
    run("sh", "-c", SET_GID + command)
    assert [reply.status for reply in takeovers(host.daemon, token, "bob")] == [200] * 4


def test_an_admins_own_local_group_gives_it_no_say(host):
    host.daemon.add_user("bob")
    token = add_desk(host.daemon)
    run("sh", "-c", "gpasswd --add dan adm && gpasswd --add bob sudo")
    assert_refused(takeovers(host.daemon, token, "bob"), "escalation", "rbac/sudo:run")


def test_only_root_touches_a_protected_account(host):
    daemon = host.daemon
    daemon.add_user("bob", "--protected")
    Path("/etc/sudoers.d/bob").write_text("bob ALL=(ALL) ALL\n")
    for token in add_desk(daemon), admin_token(daemon, "ada"):
        others = [daemon.http(method, f"/v1/users/{path}", body, token=token)
                  for method, path, body in [
                      ("PATCH", "bob", {"disabled": True}), ("DELETE", "bob", None),
                      ("DELETE", "bob/sessions", None), ("POST", "bob/totp", None)]]
        assert_refused(takeovers(daemon, token, "bob") + others, "protected", "only root")
    host.ssh("bob", password=CHOSEN, status=255)

    daemon.http("POST", "/v1/auth/password",
                {"user": "bob", "old_password": PASSWORD, "new_password": CHOSEN}, user="bob",
                status=200)
    assert host.ssh("bob", f"echo '{CHOSEN}' | sudo -S id -u", password=CHOSEN).stdout == "0\n"
    daemon.ctl("user", "disable", "bob")
    assert '"protected": true' in json.dumps(daemon.http("GET", "/v1/policy").json)


def test_only_root_sets_or_clears_the_flag(daemon):
    daemon.add_user("bob", "--protected")
    daemon.add_user("cyd")
    token = admin_token(daemon, "ada")
    assert_refused([daemon.http(verb, f"/v1/{path}", body, token=token) for verb, path, body in [
        ("PATCH", "users/bob", {"protected": False}), ("PATCH", "users/cyd", {"protected": True}),
        ("PATCH", "users/ada", {"protected": True}),
        ("POST", "users", {"name": "dee", "protected": True})]], "protected", "set or clear")
    daemon.http("PATCH", "/v1/users/bob", {"protected": False}, status=200)
    daemon.http("PATCH", "/v1/users/bob", {"disabled": True}, token=token, status=200)


def test_a_deleted_protected_users_name_is_kept_for_root(daemon):
    token = add_desk(daemon)
    daemon.add_user("bob", "--protected")
    daemon.ctl("user", "delete", "bob", "--yes")
    assert_refused([daemon.http("POST", f"/v1/{kind}", {"name": "bob"}, token=token)
                    for kind in ("users", "groups")], "protected", "only root may take it")

    daemon.add_user("bob")
    daemon.ctl("user", "delete", "bob", "--yes")
    daemon.http("POST", "/v1/users", {"name": "bob"}, token=token, status=201)


def test_user_add_warns_of_a_home_that_a_namesake_left(host):
    host.daemon.add_user("bob")
    host.ssh("bob", password=PASSWORD)
    host.daemon.ctl("user", "delete", "bob", "--yes")
    for name, warned in ("bob", True), ("cyd", False):
        said = host.daemon.ctl("user", "add", name, "--no-password").stderr
        assert (f"/home/{name} exists already" in said) == warned


def test_an_admin_for_a_term_gets_no_key_to_a_service_that_outlasts_it(daemon):
    token = add_desk(daemon, until=TERM)
    apply(daemon, {"services": [{"name": "lasting"}, {"name": "passing"}], "assignments": [
        assign("service:lasting", "desk"), assign("service:passing", "desk", until=TERM)]})
    roots = daemon.http("POST", "/v1/api-keys", {"service": "lasting"}, status=201).json["id"]
    soon = {"expires": "2997-01-01T00:00:00Z"}
    assert_refused([
        daemon.http("POST", "/v1/api-keys", {"service": "lasting", **soon}, token=token),
        daemon.http("POST", f"/v1/api-keys/{roots}/rotate", soon, token=token),
    ], "escalation", "for a limited time")
    daemon.http("DELETE", f"/v1/api-keys/{roots}", token=token, status=200)

    key = daemon.http("POST", "/v1/api-keys", {"service": "passing"}, token=token,
                      status=201).json["key"]
    assert_refused([daemon.http("POST", "/v1/assignments", assign("dan", "desk"), token=key)],
                   "escalation", "for a limited time")


@pytest.mark.parametrize("expires", [None, FUTURE])
def test_an_admin_for_a_term_does_not_prolong_an_admins_account(daemon, expires):
    token = add_desk(daemon, until=TERM)
    apply(daemon, {"users": [{"name": "eve", "expires": TERM}, {"name": "fay", "expires": TERM}],
                   "assignments": [assign("eve", "desk"), assign("fay", "operator")]})
    assert_refused([daemon.http("PATCH", "/v1/users/eve", {"expires": expires}, token=token)],
                   "escalation", "for a limited time")
    daemon.http("PATCH", "/v1/users/fay", {"expires": expires}, token=token, status=200)


def test_a_tenants_admin_shields_nobody_from_being_closed(host):
    daemon = host.daemon
    daemon.add_user("bob")
    token = add_desk(daemon)
    apply(daemon, {"tenants": [{"name": "acme"}], "users": people("tara"),
                   "roles": [{"name": "manager", "permissions": ["rbac/*:*"]}],
                   "assignments": [assign("tara", "manager", tenant="acme")]})
    daemon.http("POST", "/v1/assignments", assign("bob", "manager", tenant="acme"), status=201,
                token=admin_token(daemon, "tara"))
    assert_refused(takeovers(daemon, token, "bob"), "escalation", "in tenant acme")

    daemon.http("DELETE", "/v1/users/bob/sessions", token=token, status=200)
    daemon.http("PATCH", "/v1/users/bob", {"disabled": True}, token=token, status=200)
    host.ssh("bob", password=PASSWORD, status=255)
    assert_refused([daemon.http("PATCH", "/v1/users/bob", {"disabled": False}, token=token)],
                   "escalation", "in tenant acme")
    daemon.http("DELETE", "/v1/users/bob", token=token, status=200)


@pytest.mark.parametrize("command, name", [("useradd --badname Rescue", "rescue"),
                                           ("groupadd DevOps", "devops")])
def test_a_local_name_is_taken_in_any_case_as_sudo_reads_it(host, command, name):
    token = add_desk(host.daemon)
    run(*command.split())
    for kind in "users", "groups":
        reply = host.daemon.http("POST", f"/v1/{kind}", {"name": name}, token=token, status=409)
        assert "is taken in /etc/" in reply.json["detail"]
    refusal = host.daemon.ctl("import", "csv", "-", input=f"name\n{name}\n", status=None)
    assert refusal.returncode and "is taken in /etc/" in refusal.stderr


def test_a_local_account_with_capitals_is_not_half_imported(host):
    daemon, token = host.daemon, add_desk(host.daemon)
    host.add_local_user("Lena", "--badname", "--uid", "4001", "--groups", "sudo")
    assert "'Lena' has capitals" in daemon.ctl("import", "passwd").stderr
    daemon.http("GET", "/v1/users/lena", status=404)

    daemon.ctl("import", "passwd", "--allow-local", "lena")
    assert_refused(takeovers(daemon, token, "lena"), "escalation", "rbac/sudo:run")
    assert "with capitals" in daemon.ctl("doctor", status=None).stdout
    for verb in "disable", "delete":
        assert "Lena, which can still log in" in daemon.ctl("user", verb, "lena").stderr


@pytest.mark.parametrize("folder, flags, link", [
    ("/data", "-m 1777", "/data/home"), ("/home/shared", "-m 2775 -g users", "/home/shared/x"),
    ("/home/lent", "-o dan", "/home/lent/x")])
def test_no_home_is_made_through_a_folder_that_others_can_change(host, folder, flags, link):
    token, prize = add_desk(host.daemon), Path("/etc/systemd/system/cron.service.d")
    run("sh", "-c", f"install -d {flags} {folder} && gpasswd --add dan users")
    host.ssh("dan", f"ln -s {prize.parent} {link}", password=PASSWORD)
    host.daemon.http("PATCH", "/v1/users/dan", {"home": f"{link}/{prize.name}"}, token=token,
                     status=200)
    assert host.ssh("dan", "echo ${RBAC_TOKEN:+token}", password=PASSWORD).stdout == "token\n"
    assert not prize.exists()
    assert f"lies in {folder}," in host.daemon.ctl("doctor", status=None).stdout


def test_doctor_names_an_unprotected_administrator_of_a_local_group(host):
    host.daemon.add_user("bob")
    run("gpasswd", "--administrators", "bob", "sudo")
    assert "lets bob add members to sudo" in host.daemon.ctl("doctor", status=None).stdout
    host.daemon.ctl("user", "set", "bob", "--protected")
    assert "/etc/gshadow" not in host.daemon.ctl("doctor", status=None).stdout
