"""pam_rbac.so under pamtester, with the real daemon."""

import contextlib
import errno
import re
from pathlib import Path

import pytest
from harness import PASSWORD, Host, compile_c, run
from policies import password_hash

NEW_PASSWORD = "ein Kühlschrank voll 雪 41"
FAILURE, DENIED = "Authentication failure", "Permission denied"
UNKNOWN = "User not known to the underlying authentication module"
PAM_BUF_ERR = 5
GROUPS = ("auth", "account", "session", "password")


@pytest.fixture(scope="module")
def host(make_shared_daemon):
    """`common` is Debian's stack with the shipped profile, and `alone` is only our module."""
    daemon = make_shared_daemon("[throttle]\nuser_failures = 1000\nsource_failures = 1000",
                                system=True).start().init()
    with contextlib.closing(Host(daemon)) as wired:
        daemon.add_user("alice")
        daemon.add_user("olive", role="observer")
        wired.add_local_user("lars")
        wired.pam_service("common", *(f"@include common-{group}" for group in GROUPS))
        wired.pam_service("alone", *alone())
        yield wired


def alone(options=""):
    return [f"{group} required pam_rbac.so nodelay {options}" for group in GROUPS]


def outcome(host, service, name, *operations, **options):
    """"ok", or libpam's words for the first failure."""
    result = host.pamtester(service, name, *operations, status=None, **options)
    return "ok" if result.returncode == 0 else result.stderr.rpartition("pamtester: ")[2].strip()


def authenticates(host, service, name, password=PASSWORD, **options):
    return outcome(host, service, name, "authenticate", answers=[password], **options)


def test_unknown_user_and_refusal_are_told_apart(host):
    assert authenticates(host, "alone", "alice") == "ok"
    for wrong in "wrong", "", PASSWORD + " ", PASSWORD.upper(), "x" * 2000, "\b\r\x7fINCORRECT":
        assert authenticates(host, "alone", "alice", wrong) == FAILURE
    for name in "Alice", "alice ", "ghost", "lars", "root", "", "a:b\n", "\udcff", "x" * 70000:
        assert authenticates(host, "alone", name) == UNKNOWN, name[:20]
        assert outcome(host, "alone", name, "acct_mgmt") == UNKNOWN, name[:20]


def test_an_unknown_name_looks_like_a_wrong_password(host, syslog):
    host.daemon.add_user("nopass", password=None)
    for name in "alice", "nopass", "typed-password":
        result = host.pamtester("common", name, "authenticate", answers=["wrong"], status=1)
        assert (result.stdout, result.stderr) == ("", f"Password: pamtester: {FAILURE}\n")
    assert not [line for line in syslog.lines if "pam_rbac" in line and "typed-password" in line]


@pytest.mark.parametrize("name, failure", [
    ("ghost", UNKNOWN), ("cheap", FAILURE), ("unusable", FAILURE)])
def test_an_unknown_name_and_a_cheap_hash_cost_a_whole_hash(host, make_daemon, name, failure):
    """The hash shows in the daemon's peak memory, which unlike its time does not vary with load."""
    daemon = make_daemon("[password]\nmemory_kib = 32768").start()
    too_short_a_salt = f"$argon2id$v=19$m=32768,t=1,p=1$c2FsdA${'A' * 43}"
    daemon.apply({"users": [{"name": "cheap", "password_hash": password_hash()},
                            {"name": "unusable", "password_hash": too_short_a_salt}]})
    host.pam_service("costly", *alone(f"run_dir={daemon.run_dir} state_dir={daemon.state_dir}"))

    def peak_kib():
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.pid}/status").read_text())[1])

    for _ in "the daemon's first hash", "a later one":
        Path(f"/proc/{daemon.pid}/clear_refs").write_text("5")
        before = peak_kib()
        assert authenticates(host, "costly", name, "wrong") == failure
        assert peak_kib() - before > 24_000


def test_a_screen_locker_verifies_its_own_user_alone(host):
    assert authenticates(host, "common", "alice", user="alice") == "ok"
    assert authenticates(host, "common", "alice", "wrong", user="alice") == FAILURE
    assert authenticates(host, "common", "alice", user="olive") == FAILURE
    assert authenticates(host, "common", "alice", user="lars") == FAILURE
    assert outcome(host, "alone", "alice", "open_session", user="alice") != "ok"


def test_setcred_succeeds_with_or_without_authenticate(host):
    for service in "alone", "common":
        assert outcome(host, service, "alice", "setcred") == "ok"
        host.pamtester(service, "alice", "authenticate", "setcred", answers=[PASSWORD])
    assert outcome(host, "common", "lars", "setcred") == "ok"


def test_the_account_phase_checks_state_then_permission(host, syslog):
    host.daemon.add_user("dora")
    host.daemon.ctl("user", "disable", "dora")
    host.daemon.apply({"users": [{"name": "past", "expires": "2001-01-01"}]})
    host.pam_service("lenient", *alone("permissive"))
    host.pam_service("systemd-user", *alone())
    for service in "alone", "common", "lenient", "systemd-user":
        assert outcome(host, service, "alice", "acct_mgmt") == "ok"
        assert outcome(host, service, "dora", "acct_mgmt") == DENIED
        assert outcome(host, service, "past", "acct_mgmt") == "User account has expired"
        assert outcome(host, service, "olive", "acct_mgmt") == (
            DENIED if service in ("alone", "common") else "ok")
    assert authenticates(host, "lenient", "dora") == FAILURE
    assert authenticates(host, "lenient", "olive", "wrong") == FAILURE
    assert "login:alone" in syslog.wait_for("access refused for olive: no_permission")
    syslog.wait_for("access would be refused for olive: no_permission")


def test_a_user_who_is_in_etc_passwd_too_is_still_checked(host):
    host.daemon.add_user("twin", role="observer")
    with Path("/etc/passwd").open("a") as passwd:
        passwd.write("twin:*:5555:5555::/:/bin/sh\n")
    assert outcome(host, "common", "twin", "acct_mgmt") == DENIED


def test_the_permission_option_replaces_the_login_permission(host, syslog):
    for options, expected in [("permission=login:other", "ok"),
                              ("permission=rbac/sudo:run", DENIED),
                              ("permission=nonsense", DENIED), ("no_such_flag", "ok"),
                              ("permision=rbac/sudo:run", "Error in service module"),
                              ("permission=", "Error in service module"),
                              ("timeout=0", "Error in service module"),
                              ("run_dir=relative", "Error in service module")]:
        host.pam_service("chosen", *alone(options))
        assert outcome(host, "chosen", "alice", "acct_mgmt") == expected, options
        assert outcome(host, "chosen", "lars", "acct_mgmt") == UNKNOWN, options
    syslog.wait_for("unknown option 'permision=rbac/sudo:run'")


def test_an_account_without_a_password_neither_ages_nor_passes_with_an_empty_one(host):
    host.daemon.add_user("keys", password=None)
    host.daemon.http("PATCH", "/v1/users/keys",
                     {"password_max_days": 1, "must_change_password": True}, status=200)
    assert outcome(host, "common", "keys", "acct_mgmt") == "ok"
    assert "nullok" in Path("/etc/pam.d/common-auth").read_text()
    host.pam_service("unix", "auth required pam_unix.so nullok nodelay")
    for service in "common", "alone", "unix":
        for password in "", "*":
            assert authenticates(host, service, "keys", password) == FAILURE


@pytest.mark.parametrize("first, second", [("rbac", "unix"), ("unix", "rbac")])
@pytest.mark.parametrize("option", ["try_first_pass", ""])
def test_stacked_with_pam_unix_everybody_gets_one_prompt(host, first, second, option):
    host.pam_service("stacked", f"auth sufficient pam_{first}.so nodelay",
                     f"auth sufficient pam_{second}.so nodelay {option}",
                     "auth required pam_deny.so")
    for name, password, status in [("alice", PASSWORD, 0), ("lars", PASSWORD, 0),
                                   ("alice", "no", 1), ("lars", "no", 1), ("ghost", PASSWORD, 1)]:
        result = host.pamtester("stacked", name, "authenticate", answers=[password] * 2,
                                status=status)
        assert result.stderr.count("Password:") == 1, name


def test_use_first_pass_and_use_authtok_never_ask(host):
    host.pam_service("quiet", *alone("use_first_pass use_authtok"))
    for operation in "authenticate", "chauthtok":
        result = host.pamtester("quiet", "alice", operation, answers=[PASSWORD] * 2, status=1)
        assert "assword:" not in result.stderr
    host.pam_service("second", "auth optional pam_unix.so nodelay", *alone("use_first_pass"))
    assert authenticates(host, "second", "alice") == "ok"


def test_a_rejected_or_mistyped_new_password_may_be_tried_again(host):
    host.daemon.add_user("nina")
    host.pamtester("common", "nina", "chauthtok", answers=["abc", "abc"] * 3, status=1)
    assert authenticates(host, "common", "nina") == "ok"
    result = host.pamtester("common", "nina", "chauthtok",
                            answers=["abc", "abc", "one", "another", NEW_PASSWORD, NEW_PASSWORD])
    assert "shorter than" in result.stderr and "do not match" in result.stderr
    assert authenticates(host, "common", "nina", NEW_PASSWORD) == "ok"


@pytest.mark.parametrize("name", ["alice", "lars"])
def test_a_new_password_that_was_not_confirmed_is_never_set(host, name):
    for answers in [NEW_PASSWORD], [NEW_PASSWORD, PASSWORD]:
        host.pamtester("common", name, "chauthtok", answers=answers, status=1)
    assert authenticates(host, "common", name) == "ok"


def test_the_change_of_an_expired_password_takes_the_old_one_even_under_root(host):
    host.daemon.add_user("eric")
    change = "chauthtok(PAM_CHANGE_EXPIRED_AUTHTOK)"
    assert outcome(host, "common", "eric", change, answers=[NEW_PASSWORD] * 3) == FAILURE
    assert outcome(host, "common", "eric", change, answers=[PASSWORD] + [NEW_PASSWORD] * 2) == "ok"


def test_logs_hold_no_secret_and_no_forged_line(host, syslog):
    host.pam_service("loud", *alone("debug"))
    host.pamtester("loud", "alice", "authenticate", "acct_mgmt", "open_session", "close_session",
                   answers=[PASSWORD])
    assert authenticates(host, "loud", "alice", NEW_PASSWORD,
                         items={"rhost": "a\nb\x1b[2J%n\udcff"}) == FAILURE
    syslog.wait_for("authentication refused for alice from a?b?[2J%n")
    syslog.wait_for("calling pam.close_session")
    assert not re.search(f"{PASSWORD}|{NEW_PASSWORD}|eyJ", syslog.text + host.daemon.log)


def test_a_damaged_map_leaves_the_verdict_to_the_daemon(host, scratch, syslog):
    data = (host.daemon.state_dir / "nss.map").read_bytes()
    host.pam_service("damaged", *alone(f"state_dir={scratch}"))
    for damaged in b"", data[:100], data[:64] + bytes(len(data) - 64):
        (scratch / "nss.map").write_bytes(damaged)
        assert authenticates(host, "damaged", "alice") == "ok"
        assert outcome(host, "damaged", "olive", "acct_mgmt") == DENIED
        assert outcome(host, "damaged", "lars", "acct_mgmt") == UNKNOWN
    syslog.wait_for("nss.map is cut or damaged")


def test_a_failed_allocation_gives_no_crash_leak_or_false_success(host):
    probe = compile_c("tests/e2e/probes/starve.c", "-lpam", "-lrbac", "-l:libnss_rbac.so.2")

    def starve(library, *arguments):
        rows = [line.split() for line in run(probe, *arguments).stdout.splitlines()]
        runs = [{"site": row[0], **{name: int(value) for name, value in
                                    (word.split("=") for word in row[1:])}} for row in rows]
        assert library in {item["site"] for item in runs}
        assert [item for item in runs if item["leaked"]] == []
        return runs[:-1], runs[-1]

    failed, whole = starve("libnss_rbac.so.2", "nss", "alice")
    assert whole["count"] == 3 and {(item["status"], item["count"]) for item in failed} == {(-2, 1)}

    failed, whole = starve("librbac.so.1", "librbac", host.daemon.login("alice")["access_token"])
    calls = ("open", "one", "many", "roles", "verify")
    assert not any(whole[call] for call in calls)
    assert all(-errno.ENOMEM in [item[call] for call in calls] for item in failed)

    failed, whole = starve("pam_rbac.so", "pam", "alone", "olive", "wrong", NEW_PASSWORD)
    assert all(item["auth"] and item["account"] and item["change"] for item in [*failed, whole])

    # The new password is rejected, so that every run starts from the same account.
    failed, whole = starve("pam_rbac.so", "pam", "alone", "alice", PASSWORD, "abc")
    phases = ("auth", "account", "credentials", "open", "close")
    assert not any(whole[phase] for phase in phases) and whole["token"]
    assert all(item["change"] and (item["token"] or item["open"]) for item in failed)
    assert not any(item["proof"] for item in failed)
    assert all(PAM_BUF_ERR in [item[phase] for phase in (*phases, "change")]
               for item in failed if item["site"] == "pam_rbac.so")
