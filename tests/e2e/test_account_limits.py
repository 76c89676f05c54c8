"""What only root may choose for an account, what nobody may, and what doctor says of the rest."""

import ctypes
import json
import os
import re
from pathlib import Path

import pytest
from harness import PASSWORD, SANITIZED, run
from harness.releases import RELEASES
from policies import admin_token, apply, assign, export, people

MANY = 3000 if SANITIZED else 50_000
CRON = "/etc/systemd/system/cron.service.d"
HELP_DESK = {
    "roles": [{"name": "desk", "inherits": ["operator"],
               "permissions": ["rbac/user:*", "rbac/group:*", "rbac/assignment:*",
                               "rbac/policy:*"]}],
    "users": people("hal"), "assignments": [assign("hal", "desk")]}
BCRYPT = "$2b$%s$" + "a" * 53
ARGON2 = "$argon2id$v=19$%s$c2FsdHNhbHQ$" + "A" * 43
DIGEST = "$saltsalt$" + "a" * 43


class Desk:
    """The requests of the help desk `hal`. Each returns the reason of its refusal, or None."""

    def __init__(self, daemon):
        daemon.apply(HELP_DESK)
        self.daemon, self.token = daemon, admin_token(daemon, "hal")

    def ask(self, method, path, body=None):
        reply = self.daemon.http(method, path, body, token=self.token)
        return reply.json.get("reason", reply.text) if reply.status >= 300 else None

    def add(self, name, **fields):
        return self.ask("POST", "/v1/users", {"name": name, **fields})

    def set(self, name, **fields):
        return self.ask("PATCH", f"/v1/users/{name}", fields)

    def apply(self, *users):
        return self.ask("PUT", "/v1/policy", {"policy": {"users": users}})


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    daemon = make_shared_daemon({"auth": {"registration": "yes"},
                                 "throttle": {"source_failures": 0}}).start().init()
    daemon.apply({"users": [{"name": "jsmith", "home": "/home/corp/jsmith"},
                            {"name": "odd", "home": "/home//x/../crooked/"}]})
    return Desk(daemon)


def import_csv(daemon, status, **row):
    table = ",".join(row) + "\n" + ",".join(f'"{value}"' for value in row.values()) + "\n"
    return daemon.ctl("import", "csv", "-", input=table, status=status).stderr


def register(daemon, name, **fields):
    reply = daemon.http("POST", "/v1/auth/register", {"user": name, "password": PASSWORD, **fields})
    return reply.json.get("reason")


def findings(daemon):
    report = daemon.ctl_json("doctor", "--config", daemon.config_path, status=None)
    return [item for item in report["findings"]
            if item["check"] == "accounts" and item["level"] != "ok"]


def append(path, line):
    with open(path, "a") as file:
        file.write(line + "\n")


def test_a_help_desk_is_not_handed_a_folder_of_roots(host):
    desk = Desk(host.daemon)
    refusal = desk.set("hal", home=CRON)
    assert host.ssh("hal", "pwd", password=PASSWORD).stdout == "/home/hal\n"
    assert refusal == "home_not_allowed" and not Path(CRON).exists()

    assert desk.set("hal", home="/home/CORP/hal") is None
    assert host.ssh("hal", "pwd", password=PASSWORD).stdout == "/home/CORP/hal\n"
    assert Path("/home/CORP").stat().st_uid == 0


@pytest.mark.parametrize("home, reason, words", [
    *((home, "home_not_allowed", "not below any") for home in (
        CRON, "/root/.ssh", "/home", "/homework/x", "/srv/salt", "/srv/app/plugins", "/tmp/x")),
    *((home, "home_not_allowed", "must have no") for home in (
        "/", "/home/", "/home/../etc/x", "/home/x/..", "/home/./ada", "/home//ada", "//home/x",
        "/home/ada/")),
    *((home, "home_not_allowed", "hidden folder") for home in (
        "/home/later/.ssh", "/home/.ecryptfs/ada", "/home/lost+found/x")),
    ("/home" + "/a" * 9, "home_not_allowed", "limit of 8"),
    ("/home/git", "home_not_allowed", "reserved"),
    ("/home/ada", "home_overlaps", "is the home of ada"),
    ("/home/ada/bin", "home_overlaps", "lies in the home of ada"),
    ("/var/home/ada/bin", "home_overlaps", "lies in the home of ada"),
    ("/home/crooked/bin", "home_overlaps", "lies in the home of odd"),
    ("/home/corp", "home_overlaps", "lies above the home of jsmith")])
def test_no_source_but_root_chooses_such_a_home(shared, home, reason, words):
    daemon, before = shared.daemon, export(shared.daemon)
    assert shared.add("x", home=home) == shared.set("hal", home=home) == reason
    assert shared.apply({"name": "x", "home": home}) == reason
    status = 3 if reason == "home_overlaps" else 2
    assert words in import_csv(daemon, status, name="x", home=home)
    assert words in daemon.ctl("import", "passwd", "-", status=status,
                               input=f"x:x:5001:5001::{home}:/bin/sh\n").stderr
    assert export(daemon) == before
    daemon.ctl("user", "add", "x", "--home", home, "--dry-run")
    daemon.apply({"users": [{"name": "x", "home": home}]}, "--dry-run")


def test_the_usual_places_are_allowed(shared):
    homes = ["/home/CORP/u0", "/home/u1@corp.example", "/home/users/u/u2", "/export/home/u3",
             "/var/home/u4", "/srv/u5", "/home/corp/jsmith2", "/home/corp/j"]
    for number, home in enumerate(homes):
        assert shared.add(f"u{number}", home=home) is None, home


def test_a_default_home_is_no_way_round(shared):
    daemon = shared.daemon
    assert shared.add("corp") == register(daemon, "corp") == "home_overlaps"
    assert "lies above" in import_csv(daemon, 3, name="corp")
    assert shared.add("squatter", home="/home/boss") is None
    for _ in "while it is the home", "after the squatter has moved":
        assert "home of squatter" in daemon.ctl("user", "add", "boss", status=3).stderr
        assert shared.set("squatter", home=None) is None
    daemon.ctl("user", "add", "boss", "--home", "/home/boss2")


def test_homes_in_one_write_are_held_against_each_other(shared):
    outer, inner = {"name": "outer"}, {"name": "inner", "home": "/home/outer/in"}
    assert shared.apply(outer, inner) == shared.apply(inner, outer) == "home_overlaps"
    assert apply(shared.daemon, {"users": [outer, inner]}, status=409)["reason"] == "home_overlaps"


def test_no_home_lies_where_somebody_could_leave_a_link(daemon):
    desk = Desk(daemon)
    assert desk.set("hal", home="/home/hal/link/cron.service.d") == "home_overlaps"
    assert desk.set("hal", home="/home/elsewhere") is desk.add("pal") is None
    assert desk.ask("DELETE", "/v1/users/pal") is None
    daemon.restart()
    for former in "hal", "pal":
        assert desk.set("hal", home=f"/home/{former}/link/cron.service.d") == "home_overlaps"
    assert desk.set("hal", home="/home/hal") is desk.add("pal") is None


def test_local_homes_count_but_those_of_system_accounts_block_nothing(host):
    desk = Desk(host.daemon)
    host.add_local_user("lou", "--home-dir", "/home/team")
    host.add_local_user("app", "--home-dir", "/opt/app", "--no-log-init")
    append("/etc/passwd", "wide:x:901:901::/home:/bin/false\nwider:x:902:902::/:/bin/false")
    assert desk.add("team") == desk.add("x", home="/home/team/x") == "home_overlaps"
    assert desk.add("x") is None

    host.daemon.ctl("import", "passwd")
    assert host.daemon.ctl_json("user", "show", "app")["home"] == "/opt/app"
    assert not [item for item in findings(host.daemon) if "/opt/app" in item["message"]]


def test_the_bases_are_a_setting(daemon):
    daemon.restart({"users": {"home_base": "/people/", "home_bases": "/pool/a/, /opt/%u"}})
    desk = Desk(daemon)
    assert daemon.ctl_json("user", "show", "hal")["home"] == "/people/hal"
    for home in "/people/x/y", "/pool/a/b", "/opt/hal":
        assert desk.set("hal", home=home) is None
    for home in "/home/hal", "/pool/a", "/opt/other", "/opt/hal/x":
        assert desk.set("hal", home=home) == "home_not_allowed"

    daemon.restart({"users": {"home_base": "/", "home_bases": ""}})
    assert desk.set("hal", home=CRON) == "home_not_allowed"


@pytest.mark.parametrize("setting, words", [
    ("home_bases = home", "absolute"), ("home_bases = /home /x/..", "any home"),
    ("home_bases = /a/%u/b", "only in a last"), ("reserved_names = a/b", "must be a name")])
def test_a_bad_setting_is_named(make_daemon, setting, words):
    path = make_daemon(f"[users]\n{setting}").config_path
    result = run("rbac-authd", "--config", path, "--check-config", status=None)
    assert result.returncode != 0 and words in result.stderr


def test_many_homes_are_checked_in_one_write(daemon):
    rows = "name,home\n" + "".join(f"u{i},/home/corp/{i % 7}/u{i}\n" for i in range(MANY))
    refusal = daemon.ctl("import", "csv", "-", input=rows + "z,/home/corp/3/u3/z\n", status=3,
                         timeout=280)
    assert "lies in the home of u3," in refusal.stderr


def test_a_full_name_sets_no_limits(shared):
    for name in "Ann,PRI=-20", "ulimit=9":
        assert shared.set("hal", full_name=name) == "full_name_sets_limits"
        assert register(shared.daemon, "x", full_name=name) == "full_name_sets_limits"
        assert "pam_umask" in import_csv(shared.daemon, 2, name="x", full_name=name)
    assert shared.set("hal", full_name="Capri=Sun, Priya") is None


@pytest.mark.parametrize("name", ["memcache", "lxd", "docker", "Redis", "systemd-oom", "_chrony",
                                  "debian-tor", "libvirt-qemu"])
def test_only_root_takes_a_reserved_name(shared, name):
    daemon = shared.daemon
    assert shared.add(name) == shared.apply({"name": name}) == "reserved_name"
    assert shared.ask("POST", "/v1/groups", {"name": name}) == "reserved_name"
    assert register(daemon, name) == "reserved_name"
    assert "reserved for a system account" in import_csv(daemon, 3, name=name)
    daemon.ctl("user", "add", name, "--dry-run")
    daemon.ctl("group", "add", name, "--dry-run")


@pytest.mark.config({"users": {"reserved_names": "Acme-*, !acme-jo !jenkins"}})
def test_the_reserved_names_are_a_setting(daemon):
    desk = Desk(daemon)
    assert desk.add("acme-db") == desk.add("docker") == "reserved_name"
    for name in "acme-jo", "jenkins", "dock", "ocker", "amanda", "tor":
        assert desk.add(name) is None


def test_nobody_inherits_local_groups_by_accident(host):
    daemon, desk = host.daemon, Desk(host.daemon)
    daemon.add_user("bob")
    run("gpasswd", "--add", "bob", "sudo")
    assert findings(daemon) == []
    daemon.ctl("user", "delete", "bob")
    [leftover] = findings(daemon)
    assert "lists bob in sudo" in leftover["message"]

    assert "'bob' in sudo" in daemon.ctl("user", "add", "bob", status=3).stderr
    assert apply(daemon, {"users": [{"name": "bob"}]}, status=409)["reason"] == "local_member"
    assert "local privilege" in desk.add("bob", force=True)
    assert "local privilege" in import_csv(daemon, 3, name="bob")

    os.utime("/etc/group", (0, 0))
    daemon.ctl("user", "add", "bob", "--force")
    assert "sudo" in run("id", "-Gn", "bob").stdout.split()
    [inherited] = findings(daemon)
    assert "'bob' in sudo, perhaps for an earlier user" in inherited["message"]
    run("sh", "-c", leftover["fix"])
    assert findings(daemon) == []


def test_nor_does_the_first_admin(host, empty_daemon):
    append("/etc/group", "old:x:4242:eve")
    init = "init", "--admin", "eve", "--password-stdin"
    assert "'eve' in old" in empty_daemon.ctl(*init, input=PASSWORD, status=3).stderr
    empty_daemon.ctl(*init, "--force", input=PASSWORD)


@pytest.mark.parametrize("costly", [
    BCRYPT % 31, BCRYPT % 16, (BCRYPT % 31).replace("2b", "2a"), (BCRYPT % 31).replace("2b", "2y"),
    "$5$rounds=1000001" + DIGEST, "$6$rounds=999999999" + DIGEST + "a" * 43,
    "$5$rounds=18446744073709552616" + DIGEST,
    *(f"${scheme}${cost}{DIGEST}" for scheme in ("y", "gy") for cost in (
        "jGT", "jjT", "j9zzzzzz", "jFT/.", "jCT.j", "j9T/zzzzzz", "j9T1.")),
    *(f"$7${cost}{DIGEST[1:]}" for cost in (
        "HU..../....", "zU..../....", "CU....zz...", "/zzz../....")),
    *(ARGON2 % cost for cost in (
        "m=2097152,t=1,p=1", "m=1048576,t=5,p=1", "m=4294967304,t=1,p=1", "m=8,t=4294967295,p=1",
        "m=512,t=256,p=64", "m=65536,t=1,p=255"))])
def test_not_even_root_stores_a_costly_hash(shared, costly):
    daemon, user = shared.daemon, {"name": "x", "password_hash": costly}
    assert shared.add(**user) == shared.set("jsmith", password_hash=costly) == "hash_too_costly"
    assert apply(daemon, {"users": [user]}, status=400)["reason"] == "hash_too_costly"
    refusal = import_csv(daemon, 2, **user)
    assert "too costly" in refusal and costly not in refusal


def test_what_real_systems_produce_is_stored(shared):
    gensalt = ctypes.CDLL("libcrypt.so.1").crypt_gensalt
    gensalt.restype = ctypes.c_char_p
    costs = {b"$y$": range(12), b"$gy$": range(12), b"$7$": [0, *range(6, 12)],
             b"$2b$": range(4, 16), b"$6$": [0, 656_000, 1_000_000]}
    hashes = [gensalt(prefix, ctypes.c_ulong(cost), None, 0).decode() + "$" + "a" * 43
              for prefix in costs for cost in costs[prefix]]
    hashes += [ARGON2 % cost for cost in ("m=1048576,t=4,p=1", "m=102400,t=2,p=8")]
    apply(shared.daemon, {"users": [{"name": f"real{number}", "password_hash": text}
                                    for number, text in enumerate(hashes)]}, dry_run=True)


def test_so_is_whatever_the_settings_produce(make_daemon):
    daemon = make_daemon({"password": {"memory_kib": 2097152, "iterations": 256,
                                       "parallelism": 64}}).start()
    apply(daemon, {"users": [{"name": "x", "password_hash": ARGON2 % "m=2097152,t=256,p=64"}]})


@pytest.mark.parametrize("how", ["upgrade", "restore"])
def test_what_a_release_stored_opens_and_is_named(make_daemon, scratch, how):
    daemon = make_daemon().install(RELEASES[0]).start().init()
    daemon.apply({"users": [{"name": "slow", "password_hash": BCRYPT % 31},
                            {"name": "cron", "home": CRON}, {"name": "memcache"},
                            {"name": "lodger", "home": "/home/ada/x"},
                            {"name": "nice", "full_name": "pri=-20"}],
                  "groups": [{"name": "docker"}]})
    if how == "upgrade":
        daemon.install(None).restart()
    else:
        daemon.ctl("backup", scratch / "old")
        daemon = make_daemon().start()
        daemon.ctl("restore", scratch / "old")

    for _ in range(3):
        reply = daemon.http("POST", "/v1/auth/login", {"user": "slow", "password": "a guess"},
                            status=401)
        assert reply.json["reason"] == "invalid_credentials"
    daemon.login("ada")
    assert "the limit for bcrypt is cost 15" in daemon.log

    desk = Desk(daemon)
    for name in "slow", "cron", "memcache", "lodger", "nice":
        assert desk.set(name, email=f"{name}@example.org") is None
    assert apply(daemon, export(daemon))["changed"] == 0

    faults = daemon.http("GET", "/v1/account-faults", status=200).json["items"]
    assert {item["name"]: item["reason"] for item in faults} == {
        "slow": "hash_too_costly", "cron": "home_not_allowed", "memcache": "reserved_name",
        "docker": "reserved_name", "lodger": "home_overlaps", "ada": "home_overlaps",
        "nice": "full_name_sets_limits"}
    named = {re.search(r"the (?:user|group) (\w+)", item["message"])[1]: item["fix"]
             for item in findings(daemon)}
    assert named.keys() == {item["name"] for item in faults}
    for name in named.keys() - {"ada", "lodger"}:
        command = re.search(r"rbacctl ([^`]*)", named[name])[1].split()
        daemon.ctl(*command, *["--password-stdin"] * (name == "slow"), input=PASSWORD)
    daemon.ctl("user", "set", "lodger", "--home", "/home/lodger")
    assert findings(daemon) == [], json.dumps(named)


def test_doctor_sees_who_owns_the_folders(host):
    host.daemon.add_user("bob")
    host.daemon.add_user("eve", "--home", "/home/drop/eve")
    run("install", "-d", "-o", "4242", "/home/bob")
    run("install", "-d", "-m", "1777", "/home/drop")
    first, second = sorted(item["message"] for item in findings(host.daemon))
    assert "/home/bob, belongs to the uid 4242" in first
    assert "lies in /home/drop, which others than root can change" in second
