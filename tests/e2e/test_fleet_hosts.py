"""Creating a fleet, getting in and out of it, and reaching etcd at all."""

import contextlib
import textwrap
import time

import pytest
from harness import ADMIN, free_port, run, wait_until
from harness.etcd import Etcd, make_certificates
from harness.fleet import Fleet
from tickets import Ticket, signer_of


@pytest.fixture
def fleet(etcd):
    with contextlib.closing(Fleet(etcd, heartbeat=1)) as made:
        made.create("c1")
        yield made


def test_a_host_without_the_settings_shows_no_trace_of_fleets(daemon):
    assert "fleet" not in daemon.http("GET", "/v1/status").text
    assert "fleet" not in daemon.http("GET", "/metrics").text
    threads = "".join(daemon.thread_files("comm"))
    assert "writer" in threads and "fleet" not in threads
    assert daemon.ctl_json("fleet", "status") == {"role": "standalone"}
    assert "[fleet] endpoints" in daemon.ctl("fleet", "create", status=4).stderr
    assert "--local" in daemon.ctl("user", "disable", ADMIN, "--local", status=3).stderr
    daemon.add_user("alice")


@pytest.mark.parametrize("settings, complaint", [
    ("endpoints = http://192.0.2.1:2379", "must use https"),
    ("endpoints = http://127.0.0.1.example.org", "must use https"),
    ("endpoints = http://localhost@192.0.2.1", "must look like"),
    ("endpoints = etcd1:2379", "must look like"),
    ("cert_file = /etc/rbac/etcd.crt", "both cert_file and key_file"),
    ("max_stale = 5s", "three times heartbeat"),
    ("prefix = rbac", "ends with a slash")])
def test_bad_settings_are_refused(make_daemon, settings, complaint):
    path = make_daemon(f"[fleet]\n{settings}").config_path
    assert complaint in run("rbac-authd", "--config", path, "--check-config", status=2).stderr


def test_an_etcd_that_cannot_be_trusted_or_reached_leaves_the_host_alone(etcd):
    other = make_certificates()
    with contextlib.closing(Fleet(etcd)) as fleet:
        for settings, complaint in [({"ca_file": other / "ca.crt"}, "certificate"),
                                    ({"endpoints": f"http://127.0.0.1:{free_port()}"}, "connect")]:
            host = fleet.outsider("c1", **settings)
            assert complaint in host.ctl("fleet", "create", status=4).stderr
            assert host.fleet_status() == {"role": "standalone"}
            host.init()
        assert fleet.read() == {}


def test_etcd_credentials(scratch):
    with contextlib.closing(Etcd(1, flags=(*Etcd.QUICK_ELECTIONS, "--bcrypt-cost", 4))) as etcd, \
            contextlib.closing(Fleet(etcd, heartbeat=3600)) as fleet:
        etcd.require_sign_in("hosts", "open sesame", fleet.prefix)
        (scratch / "wrong").write_text("open barley\n")
        (scratch / "right").write_bytes(b"\xef\xbb\xbfopen sesame\r\n")
        for settings, complaint in [
                ({}, "set [fleet] user and password_file"),
                ({"user": "hosts", "password_file": scratch / "wrong"}, "cannot sign in as hosts")]:
            host = fleet.outsider("c1", **settings)
            assert complaint in host.ctl("fleet", "create", status=4).stderr

        fleet.settings.update(user="hosts", password_file=scratch / "right")
        c1, m1 = fleet.create("c1"), fleet.add("m1")
        # A restart makes etcd forget its tokens, and with this heartbeat only the watch tells m1.
        etcd.members[0].kill()
        etcd.members[0].launch().wait_for_port(etcd.members[0].port)
        c1.add_user("alice")
        wait_until(lambda: "alice" in m1.users(), "the watch")
        assert "sesame" not in c1.bridge.log + c1.log


def test_a_prefix_takes_one_fleet(fleet):
    assert "has a fleet under" in fleet.outsider("c9").ctl("fleet", "create", status=3).stderr
    assert "in a fleet already" in fleet.hosts[0].ctl("fleet", "create", status=3).stderr


def test_joining_does_not_replace_users_unless_told_to(fleet):
    host = fleet.outsider("m1").init()
    host.add_user("native")
    token = host.login(ADMIN)["access_token"]
    ticket = fleet.hosts[0].invite("m1")
    assert "--replace" in host.join(ticket, status=3).stderr
    assert "native" in host.users()

    host.join(ticket, "--replace")
    fleet.hosts.append(host)
    fleet.converge()
    assert host.getent("passwd", "native") == ""
    # The fleet's admin has the name of this host's, and is someone else.
    host.http("GET", "/v1/me", token=token, status=401)


def test_a_ticket_admits_one_named_host_once(fleet):
    c1, host = fleet.hosts[0], fleet.outsider("m1")
    brief = c1.invite("m2", "--for", "1s")
    expiry = time.time() + 1
    replaced, ticket = c1.invite("m1"), c1.invite("m1")
    for bad, status, complaint in [("", 2, "not a ticket"), (ticket[:-40], 2, "cut short"),
                                   (brief, 2, "this host is m1"), (replaced, 1, "replaced")]:
        assert complaint in host.join(bad, status=status).stderr

    mailed = "Here you are:\r\n> " + "\r\n> ".join(textwrap.wrap(ticket, 70)) + "\r\nBye\r\n"
    host.join(mailed.encode("utf-16"))
    assert "another host has used" in fleet.outsider("m1").join(ticket, status=1).stderr
    assert "in the fleet already" in c1.ctl("fleet", "invite", "m1", status=3).stderr
    wait_until(lambda: time.time() > expiry, "the ticket's end")
    assert "expired" in fleet.outsider("m2").join(brief, status=1).stderr


def test_a_used_ticket_does_not_fetch_the_fleet_key_again(fleet):
    c1 = fleet.hosts[0]
    text = c1.invite("m1")
    m1 = fleet.outsider("m1")
    m1.join(text)
    ticket = Ticket(text)
    key = signer_of(wait_until(lambda: fleet.read("reports/").get("reports/m1")))

    for proof in {}, {"proof": ticket.proof.hex()}:
        reply = ticket.enrol(fleet, "c1", {"key": key.hex(), **proof})
        assert reply.get("reason") == "bad_ticket" and "result" not in reply

    unused = Ticket(c1.invite("m2"))
    reply = unused.enrol(fleet, "c1", {"key": unused.public.hex(), "proof": unused.proof.hex()})
    assert "key" in reply["result"]


def test_a_request_is_refused_if_the_clocks_are_far_apart(fleet):
    ticket = Ticket(fleet.hosts[0].invite("m1"))
    arguments = {"key": ticket.public.hex(), "proof": ticket.proof.hex()}
    for skew in -400, 400:
        reply = ticket.enrol(fleet, "c1", arguments, skew)
        assert reply.get("reason") == "clock_skew" and "result" not in reply
    assert "key" in ticket.enrol(fleet, "c1", arguments, 200)["result"]


def test_a_reply_that_a_namesake_may_await_is_cleared_only_when_old(fleet):
    ticket = Ticket(fleet.hosts[0].invite("m9"))
    now = int(time.time())
    fleet.write({path: ticket.reply(path, now + offset) for path, offset in [
        ("mail/c1/fresh.reply", 0), ("mail/c1/old.reply", -400), ("mail/c1/early.reply", 3600)]})
    wait_until(lambda: len(fleet.read("mail/")) <= 1, "the clearing")
    for _ in range(2):
        before = fleet.read("reports/")
        wait_until(lambda: fleet.read("reports/") != before, "a heartbeat")
    assert list(fleet.read("mail/")) == ["mail/c1/fresh.reply"]


def test_a_removed_host_refuses_all_users_and_learns_nothing_more(fleet):
    c1, m1, m2 = fleet.hosts[0], fleet.add("m1"), fleet.add("m2")
    assert "did you mean" in c1.ctl("fleet", "remove", "m3", status=3).stderr
    c1.ctl("fleet", "remove", "m1")
    fleet.hosts.remove(m1)
    c1.add_user("later")
    fleet.add("m3")
    fleet.converge()
    assert "later" in m2.users()

    wait_until(lambda: m1.fleet_status()["role"] == "removed", "the news")
    m1.restart()
    assert "later" not in m1.users() and not m1.check(ADMIN, "login:sshd")["allow"]
    assert not [path for path in fleet.read() if path.endswith("/m1")]
    m1.ctl("fleet", "leave")
    assert m1.check(ADMIN, "login:sshd")["allow"]


@pytest.mark.parametrize("replaced", [False, True])
def test_a_host_that_never_hears_of_its_removal_does_not_report_again(fleet, replaced):
    c1, m1 = fleet.hosts[0], fleet.add("m1")
    m1.bridge.stop()
    news = f"log/{fleet.head() + 1:019}"
    c1.ctl("fleet", "remove", "m1")
    fleet.outsider("m2").join(c1.invite("m2"))
    c1.ctl("fleet", "remove", "m2")
    wait_until(lambda: news not in fleet.read("log/"), "the trimming")
    if replaced:
        successor = fleet.add("m1")
        wait_until(lambda: "reports/m1" in fleet.read("reports/"), "its report")
        successor.stop()

    # The watch does not deliver what was there before it, and a heartbeat clears only 16.
    fleet.write({f"mail/m1/{number}.reply": b"late" for number in range(40)})
    m1.boot()
    wait_until(lambda: not fleet.read("mail/m1/"), "three heartbeats")
    assert m1.fleet_status()["role"] == "member"
    assert ("reports/m1" in fleet.read("reports/")) == replaced
    assert not [host for host in c1.ctl_json("fleet", "status")["hosts"]
                if "not signed" in host.get("problem", "")]


def test_a_host_that_is_stuck_still_reports_after_a_restart(fleet):
    m1 = fleet.add("m1")
    wait_until(lambda: "reports/m1" in fleet.read("reports/"), "its report")
    m1.stop()
    fleet.write({"log/head": b"999 0"})
    m1.boot()
    before = fleet.read("reports/")["reports/m1"]
    for _ in range(2):  # the first may have been under way at the stop
        wait_until(lambda: fleet.read("reports/")["reports/m1"] != before, "a report")
        before = fleet.read("reports/")["reports/m1"]


def test_reports_come_back_after_etcd_has_lost_them(fleet):
    fleet.add("m1")
    fleet.etcd.clear(fleet.prefix)
    wait_until(lambda: list(fleet.read()) == ["reports/c1", "reports/m1"], "the reports")


def test_a_host_that_leaves_stands_alone_and_can_come_back(fleet):
    c1 = fleet.hosts[0]
    c1.add_user("stopped")
    m1 = fleet.add("m1")
    m1.ctl("user", "disable", "stopped", "--local")
    m1.ctl("fleet", "leave")
    assert [host["name"] for host in c1.ctl_json("fleet", "status")["hosts"]] == ["c1"]
    assert m1.users()["stopped"]["disabled"] and m1.login(ADMIN)
    m1.add_user("own")
    assert "own" not in c1.users()

    m1.join(c1.invite("m1"), "--replace")
    fleet.converge()
    m1.ctl("fleet", "leave", "--erase")
    assert m1.users() == {} and m1.getent("passwd") == ""
    m1.init()


def test_the_founder_can_hand_over_while_a_member_is_away(fleet):
    c1, m1 = fleet.hosts[0], fleet.add("m1")
    assert "no controller left" in c1.ctl("fleet", "leave", status=3).stderr
    m1.bridge.stop()
    c2 = fleet.add("c2", "--controller")
    c1.ctl("fleet", "leave")
    fleet.hosts = [c2, m1]
    c2.add_user("later")
    # Each removal brings a new key and a snapshot, so the second trims what m1 has missed.
    fleet.outsider("m2").join(c2.invite("m2"))
    c2.ctl("fleet", "remove", "m2")
    wait_until(lambda: f"log/{m1.revision + 1:019}" not in fleet.read("log/"), "the trimming")

    m1.boot()
    fleet.converge()
    assert "later" in m1.users() and m1.fleet_status()["controllers"] == ["c2"]


def test_the_last_host_to_leave_empties_etcd(fleet):
    fleet.hosts[0].ctl("fleet", "leave")
    assert fleet.read() == {}
    fleet.hosts[0].ctl("fleet", "create")


def test_leaving_a_fleet_that_is_out_of_reach_takes_force(fleet):
    m1 = fleet.add("m1")
    m1.restart({"host": {"name": "m1"}})
    assert "[fleet] endpoints" in m1.ctl("fleet", "leave", status=4).stderr
    assert "controller" in m1.ctl("user", "add", "alice", status=3).stderr
    assert "still lists this host" in m1.ctl("fleet", "leave", "--force").stderr
    m1.add_user("alice")


def test_doctor_and_metrics_show_the_fleet_status(fleet):
    c1 = fleet.hosts[0]

    def findings():
        report = c1.ctl_json("doctor", "--config", c1.config_path, status=None)
        return [found for found in report["findings"] if found["check"] == "fleet"]

    assert [found["level"] for found in findings()] == ["ok"]
    assert f"rbac_fleet_revision {fleet.head()}\n" in c1.http("GET", "/metrics").text
    fleet.etcd.clear(fleet.prefix)
    assert "fleet repair" in wait_until(lambda: findings()[0].get("fix"), "a finding")


def test_a_stopped_bridge_is_the_reason_of_the_problem(fleet):
    controller = fleet.hosts[0]
    controller.bridge.stop()
    wait_until(lambda: controller.fleet_status().get("problem_reason") == "bridge_absent")
    controller.boot()
    wait_until(lambda: "problem_reason" not in controller.fleet_status(), "the problem to end")
