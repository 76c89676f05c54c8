"""Guessing is blocked for the guesser, and for nobody else."""

import errno
import resource
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from accounts import CHEAP_TOKENS, NEW_PASSWORD, Account
from harness import PASSWORD, SANITIZED, run, wait_until


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    return make_shared_daemon(CHEAP_TOKENS).start().init()


@pytest.fixture
def user(shared):
    return Account(shared)


def fail(user, times, **fields):
    for _ in range(times):
        user.sign_in("wrong", 401, **fields)


def test_five_failures_block_one_user_from_one_address(shared, user):
    fail(user, 3, source="192.0.2.7")
    for spelling in "::ffff:192.0.2.7", "192.0.2.7:22":
        assert user.pam("authenticate", rhost=spelling, password="wrong")["errno"] == errno.EACCES

    right = {"user": user.name.upper(), "password": PASSWORD, "source": "192.0.2.7"}
    blocked = shared.http("POST", "/v1/auth/login", right, status=429)
    assert 800 < int(blocked.headers["Retry-After"]) <= 900
    assert user.pam("authenticate", rhost="192.0.2.7", password=PASSWORD)["errno"] == errno.EAGAIN

    user.sign_in(source="192.0.2.8")
    assert user.pam("authenticate", tty="tty1", password=PASSWORD)["next"] == "done"
    Account(shared).sign_in(source="192.0.2.7")
    user.sign_in(source="192.0.2.7", status=429)

    assert "Cleared 5 " in shared.ctl("user", "unlock", user.name).stdout
    user.sign_in(source="192.0.2.7")


def test_a_remote_host_cannot_pass_for_the_console(user):
    for rhost in "tty:tty2", "uid:0":
        for _ in range(5):
            user.pam("authenticate", rhost=rhost, password="wrong")
    assert user.pam("authenticate", tty="/dev/tty2", password=PASSWORD)["next"] == "done"
    user.sign_in(source=None)


def test_twenty_failures_block_a_whole_ipv6_network(shared, user):
    for number in range(20):
        user.sign_in("wrong", 401, user=f"guess{number}", source=f"2001:db8:0:1::{number + 1:x}")
        if number == 10:
            user.sign_in(source="2001:db8:0:1::1")
    user.sign_in(source="2001:db8:0:1:ffff::1", status=429)
    user.sign_in(source="2001:db8:0:2::1")
    shared.ctl("user", "unlock", "--source", "2001:DB8:0:1::99")
    user.sign_in(source="2001:db8:0:1::1")


def test_a_success_clears_the_users_count(user):
    for _ in range(2):
        fail(user, 4)
        user.sign_in()


@pytest.mark.skipif(SANITIZED, reason="the shadow memory leaves no limit to set")
@pytest.mark.parametrize("name", ["cheap", "ghost"])
def test_guesses_count_when_there_is_no_memory_for_a_whole_hash(make_daemon, name):
    """A cheap hash needs none of it to tell the right password from a wrong one."""
    daemon = make_daemon("[password]\nmemory_kib = 1048576").start()
    cheap = run("openssl", "passwd", "-6", "-stdin", input=PASSWORD).stdout.strip()
    daemon.apply({"users": [{"name": "cheap", "password_hash": cheap}]})
    pages = int(Path(f"/proc/{daemon.pid}/statm").read_text().split()[0])
    limit = pages * resource.getpagesize() + (512 << 20)
    run("prlimit", f"--pid={daemon.pid}", f"--as={limit}", user="rbac")

    for password, status in [("wrong", 500)] * 5 + [(PASSWORD, 429)]:
        daemon.http("POST", "/v1/auth/login", {"user": name, "password": password}, status=status)


def test_a_password_change_is_no_way_round(user):
    change = {"old_password": "wrong", "new_password": NEW_PASSWORD}
    for _ in range(2):
        user.http("POST", "/v1/auth/password", change, status=401)
        user.pam("check_password", real_uid=user.uid, old_password="wrong")
    user.http("POST", f"{user.path}/totp", {"password": "wrong"}, status=401)
    user.http("POST", "/v1/auth/password", {**change, "old_password": PASSWORD}, status=429)


def test_parallel_guesses_get_no_more_tries_and_parallel_logins_all_pass(make_daemon):
    user = Account(make_daemon({**CHEAP_TOKENS, "password": {"memory_kib": 4096}}).start().init())
    with ThreadPoolExecutor(24) as pool:
        list(pool.map(lambda _: user.sign_in(), range(24)))
        statuses = list(pool.map(lambda _: user.sign_in("wrong", None)["status"], range(24)))
    assert (statuses.count(401), statuses.count(429)) == (5, 19)


@pytest.mark.config({**CHEAP_TOKENS, "throttle": {"entries": 16}})
def test_a_block_outlasts_a_flood_and_a_crash_but_not_its_time(daemon):
    user = Account(daemon)
    fail(user, 5)
    for number in range(40):
        fail(user, 1, source=f"198.51.100.{number}")
    daemon.kill()
    daemon.start()
    user.sign_in(status=429)
    assert daemon.ctl_json("user", "unlock", user.name)["cleared"] < 5 + 16

    fail(user, 5)
    daemon.restart({**CHEAP_TOKENS, "throttle": {"block": 1}})
    wait_until(lambda: "access_token" in user.sign_in(status=None), "the block's end")


def test_local_guesses_count_by_uid_and_nothing_but_the_password_clears_them(host):
    daemon = host.daemon
    victim, guesser = Account(daemon), Account(daemon)

    def guess(_):
        return run("su", victim.name, "-c", "true", user=guesser.name, input="wrong\n", status=1)

    with ThreadPoolExecutor(6) as pool:  # su sleeps after each failure
        replies = [reply.stdout + reply.stderr for reply in pool.map(guess, range(6))]
    assert sum("too many failed attempts" in reply for reply in replies) == 1
    run("su", victim.name, "-c", "true", user=victim.name, input=PASSWORD)

    with open("/etc/sudoers.d/throttle", "w") as sudoers:
        sudoers.write(f"Defaults !fqdn, passwd_tries=1, timestamp_timeout=0\n"
                      f"{victim.name} ALL=(ALL) /usr/bin/id, NOPASSWD: /usr/bin/true\n")
    for _ in range(4):
        run("sudo", "-S", "id", user=victim.name, input="wrong\n", status=1)
    run("sudo", "-n", "true", user=victim.name)
    daemon.restart()
    run("sudo", "-S", "id", user=victim.name, input="wrong\n", status=1)
    run("sudo", "-S", "id", user=victim.name, input=PASSWORD + "\n", status=1)
    victim.http("POST", "/v1/auth/login", {"user": victim.name, "password": PASSWORD}, status=429)
    host.ssh(victim.name, password=PASSWORD)
