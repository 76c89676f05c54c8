"""Everyday life in a fleet of two controllers and a member, on a real three-member etcd."""

import contextlib
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from harness import ADMIN, PASSWORD, wait_until
from harness.etcd import Etcd
from harness.fleet import Fleet

NEW_PASSWORD = "quince harbour 93 thimble"


@pytest.fixture(scope="module")
def fleet():
    with contextlib.closing(Etcd()) as etcd, contextlib.closing(Fleet(etcd, heartbeat=1)) as fleet:
        fleet.create("c1").ctl("resource", "add", "hosts/web")
        fleet.add("c2", "--controller")
        fleet.add("m1", "--parent", "hosts/web")
        yield fleet


def add_everywhere(fleet, name, *flags, **options):
    fleet.hosts[0].add_user(name, *flags, **options)
    fleet.settle()


def sign_in(host, name, password=PASSWORD, **fields):
    return host.http("POST", "/v1/auth/login", {"user": name, "password": password, **fields})


def accepts(host, token):
    return host.http("GET", "/v1/me", token=token).status == 200


@contextlib.contextmanager
def local_entry(path, line):
    original = Path(path).read_text()
    Path(path).write_text(f"{original}{line}\n")
    try:
        yield
    finally:
        Path(path).write_text(original)


def test_a_joined_host_has_the_users_that_the_founder_had(fleet):
    c1, _, m1 = fleet.hosts
    fleet.converge()
    assert m1.getent("passwd", ADMIN) == c1.getent("passwd", ADMIN) != ""
    assert sign_in(m1, ADMIN).status == 200
    m1.ctl("verify")


def test_status_shows_each_host(fleet):
    add_everywhere(fleet, "stella")

    def rows():
        hosts = fleet.hosts[2].ctl_json("fleet", "status")["hosts"]
        return all(host.get("lag") == 0 for host in hosts) and hosts
    hosts = wait_until(rows, "the reports")
    assert [(host["name"], host["role"], host["revision"]) for host in hosts] == [
        ("c1", "controller", fleet.head()), ("c2", "controller", fleet.head()),
        ("m1", "member", fleet.head())]
    assert all(host["last_contact"] for host in hosts)
    text = fleet.hosts[2].ctl("fleet", "status").stdout
    assert "m1 is a member at revision" in text and "LAST CONTACT" in text


def test_two_controllers_never_give_out_one_uid_twice(fleet):
    def add(number):
        host = fleet.hosts[number % 2]
        user = host.http("POST", "/v1/users", {"name": f"racer{number}"}, status=201).json
        return user["name"], user["uid"]

    with ThreadPoolExecutor(8) as pool:
        given = dict(pool.map(add, range(60)))
    assert len(set(given.values())) == 60
    fleet.converge()
    for host in fleet.hosts:
        users = host.users()
        assert {name: users[name]["uid"] for name in given} == given
    counters = [host.http("GET", "/v1/status").json["counters"] for host in fleet.hosts[:2]]
    assert sum(counter["fleet_conflicts"] for counter in counters) > 0


def test_of_two_controllers_adding_one_name_only_one_succeeds(fleet):
    def add(host, name):
        return host.http("POST", "/v1/users", {"name": name}).status

    with ThreadPoolExecutor(2) as pool:
        for number in range(5):
            assert sorted(pool.map(add, fleet.hosts[:2], [f"twin{number}"] * 2)) == [201, 409]


def test_a_write_that_lost_a_race_reports_only_its_last_try(fleet):
    def apply(number):
        policy = {"version": 1, "groups": [{"name": f"team{number}"}]}
        return fleet.hosts[number % 2].http("PUT", "/v1/policy", {"policy": policy},
                                            status=200).json

    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(apply, range(20)))
    assert {(reply["changed"], len(reply["changes"])) for reply in replies} == {(1, 1)}


def test_a_controller_that_is_behind_does_not_drop_a_write_as_changing_nothing(fleet):
    c1, c2, _ = fleet.hosts
    add_everywhere(fleet, "flip")
    for _ in range(10):
        c1.http("PATCH", "/v1/users/flip", {"disabled": False}, status=200)
        c2.http("PATCH", "/v1/users/flip", {"disabled": True}, status=200)
        fleet.settle()
        assert c1.check("flip", "login:sshd")["reason"] == "disabled"


@pytest.mark.parametrize("command", [
    ("user", "add", "nope"), ("user", "add", "nope", "--dry-run"), ("role", "add", "nope"),
    ("user", "disable", ADMIN, "--force"), ("fleet", "invite", "m9"), ("fleet", "remove", "c2"),
    ("fleet", "repair")])
def test_a_member_refuses_an_admin_write_and_says_where_to_make_it(fleet, command):
    before = fleet.head()
    assert "on a controller: c1, c2" in fleet.hosts[2].ctl(*command, status=3).stderr
    assert fleet.head() == before


def test_a_dry_run_reaches_nobody(fleet):
    before = fleet.head()
    fleet.hosts[0].ctl("user", "add", "ghost", "--dry-run")
    fleet.hosts[0].http("POST", "/v1/fleet/hosts", {"name": "m9", "dry_run": True}, status=400)
    assert fleet.head() == before and "ghost" not in fleet.hosts[0].users()


def test_an_admin_may_look_but_only_root_may_invite(fleet):
    c1 = fleet.hosts[0]
    uid = c1.users()[ADMIN]["uid"]
    token = c1.login(ADMIN, audience="admin")["access_token"]
    assert len(c1.http("GET", "/v1/fleet", user=uid, status=200).json["hosts"]) == 3
    c1.http("POST", "/v1/fleet/hosts", {"name": "m9"}, user=uid, token=token, status=403)
    c1.http("POST", "/v1/bridge/fleet", {"gap": True}, user=uid, status=403)
    c1.http("GET", "/v1/fleet", user="nobody", status=403)


@pytest.mark.parametrize("name, command", [
    ("dismissed", ("disable",)), ("reset", ("passwd", "--password-stdin"))])
def test_a_disable_or_a_reset_ends_the_sessions_on_all_hosts(fleet, name, command):
    add_everywhere(fleet, name)
    tokens = [host.login(name)["access_token"] for host in fleet.hosts]
    assert all(map(accepts, fleet.hosts, tokens))
    assert not accepts(fleet.hosts[0], tokens[2])

    fleet.hosts[1].ctl("user", command[0], name, *command[1:], input=NEW_PASSWORD + "\n")
    fleet.hosts[1].ctl("user", "enable", name)
    fleet.settle()
    assert not any(map(accepts, fleet.hosts, tokens))


def test_a_sign_in_stays_on_its_host(fleet):
    add_everywhere(fleet, "quiet")
    before = fleet.head()
    assert sign_in(fleet.hosts[2], "quiet", "wrong password").status == 401
    assert sign_in(fleet.hosts[2], "quiet").status == 200
    assert fleet.head() == before
    keys = [host.http("GET", "/.well-known/jwks.json").text for host in fleet.hosts]
    assert len(set(keys)) == 3


def test_every_host_audits_a_change_with_where_it_was_made(fleet):
    c1, _, m1 = fleet.hosts
    add_everywhere(fleet, "noted")
    here, there = ([event for event in host.events("user.add") if event["target"] == "user:noted"]
                   for host in (c1, m1))
    assert len(here) == len(there) == 1
    assert there[0]["source"] == "host/c1" and there[0]["request_id"] == here[0]["request_id"]


def test_root_stops_a_user_on_one_host(fleet):
    c1, _, m1 = fleet.hosts
    add_everywhere(fleet, "suspect")
    token = m1.login("suspect")["access_token"]
    m1.ctl("user", "disable", "suspect", "--local")
    assert not accepts(m1, token) and c1.check("suspect", "login:sshd")["allow"]

    c1.ctl("user", "set", "suspect", "--full-name", "Still Stopped")
    m1.restart()
    fleet.settle()
    assert m1.check("suspect", "login:sshd")["reason"] == "disabled"
    assert "Disabled on this host only: suspect" in m1.ctl("fleet", "status").stdout

    m1.ctl("user", "enable", "suspect", "--local")
    assert m1.check("suspect", "login:sshd")["allow"] and not accepts(m1, token)


def test_a_stop_holds_even_if_nss_map_cannot_be_written(fleet):
    m1 = fleet.hosts[2]
    add_everywhere(fleet, "unlucky")
    obstacle = Path(m1.state_dir, "nss.map.new")
    obstacle.mkdir()
    outcome = m1.ctl("user", "disable", "unlucky", "--local", status=None)
    obstacle.rmdir()
    assert "cannot write" in outcome.stderr
    assert m1.check("unlucky", "login:sshd")["reason"] == "disabled"
    m1.ctl("user", "enable", "unlucky", "--local")


def test_one_rule_says_who_may_log_in_on_a_group_of_hosts(fleet):
    c1 = fleet.hosts[0]
    c1.ctl("role", "add", "web-login", "--permission", "login:*", "--scoped")
    c1.ctl("rule", "add", "allow", "role:web-login", "--resource", "hosts/web")
    add_everywhere(fleet, "wendy", role="web-login")
    verdicts = [host.call("pam.account", user="wendy", service="sshd", real_uid=0)[0]
                for host in fleet.hosts]
    allowed = fleet.hosts[0].call("pam.account", user=ADMIN, service="sshd", real_uid=0)[0]
    assert [verdict == allowed for verdict in verdicts] == [False, False, True]


@pytest.mark.parametrize("name, path, line", [
    ("samename", "/etc/passwd", "samename:x:4321:4321::/:/bin/sh"),
    ("sameuid", "/etc/passwd", "someone:x:{uid}:4321::/:/bin/sh"),
    ("samegid", "/etc/group", "somegroup:x:{uid}:")])
def test_a_user_who_clashes_with_a_local_account_is_withheld(fleet, name, path, line):
    c1, _, m1 = fleet.hosts
    add_everywhere(fleet, name)
    with local_entry(path, line.format(uid=m1.users()[name]["uid"])):
        wait_until(lambda: not m1.getent("passwd", name), "the withholding")
        assert name not in m1.getent("group", "role-operator")
        assert not m1.check(name, "login:sshd")["allow"]
        assert sign_in(m1, name).status != 200
        assert "withheld" in m1.warnings()
        wait_until(lambda: f"Withheld on m1, where a local account has the name or ID: user:{name}"
                   in c1.ctl("fleet", "status").stdout, "the report")
        m1.ctl("verify")
    wait_until(lambda: all(host.getent("passwd", name) for host in fleet.hosts), "the release")
    assert m1.check(name, "login:sshd")["allow"]


def test_etcd_holds_nothing_readable(fleet):
    add_everywhere(fleet, "confidential", "--full-name", "Connie Fidential")
    stored = b"".join(fleet.read().values())
    assert "$argon2id$" in json.dumps(fleet.hosts[2].state()[0])
    assert not [word for word in (b"argon2", b"confidential", b"Connie") if word in stored]


def test_a_restore_on_a_controller_reaches_all_and_keeps_the_hosts(fleet, scratch):
    c1, _, m1 = fleet.hosts
    c1.ctl("backup", scratch / "backup")
    add_everywhere(fleet, "afterwards")
    m1.ctl("restore", scratch / "backup", status=3)
    c1.ctl("restore", scratch / "backup")
    fleet.converge()
    assert "afterwards" not in m1.users()
    assert len(m1.ctl_json("fleet", "status")["hosts"]) == 3


def test_a_change_too_large_for_one_transaction_arrives_whole(fleet):
    c1, _, m1 = fleet.hosts
    users = [{"name": f"bulk{number}", "full_name": f"{number} " + "x" * 200,
              "home": f"/home/{'h' * 200}/{number}"} for number in range(4000)]

    def count():
        return m1.http("GET", "/v1/status").json["counts"]["users"]

    fleet.settle()
    before, revision, seen = count(), fleet.head(), set()
    with ThreadPoolExecutor(1) as pool:
        applying = pool.submit(c1.apply, {"users": users})
        wait_until(lambda: seen.add(count()) or max(seen) > before, "the change")
        applying.result()
    assert seen <= {before, before + len(users)} and fleet.head() == revision + 1
    assert sum(map(len, fleet.read(f"parts/{revision + 1:019}/").values())) > 1.5 * 2**20
    fleet.converge()
