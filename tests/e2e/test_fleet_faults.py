"""A fleet under faults: no acknowledged write is lost, and nothing in etcd is taken on trust."""

import contextlib
import http.client
import itertools
import os
import random
import threading
import time

import pytest
from harness import ADMIN, wait_until
from harness.fleet import Fleet

LONG = bool(os.environ.get("RBAC_FLEET_LONG"))
KILLS = 60 if LONG else 6


@pytest.fixture
def make_fleet(etcd):
    with contextlib.ExitStack() as stack:
        def make(**settings):
            fleet = stack.enter_context(contextlib.closing(Fleet(etcd, heartbeat=1, **settings)))
            fleet.create("c1")
            return fleet
        yield make
    etcd.heal()


class Writers:
    """Keep adding users on each controller, and note what each was told."""

    def __init__(self, hosts):
        self.acknowledged, self.refused = {}, set()
        self._done = False
        self._counts = dict.fromkeys(hosts, 0)
        self._threads = [threading.Thread(target=self._write, args=[host]) for host in hosts]
        for thread in self._threads:
            thread.start()

    def _write(self, host):
        for number in itertools.takewhile(lambda _: not self._done, itertools.count()):
            name = f"{host.host_name}-{number}"
            with contextlib.suppress(OSError, http.client.HTTPException):
                reply = host.http("POST", "/v1/users", {"name": name})
                if reply.status == 201:
                    self.acknowledged[name] = reply.json["uid"]
                    self._counts[host] += 1
                elif "nothing was changed" in reply.text:
                    self.refused.add(name)
            time.sleep(0.005)

    def await_progress(self):
        before = dict(self._counts)
        wait_until(lambda: all(self._counts[host] > count + 1 for host, count in before.items()),
                   "writes to succeed")

    def close(self):
        self._done = True
        for thread in self._threads:
            thread.join()

    def check(self, fleet):
        fleet.converge()
        uids = {name: user["uid"] for name, user in fleet.hosts[-1].users().items()}
        assert self.acknowledged.items() <= uids.items()
        assert not self.refused & uids.keys()
        assert len(set(uids.values())) == len(uids)
        for host in fleet.hosts:
            assert "refusal" not in host.fleet_status()
            host.ctl("verify")


@contextlib.contextmanager
def under_writes(fleet):
    fleet.add("c2", "--controller")
    fleet.add("m1")
    with contextlib.closing(Writers(fleet.hosts[:2])) as writers:
        writers.await_progress()
        yield writers
        writers.await_progress()
    writers.check(fleet)


def entry(revision):
    return f"log/{revision:019}"


def test_killing_the_leader(make_fleet, etcd):
    with under_writes(make_fleet(timeout=2)):
        etcd.leader().kill()


@pytest.mark.skipif(not LONG, reason="takes a while; set RBAC_FLEET_LONG=1")
def test_a_leader_that_hangs(make_fleet, etcd):
    fleet = make_fleet(timeout=2)
    with under_writes(fleet) as writers:
        leader = etcd.leader()
        leader.freeze()
        try:
            writers.await_progress()
            revision = fleet.hosts[0].revision
            wait_until(lambda: fleet.hosts[2].revision >= revision, "the member to follow")
        finally:
            leader.thaw()


def test_losing_the_quorum(make_fleet, etcd):
    fleet = make_fleet(timeout=2)
    with under_writes(fleet) as writers:
        c1, _, m1 = fleet.hosts
        leader = etcd.leader()
        for member in etcd.members:
            if member is not leader:
                member.kill()
        wait_until(lambda: "cut off" in m1.warnings(), "the warning")
        for host in c1, m1:
            assert host.login(ADMIN) and host.check(ADMIN, "login:sshd")["allow"]
        m1.ctl("user", "disable", ADMIN, "--local")
        assert not m1.check(ADMIN, "login:sshd")["allow"]
        count = len(writers.acknowledged)
        assert "etcd" in m1.fleet_status()["problem"] and len(writers.acknowledged) == count
        assert m1.fleet_status()["problem_reason"] == "fleet_unreachable"
        etcd.heal()
    wait_until(lambda: "cut off" not in m1.warnings(), "the warning to end")
    assert "problem_reason" not in m1.fleet_status()


def test_kill_9_of_bridge_or_daemon_in_mid_change(make_fleet):
    fleet = make_fleet(snapshot_every=10)
    chance = random.Random(9)
    with under_writes(fleet) as writers:
        victims = [(host, part) for host in fleet.hosts for part in (host, host.bridge)]
        for host, victim in itertools.islice(itertools.cycle(victims), KILLS):
            time.sleep(chance.uniform(0, 0.02))
            victim.kill()
            host.boot()
            writers.await_progress()


def test_a_host_cut_off_past_a_compaction_catches_up_and_etcd_stays_small(make_fleet, etcd):
    fleet = make_fleet(snapshot_every=3)
    c1 = fleet.hosts[0]
    c1.add_user("leaver")
    m1 = fleet.add("m1")
    token = m1.login("leaver")["access_token"]
    m1.bridge.stop()
    cut_at = etcd.revision()

    c1.ctl("user", "delete", "leaver")
    for number in range(5):
        for step in range(4):
            c1.http("POST", "/v1/users", {"name": f"user{number}-{step}"}, status=201)
        wait_until(lambda: any(int(path.split("/")[1]) > c1.revision - 3
                               for path in fleet.read("parts/")), "a snapshot")
    wait_until(lambda: len(fleet.read("log/")) <= 10 and len(fleet.read("parts/")) <= 2
               and etcd.is_compacted(cut_at), "the trimming")
    assert entry(m1.revision + 1) not in fleet.read("log/") and "leaver" in m1.users()

    m1.boot()
    fleet.converge()
    assert "leaver" not in m1.users()
    m1.http("GET", "/v1/me", token=token, status=401)


def test_max_stale_refuses_users_until_contact_is_back(make_fleet):
    fleet = make_fleet()
    patient, strict = fleet.add("m1"), fleet.add("m2", max_stale="3s")
    for host in patient, strict:
        host.bridge.stop()
    wait_until(lambda: not strict.check(ADMIN, "login:sshd")["allow"], "max_stale")
    strict.restart()
    assert not strict.check(ADMIN, "login:sshd")["allow"] and strict.getent("passwd", ADMIN)
    assert "past max_stale" in strict.warnings()
    wait_until(lambda: "seconds old" in patient.warnings(), "the warning")
    assert patient.fleet_status()["age"] >= 2 and patient.login(ADMIN)

    strict.boot()
    wait_until(lambda: strict.check(ADMIN, "login:sshd")["allow"], "contact")


def flip(value, position):
    changed = bytearray(value)
    changed[position] ^= 1
    return bytes(changed)


def await_refusal(host, words):
    wait_until(lambda: words in host.fleet_status().get("refusal", ""), f"a refusal with {words!r}")


def test_a_tampered_change_is_refused_and_reported(make_fleet):
    fleet = make_fleet()
    c1, m1 = fleet.hosts[0], fleet.add("m1")
    m1.bridge.stop()
    c1.add_user("alice")
    path = entry(c1.revision)
    genuine = fleet.read("log/")[path]

    for value, words in [(flip(genuine, -1), "content was altered"),
                         (flip(genuine, 40), "signature is wrong"),
                         (genuine[:-1], "header is damaged"), (b"", "not a sealed value")]:
        fleet.write({path: value})
        await_refusal(m1.boot(), words)
        assert "alice" not in m1.users()
    assert "tampered" in m1.warnings()
    assert m1.http("GET", "/v1/status").json["counters"]["fleet_refused"] >= 4
    wait_until(lambda: m1.events("fleet.refuse"), "the audit event")
    wait_until(lambda: f"on m1: refused {fleet.prefix}{path}" in c1.ctl("fleet", "status").stdout,
               "the report")

    c1.ctl("fleet", "repair")
    fleet.converge()
    assert "alice" in m1.users()


def test_neither_a_replay_nor_a_rollback_brings_back_a_disabled_user(make_fleet, etcd):
    fleet = make_fleet()
    c1, m1 = fleet.hosts[0], fleet.add("m1")
    c1.add_user("alice")
    adding, earlier = fleet.read("log/")[entry(c1.revision)], fleet.read()
    c1.ctl("user", "disable", "alice")
    fleet.settle()
    revision = m1.revision

    fleet.write({entry(revision + 1): adding, "log/head": f"{revision + 1} {'0' * 64}"})
    for host in c1, m1:
        await_refusal(host, "copied from another key")
    etcd.clear(fleet.prefix)
    fleet.write(earlier)
    for host in c1, m1:
        await_refusal(host, "rolled back")
        wait_until(lambda: host.fleet_status().get("problem_reason") == "fleet_refused")
        assert host.revision == revision and not host.check("alice", "login:sshd")["allow"]
    assert "fleet repair" in c1.ctl("user", "add", "bob", status=4).stderr

    c1.ctl("fleet", "repair")
    c1.add_user("bob")
    fleet.converge()
    assert m1.users()["alice"]["disabled"]


def test_a_snapshot_from_another_branch_brings_back_no_disabled_user(make_fleet, etcd):
    fleet = make_fleet(snapshot_every=2)
    c1, c2, m1 = fleet.hosts[0], fleet.add("c2", "--controller"), fleet.add("m1")
    c1.add_user("alice")
    fleet.settle()
    c2.bridge.stop()
    earlier = fleet.read()
    c1.ctl("user", "disable", "alice")
    revision = c1.revision
    wait_until(lambda: m1.revision == revision)
    c1.bridge.stop()
    m1.stop()

    etcd.clear(fleet.prefix)
    fleet.write(earlier)
    c2.boot()

    def fork_is_trimmed():
        c2.add_user(f"user{c2.revision}")
        return c2.revision > revision and entry(revision + 1) not in fleet.read("log/")
    wait_until(fork_is_trimmed)
    for host in c1, m1:
        await_refusal(host.boot(), f"it lacks revision {revision}, which c1 made")
        assert host.revision == revision and host.users()["alice"]["disabled"]

    c1.ctl("fleet", "repair", "--force")
    fleet.converge()
    assert c2.users()["alice"]["disabled"]


def test_a_lost_etcd_is_rebuilt_from_the_controller_that_has_most(make_fleet, etcd):
    fleet = make_fleet()
    c1, c2, m1 = fleet.hosts[0], fleet.add("c2", "--controller"), fleet.add("m1")
    fleet.settle()
    c2.bridge.stop()
    c1.add_user("alice")
    etcd.clear(fleet.prefix)
    wait_until(lambda: "reports/c1" in fleet.read("reports/")
               and "holds no fleet" in c1.fleet_status().get("problem", ""), "a heartbeat")
    assert c1.fleet_status()["problem_reason"] == "fleet_missing"

    assert "has changes after" in c2.boot().ctl("fleet", "repair", status=3).stderr
    c1.ctl("fleet", "repair")
    fleet.settle()
    c2.add_user("bob")
    fleet.add("m2")
    fleet.converge()
    assert {"alice", "bob"} <= m1.users().keys()
