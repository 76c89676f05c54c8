"""Hosts of the first release, of today and of a later version in one fleet."""

import contextlib
import hashlib
import json
import os
import struct
import time

import pytest
from harness import ADMIN, PASSWORD, run, wait_until
from harness.fleet import Fleet
from harness.releases import RELEASES
from harness.ssh import make_key
from tickets import Ticket

OLD = RELEASES[0]
NEW_PASSWORD = "quince harbour 12 candle"

both_ways = pytest.mark.parametrize("founder, other", [(OLD, None), (None, OLD)],
                                    ids=["old controller", "old member"])


@pytest.fixture
def fleet(etcd):
    with contextlib.closing(Fleet(etcd, heartbeat=1)) as made:
        yield made


def protect(host, name, value=True, status=200, query=""):
    return host.http("PATCH", f"/v1/users/{name}{query}", {"protected": value}, status=status).json


def listed(controller, name):
    return {host["name"]: host for host in controller.ctl_json("fleet", "status")["hosts"]}[name]


def switch(controller, host, release):
    """Upgrade or downgrade a host, and wait until the controller can know."""
    host.halt().install(release).boot()
    wait_until(lambda: listed(controller, host.host_name).get("format") == (1 if release else 2))


def assert_a_disable_reaches_all(fleet, controller, name):
    controller.ctl("user", "disable", name)
    fleet.settle()
    assert all(host.users()[name]["disabled"] for host in fleet.hosts)


@both_ways
def test_a_users_own_changes_reach_a_controller_of_the_other_version(fleet, founder, other):
    c1, m1 = fleet.create("c1", release=founder), fleet.add("m1", release=other)
    c1.add_user("alice")
    c1.http("POST", "/v1/assignments", {"subject": "alice", "role": "admin", "eligible": True},
            status=201)
    fleet.settle()
    m1.http("POST", "/v1/auth/password",
            {"user": "alice", "old_password": PASSWORD, "new_password": NEW_PASSWORD}, status=200)
    token = m1.login("alice", NEW_PASSWORD)["access_token"]

    def ask(path, **body):
        reply = m1.http("POST", path, {"password": NEW_PASSWORD, **body}, token=token)
        assert reply.status < 300, reply.text
        return reply.json

    ask("/v1/users/alice/ssh-keys", keys=[make_key()[1]])
    ask("/v1/elevations", role="admin", reason="disk full")
    assert c1.users()["alice"]["ssh_keys"] and c1.check("alice", "rbac/user:write")["allow"]
    code = run("oathtool", "--totp", "--base32", ask("/v1/users/alice/totp")["secret"]).stdout
    recovery = ask("/v1/users/alice/totp/confirm", code=code.strip())["recovery_codes"][0]
    m1.login("alice", NEW_PASSWORD, code=recovery)
    c1.http("POST", "/v1/auth/login",
            {"user": "alice", "password": NEW_PASSWORD, "code": recovery}, status=401)

    m1.ctl("fleet", "leave")
    assert [host["name"] for host in c1.ctl_json("fleet", "status")["hosts"]] == ["c1"]


@both_ways
def test_two_versions_share_a_fleet(fleet, founder, other):
    c1 = fleet.create("c1", release=founder, snapshot_every=3)
    m1, gone = fleet.add("m1", release=other), fleet.add("gone", release=other)
    c1.add_user("alice")

    m1.halt()
    fleet.hosts.remove(gone)
    c1.ctl("fleet", "remove", "gone")
    c2 = fleet.add("c2", "--controller", release=other)
    c2.add_user("bob")
    m1.boot()
    assert_a_disable_reaches_all(fleet, c2, "alice")
    c1.ctl("fleet", "repair")
    fleet.settle()
    assert_a_disable_reaches_all(fleet, c1, "bob")
    assert c1.getent("passwd") == m1.getent("passwd") == c2.getent("passwd")
    assert [host.warnings() for host in fleet.hosts] == [""] * 3


@pytest.mark.parametrize("flags", [(), ("--controller",)], ids=["member", "controller"])
def test_a_change_that_a_host_cannot_read_is_refused_until_it_is_upgraded(fleet, flags):
    c1 = fleet.outsider("c1").init()
    c1.add_user("alice")
    protect(c1, "alice")
    backup = c1.http("GET", "/v1/backup").body
    protect(c1, "alice", False)
    c1.ctl("fleet", "create")
    fleet.hosts.append(c1)
    old, _ = fleet.add("elder", *flags, release=OLD), fleet.add("modern")
    c1.invite("awaited")
    head = fleet.head()

    assert protect(c1, "alice", status=409)["reason"] == "host_too_old"
    policy = {"users": [{"name": "bob", "protected": True}]}
    for refusal in (protect(c1, "alice", status=409)["detail"],
                    protect(c1, "alice", status=409, query="?dry_run=true")["detail"],
                    c1.http("POST", "/v1/users", policy["users"][0], status=409).json["detail"],
                    c1.apply(policy, status=3).stderr,
                    c1.apply(policy, "--dry-run", status=3).stderr,
                    c1.ctl("restore", "-", input=backup, status=3).stderr.decode()):
        assert "'protected' of user:" in refusal and "elder (reads format 1)" in refusal
        assert "modern" not in refusal and "awaited" not in refusal
    assert fleet.head() == head and not c1.users()["alice"]["protected"]
    assert_a_disable_reaches_all(fleet, c1, "alice")

    switch(c1, old, None)
    protect(c1, "alice")
    fleet.converge()
    assert old.users()["alice"]["protected"]


def test_a_silent_host_keeps_a_fleet_from_a_new_format_but_holds_up_nothing_else(fleet):
    c1, m1 = fleet.create("c1"), fleet.add("m1")
    for name in "alice", "bob":
        c1.add_user(name)
    m1.halt()
    reports = fleet.read("reports/")
    for stand_in in b"junk", reports["reports/c1"]:
        fleet.write({"reports/m1": stand_in})
        assert "m1 (has no valid report)" in protect(c1, "alice", status=409)["detail"]

    fleet.write({"reports/m1": reports["reports/m1"]})
    protect(c1, "alice")
    fleet.write({"reports/m1": b"junk"})
    protect(c1, "bob")
    m1.boot()
    assert_a_disable_reaches_all(fleet, c1, "alice")


def test_a_host_that_never_reported_is_named_and_can_be_removed(fleet):
    c1 = fleet.create("c1")
    ticket = Ticket(c1.invite("mute"))
    ticket.enrol(fleet, "c1", {"key": ticket.public.hex(), "proof": ticket.proof.hex()})
    assert "mute (has no valid report)" in protect(c1, ADMIN, status=409)["detail"]
    c1.ctl("fleet", "remove", "mute")
    protect(c1, ADMIN)


def test_an_old_host_cannot_join_while_the_fleet_holds_newer_records(fleet):
    c1 = fleet.outsider("c1").init()
    protect(c1, ADMIN)
    c1.ctl("fleet", "create")
    fleet.hosts.append(c1)
    ticket, old = c1.invite("elder"), fleet.outsider("elder", release=OLD)

    refusal = old.join(ticket, status=3).stderr
    assert "written by a newer version" in refusal and "Upgrade elder" in refusal
    assert old.fleet_status() == {"role": "standalone"}
    assert listed(c1, "elder")["state"] == "invited"
    assert fleet.add("modern").users()[ADMIN]["protected"]

    # The snapshot in etcd still has the flag.
    protect(c1, ADMIN, False)
    old.join(ticket)
    old.login(ADMIN)


def test_a_downgraded_host_counts_as_old_again(fleet):
    c1, m1 = fleet.create("c1"), fleet.add("m1")
    c1.add_user("alice")
    protect(c1, "alice")
    protect(c1, "alice", False)
    fleet.settle()
    switch(c1, m1, OLD)
    assert "m1 (reads format 1)" in protect(c1, "alice", status=409)["detail"]
    assert_a_disable_reaches_all(fleet, c1, "alice")


def test_a_controller_that_was_downgraded_unseen_stops_and_cannot_drop_the_flag(fleet):
    c1, c2 = fleet.create("c1"), fleet.add("c2", "--controller")
    c1.add_user("alice")
    fleet.settle()
    c2.halt()
    protect(c1, "alice")
    c2.install(OLD).boot()
    wait_until(lambda: "upgrade this host" in listed(c1, "c2").get("problem", ""))

    refusal = c2.ctl("user", "set", "alice", "--shell", "/bin/bash", status=4).stderr
    assert "nothing was changed" in refusal and "upgrade this host" in refusal
    assert "c2 (reads format 1)" in c1.ctl("fleet", "repair", status=3).stderr
    c1.ctl("user", "disable", "alice")
    assert c1.users()["alice"]["protected"]

    protect(c1, "alice", False)
    c1.ctl("fleet", "repair")
    fleet.settle()
    assert c2.users()["alice"]["disabled"]


class LaterController(Ticket):
    """A controller of a version to come, written from rbac-fleet(5)."""

    def __init__(self, fleet):
        super().__init__(fleet.hosts[0].invite("later", "--controller"))
        arguments = {"key": self.public.hex(), "proof": self.proof.hex(), "format": 99}
        self.key = bytes.fromhex(self.enrol(fleet, "c1", arguments)["result"]["key"])
        self.fleet = fleet
        fleet.settle()

    def publish(self, kind, preamble, items):
        stored = self.fleet.read()
        revision, link = int(stored["log/head"].split()[0]) + 1, stored["log/head"].split()[1]
        path = {"change": f"log/{revision:019}", "snapshot": "snapshot"}[kind]
        key_id, salt = stored["snapshot"][76:100], os.urandom(32)
        header, content = self.seal(
            path, self.key, json.dumps(preamble).encode() + b"\0" + items,
            {"change": 1, "snapshot": 2}[kind], revision, 0, int(time.time()),
            bytes.fromhex(link.decode()), key_id, salt)
        if kind == "snapshot":
            self.fleet.write({f"parts/{revision:019}/{salt[:8].hex()}/00000": content})
        digest = hashlib.sha256(path.encode() + b"\0" + header[:236]).hexdigest()
        self.fleet.write({path: header + (content if kind == "change" else b""),
                          "log/head": f"{revision} {digest}".encode()})


def put(kind, record):
    return struct.pack(">BBI", 1, kind, len(record)) + record


@pytest.mark.parametrize("kind, preamble, items", [
    ("change", {"format": 99}, b""),
    ("snapshot", {"format": 99}, b""),
    ("change", {}, put(5, b"\x01\x01crew\0\x63\x01")),
    ("change", {}, put(99, b"\x01\x01crew\0")),
], ids=["change", "snapshot", "field", "kind"])
def test_a_host_says_that_a_newer_version_has_stopped_it(fleet, kind, preamble, items):
    c1 = fleet.create("c1")
    later = LaterController(fleet)
    revision = c1.revision
    later.publish(kind, preamble, items)

    wait_until(lambda: c1.fleet_status()["needs_upgrade"], "the host to stop")
    assert c1.revision == revision and "refusal" not in c1.fleet_status()
    assert "tampered" not in c1.warnings() and "cut off" not in c1.warnings()
    for text in (c1.log, c1.ctl("status", status=None).stdout, c1.ctl("fleet", "status").stdout,
                 c1.ctl("doctor", status=None).stdout, c1.ctl("user", "add", "x", status=4).stderr):
        assert "written by a newer version" in text
    assert "upgrade pam-rbac on this host" in c1.ctl("doctor", status=1).stdout
    c1.login(ADMIN)


def test_a_ticket_of_a_newer_version_is_called_so(fleet):
    refusal = fleet.outsider("m1").join("rbac-ticket-2:abcd:", status=2).stderr
    assert "written by a newer version" in refusal
