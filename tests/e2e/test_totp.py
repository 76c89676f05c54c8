"""The second factor, with oathtool as the app."""

import errno
import itertools
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from accounts import CHEAP_TOKENS, NEW_PASSWORD, Account, Authenticator, audit_events, is_active
from harness import PASSWORD, run, terminal, wait_until

GUARDED = {"roles": [{"name": "guarded", "require_totp": True},
                     {"name": "dba", "inherits": ["guarded"], "permissions": ["login:*"]}]}


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    daemon = make_shared_daemon({**CHEAP_TOKENS, "totp": {"issuer": "A&B: lab"}}).start().init()
    daemon.apply(GUARDED)
    return daemon


@pytest.fixture
def user(shared):
    return Account(shared)


def methods_of(daemon, token):
    return daemon.http("POST", "/v1/introspect", {"token": token}).json["amr"]


def test_a_user_enrolls_on_a_terminal(shared, user):
    terminal = user.terminal("totp", "enroll")
    terminal.answer("password for", PASSWORD)
    terminal.expect("Code from the app")
    assert "\u2588" in terminal.before
    assert f"otpauth://totp/A%26B%3A%20lab:{user.name}?secret=" in terminal.before
    app = Authenticator(re.search(r"Secret: ([A-Z2-7]{32})", terminal.before)[1])
    user.sign_in()  # An enrolment that is not confirmed locks nobody out.

    terminal.sendline("12345")
    terminal.answer("Code from the app", app.next())
    assert terminal.finish() == 0
    codes = re.findall(r"(?:[0-9a-f]{5}-){3}[0-9a-f]{5}", terminal.before)
    assert len(set(codes)) == 10

    user.ctl("login", "--password-stdin", input=PASSWORD, status=1)
    user.ctl("login", "--password-stdin", input=f"{PASSWORD}\n{app.next()}\n")
    shown = shared.ctl("audit", "export").stdout + shared.ctl("user", "show", user.name).stdout
    assert app.secret not in shown + shared.log and codes[0] not in shown


def test_a_code_passes_once_even_across_a_restart(shared, user):
    app, _ = user.enroll()
    used = app.at(app.step)
    assert user.sign_in(status=401)["reason"] == "code_required"
    assert user.sign_in(code=used, status=401)["reason"] == "invalid_code"
    user.sign_in(code=app.at(int(time.time()) // 30 + 5), status=401)

    code = app.next()
    user.sign_in("wrong", 401, code=code)
    assert methods_of(shared, user.token(code=f"{code[:3]} {code[3:]}")) == ["pwd", "otp"]
    shared.restart()
    user.sign_in(code=code, status=401)
    user.sign_in(code=used, status=401)


def test_a_recovery_code_passes_once(user):
    _, codes = user.enroll()
    user.sign_in(code=codes[0].upper().replace("-", ""))
    user.sign_in(code=codes[0], status=401)
    assert user.http("GET", "/v1/me").json["recovery_codes_left"] == 9


def test_knowing_the_password_gives_no_more_guesses_at_the_code(user):
    app, _ = user.enroll()
    for _ in range(5):
        user.sign_in(code="00000", status=401)
    user.sign_in(code=app.next(), status=429)


def guess(user, number, password=PASSWORD, code="00000"):
    """The reason, for a try from a /64 of its own."""
    body = {"user": user.name, "password": password, "code": code,
            "source": f"2001:db8:{user.uid % 65536:x}:{number:x}::1"}
    return user.daemon.http("POST", "/v1/auth/login", body).json.get("reason")


def test_wrong_codes_are_counted_by_account_in_parallel_and_across_a_restart(shared, user):
    app, codes = user.enroll()
    with ThreadPoolExecutor(16) as pool:
        reasons = list(pool.map(lambda number: guess(user, number), range(40)))
    assert sorted(reasons) == ["invalid_code"] * 10 + ["throttled"] * 30
    shared.restart()
    assert guess(user, 41, code=app.at(app.step + 1)) == "throttled"
    assert guess(user, 42, code=codes[0]) == "throttled"
    assert "Cleared 10 " in shared.ctl("user", "unlock", user.name).stdout
    assert guess(user, 43, code=codes[0]) is None


def test_every_way_of_giving_a_code_shares_the_count(shared, user):
    _, codes = user.enroll()
    wrong = {"password": PASSWORD, "code": "00000-00000-00000-00000"}

    def by_pam(tty, answer):
        state = user.pam("authenticate", password=PASSWORD, tty=tty)["state"]
        return user.pam("authenticate", state=state, answer=answer, tty=tty).get("reason")

    for number in range(2):
        change = {"user": user.name, "old_password": PASSWORD, "new_password": NEW_PASSWORD,
                  "code": "00000", "source": f"{number}.{user.name}.example"}
        replies = [shared.http("POST", "/v1/auth/password", change),
                   user.http("DELETE", f"{user.path}/totp", wrong),
                   user.http("POST", "/v1/elevations", {**wrong, "role": "dba", "reason": "x"})]
        assert {by_pam(f"{user.name}-{number}", "00000"), guess(user, number),
                *(reply.json["reason"] for reply in replies)} == {"invalid_code"}
    assert by_pam(f"{user.name}-last", codes[0]) == "throttled"


def test_only_whoever_has_the_password_adds_to_the_count(shared, user):
    _, codes = user.enroll()
    for number in range(12):
        assert guess(user, number, "wrong") == "invalid_credentials"
        forged = user.pam("authenticate", state="x", answer="00000", tty=f"{user.name}-{number}")
        assert forged["reason"] == "stale_dialogue"
    for code in codes[:2]:
        assert {guess(user, number) for number in range(20, 29)} == {"invalid_code"}
        assert guess(user, 30, code=code) is None


def test_a_new_device_starts_with_no_count(shared, user):
    user.enroll()
    assert [guess(user, number) for number in range(11)][-1] == "throttled"
    shared.ctl("totp", "remove", user.name)
    assert guess(user, 11, code=user.enroll()[1][0]) is None


@pytest.mark.config({**CHEAP_TOKENS, "throttle": {"entries": 16, "user_failures": 1}})
def test_a_flood_of_blocks_does_not_push_the_count_out(daemon):
    user = Account(daemon)
    user.enroll()
    assert {guess(user, number) for number in range(9)} == {"invalid_code"}
    for number in range(100, 140):
        guess(user, number, "wrong")
    assert [guess(user, 9), guess(user, 10)] == ["invalid_code", "throttled"]


@pytest.mark.config({**CHEAP_TOKENS, "throttle": {"code_failures": 1, "window": 1, "block": 1}})
def test_waiting_buys_one_more_guess_and_a_block_twice_as_long(daemon):
    user, sources = Account(daemon), itertools.count()
    user.enroll()
    for _ in range(3):
        wait_until(lambda: guess(user, next(sources)) == "invalid_code")
    daemon.restart({**CHEAP_TOKENS, "throttle": {"code_failures": 1, "block": "1h"}})
    refusal = user.sign_in(code="00000", status=429)
    assert refusal["detail"] == "too many wrong codes for this account; try again in 240 minutes"


def test_the_password_alone_removes_and_replaces_nothing(shared, user):
    _, codes = user.enroll()
    user.ctl("totp", "remove", "--password-stdin", input=PASSWORD, status=1)
    user.ctl("totp", "enroll", "--password-stdin", input=PASSWORD, status=1)
    shared.http("POST", "/v1/auth/password", {"user": user.name, "old_password": PASSWORD,
                                              "new_password": NEW_PASSWORD}, status=401)
    shared.ctl("totp", "enroll", user.name, status=3)
    user.ctl("totp", "remove", "--password-stdin", input=f"{PASSWORD}\n{codes[0]}\n")
    user.sign_in()


def test_a_dialogue_cannot_be_entered_halfway_or_with_anothers_state(shared, user):
    other = Account(shared)
    (_, codes), _ = user.enroll(), other.enroll()
    state = user.pam("authenticate", password=PASSWORD)["state"]
    foreign = other.pam("authenticate", password=PASSWORD, tty=user.name)["state"]
    for wrong in "", foreign, state[:-1], "A" + state[1:]:
        assert user.pam("authenticate", state=wrong, answer=codes[0])["errno"] == errno.EACCES

    shared.ctl("role", "assign", "guarded", user.name)
    assert user.pam("account", proof=state, rhost="192.0.2.1")["reason"] == "totp_required"
    proof = user.pam("authenticate", state=state, answer=codes[0])["proof"]
    assert user.pam("account", proof=proof) == {}
    assert user.pam("account", proof=proof, service="sshd")["reason"] == "totp_required"


def test_a_demand_holds_until_the_user_has_enrolled(shared):
    user = Account(shared, roles=["dba"])
    proof = user.pam("authenticate", password=PASSWORD)["proof"]
    assert user.pam("account", proof=proof, permissive=True)["reason"] == "totp_enrollment_required"
    assert user.sign_in(status=403)["reason"] == "totp_enrollment_required"
    assert user.pam("account", service="cron") == {}

    begun = user.ctl("totp", "enroll", "--password-stdin", "--json", input=PASSWORD)
    app = Authenticator(json.loads(begun.stdout)["secret"])
    user.ctl("totp", "confirm", "--password-stdin", input=f"{PASSWORD}\n{app.next()}\n")
    user.sign_in(code=app.next())


def test_a_proof_that_has_gone_stale_does_not_lift_the_demand(shared):
    user, free = Account(shared, roles=["dba"]), Account(shared)
    proofs = {one: one.pam("authenticate", password=PASSWORD)["proof"] for one in (user, free)}
    shared.restart()
    assert user.pam("account", proof=proofs[user])["reason"] == "totp_enrollment_required"
    assert free.pam("account", proof=proofs[free]) == {}


def test_a_sign_in_without_a_code_is_not_prolonged_once_one_is_demanded(shared, user):
    def refresh(tokens, status):
        return shared.http("POST", "/v1/auth/refresh", {"refresh_token": tokens["refresh_token"]},
                           status=status).json

    without = user.sign_in()
    shared.ctl("role", "assign", "guarded", user.name)
    assert refresh(without, 403)["reason"] == "totp_enrollment_required"
    _, codes = user.enroll()
    assert refresh(without, 401)["reason"] == "invalid_token"
    refresh(user.sign_in(code=codes[0]), 200)


def test_enrolling_ends_for_good_the_sign_ins_that_began_without_it(shared, user):
    api, admin = user.sign_in(), user.token(audience="admin")
    kept = [user.pam("open_session")["token"], user.ctl("token").stdout.strip()]
    app = Authenticator(user.http("POST", f"{user.path}/totp", {}, token=admin).json["secret"])
    assert is_active(shared, api["access_token"])
    codes = user.http("POST", f"{user.path}/totp/confirm", {"code": app.next()}, token=admin,
                      status=200).json["recovery_codes"]
    assert not is_active(shared, admin) and not is_active(shared, api["access_token"])

    with_first_device = user.token(code=codes[0])
    shared.ctl("totp", "remove", user.name)
    assert not is_active(shared, admin) and is_active(shared, with_first_device)
    refusal = shared.http("POST", "/v1/auth/refresh", {"refresh_token": api["refresh_token"]})
    assert refusal.json["reason"] == "invalid_token"
    user.enroll()
    assert not is_active(shared, with_first_device)
    assert all(is_active(shared, token) for token in kept)


@pytest.mark.config(CHEAP_TOKENS)
def test_through_pam_a_relay_changes_no_password_without_the_code(host):
    host.daemon.ctl("service", "add", "wiki", "--unix-user", "www-data", "--role", "gateway")
    user, plain = Account(host.daemon), Account(host.daemon)
    _, codes = user.enroll()

    def as_relay(account, *operations, first=(), status=0):
        host.pamtester("passwd", account.name, *operations, user="www-data", status=status,
                       answers=[*first, PASSWORD, NEW_PASSWORD, NEW_PASSWORD])

    as_relay(plain, "chauthtok")
    as_relay(user, "chauthtok", status=1)
    reply = user.pam("change_password", caller="www-data", old_password=PASSWORD,
                     new_password=NEW_PASSWORD)
    assert reply["reason"] == "code_required"
    as_relay(user, "authenticate", "chauthtok", first=[PASSWORD, codes[0]])
    user.sign_in(NEW_PASSWORD, code=codes[1])


@pytest.mark.config(CHEAP_TOKENS)
def test_su_sudo_and_login_meet_the_demand_with_a_code(host):
    host.daemon.apply(GUARDED)
    user = Account(host.daemon, roles=["dba"])
    _, codes = user.enroll()
    Path("/etc/sudoers.d/totp").write_text(f"Defaults !fqdn\n{user.name} ALL=(ALL) ALL\n")

    run("su", user.name, "-c", "true", user=user.name, input=f"{PASSWORD}\n{codes[0]}\n")
    run("sudo", "-S", "true", user=user.name, input=f"{PASSWORD}\n{codes[1]}\n")
    console = terminal("login", user.name)
    console.answer("Password: ", PASSWORD)
    console.answer("Verification code: ", codes[2])
    console.answer(r"\$ ", "exit")
    assert console.finish() == 0


def test_elevating_to_a_role_that_demands_a_code_takes_one(shared, user):
    shared.ctl("role", "assign", "dba", user.name, "--eligible")
    request = {"role": "dba", "reason": "migration", "password": PASSWORD}
    refusal = user.http("POST", "/v1/elevations", request, status=403).json
    assert refusal["reason"] == "totp_enrollment_required"
    app, _ = user.enroll()
    user.http("POST", "/v1/elevations", request, status=401)
    user.http("POST", "/v1/elevations", {**request, "code": app.next()}, status=200)


@pytest.mark.config(CHEAP_TOKENS)
def test_over_ssh_a_key_cannot_sidestep_the_demand_unnoticed(host):
    daemon = host.daemon
    daemon.apply(GUARDED)
    user = Account(daemon, roles=["dba"])
    app, codes = user.enroll()
    key, code = host.authorize_key(user.name), app.next()
    show_methods = 'rbacctl session list --json; env | grep -c PROOF; true'

    keys_suffice = host.sshd
    login = host.ssh(user.name, show_methods, answers=[PASSWORD, code])
    assert "Verification code" in login.prompts[1]
    assert '"otp"' in login.stdout and login.stdout.endswith("0\n")
    host.ssh(user.name, answers=[PASSWORD, code], status=255)
    host.ssh(user.name, password=PASSWORD, status=255)
    host.ssh(user.name, key=key, status=255)
    audit_events(daemon, "totp_required")

    user.set(must_change_password=True)
    changed = host.ssh(user.name, show_methods,
                       answers=[PASSWORD, codes[0], PASSWORD, NEW_PASSWORD, NEW_PASSWORD])
    assert '"otp"' in changed.stdout

    both = host.start_sshd("AuthenticationMethods=publickey,keyboard-interactive")
    login = both.ssh(user.name, show_methods, key=key, answers=[NEW_PASSWORD, codes[1]])
    assert '"swk"' in login.stdout

    daemon.restart({**CHEAP_TOKENS, "totp": {"key_logins": "audit"}})
    keys_suffice.ssh(user.name, key=key)
    audit_events(daemon, "totp_skipped")
