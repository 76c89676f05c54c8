"""The real sshd, login, su, sudo, passwd and cron, on Debian's stacks with the shipped profile."""

import contextlib
import itertools
import re
from pathlib import Path

import jwt
import pytest
from harness import PASSWORD, Host, run, terminal, wait_until
from harness.host import SHADOW_STATES, import_local_users, set_shadow_state

NEW_PASSWORD = "quartz meadow 93 violin"
OLD_PASSWORD = "left behind 58 in shadow"
REFUSED = 255
uids = itertools.count(4000)


@pytest.fixture(scope="module")
def host(make_shared_daemon):
    daemon = make_shared_daemon("[throttle]\nuser_failures = 1000\nsource_failures = 1000",
                                system=True).start().init()
    with contextlib.closing(Host(daemon)) as wired:
        daemon.add_user("alice", "--shell", "/bin/sh")
        daemon.add_user("bob", "--shell", "/bin/sh")
        wired.add_local_user("lars")
        wired.set_local_password("root")
        Path("/etc/sudoers.d/test").write_text(
            "Defaults timestamp_timeout=0, !fqdn, passwd_tries=1\n"
            "%role-operator,lars ALL=(ALL) ALL, NOPASSWD: /usr/bin/true\n")
        wired.start_sshd("PermitRootLogin=yes")
        yield wired


def variables(text):
    return dict(re.findall(r"^(RBAC_(?!FLAVOUR)\w+)=(\S*)", text, re.MULTILINE))


def verified_claims(host, token):
    keys = jwt.PyJWKSet.from_dict(host.daemon.http("GET", "/.well-known/jwks.json").json).keys
    key, = (key for key in keys if key.key_id == jwt.get_unverified_header(token)["kid"])
    return jwt.decode(token, key.key, algorithms=["RS256"], audience="host")


def is_accepted(host, token):
    reply = host.daemon.http("POST", "/v1/check", {"token": token, "role": "observer"})
    return {200: True, 401: False}[reply.status]


def session_claims(host, output):
    """Of a session that has ended, from the output of its `env`."""
    assert list(variables(output)) == ["RBAC_TOKEN"]
    token = variables(output)["RBAC_TOKEN"]
    wait_until(lambda: not is_accepted(host, token), "the token's revocation")
    return verified_claims(host, token)


@pytest.mark.parametrize("method", ["password", "answers", "key"])
def test_ssh_gives_role_groups_a_home_and_a_token_that_ends_with_the_session(host, method):
    credential = {"password": PASSWORD, "answers": [PASSWORD]}.get(method)
    result = host.ssh("alice", "id -Gn; pwd; env",
                      **{method: credential or host.authorize_key("alice")})
    groups, home = result.stdout.splitlines()[:2]
    assert set(groups.split()) == {"alice", "role-operator", "role-observer"}
    assert home == "/home/alice" and len(result.prompts) == (method != "key")

    claims = session_claims(host, result.stdout)
    assert claims["preferred_username"] == "alice"
    assert claims["sub"] == host.daemon.ctl_json("user", "show", "alice")["uuid"]
    assert claims["amr"] == (["swk"] if method == "key" else ["pwd"])
    assert ("auth_time" in claims) == (method != "key")


def test_a_demotion_shows_in_an_open_session_and_refuses_the_next(host):
    host.daemon.add_user("dean")
    session = host.sshd.terminal("dean", "echo $RBAC_TOKEN; read line")
    session.answer("Password: ", PASSWORD)
    session.expect(r"(eyJ\S+)\s")
    query = {"token": session.match[1], "permission": "login:sshd"}
    assert host.daemon.http("POST", "/v1/check", query, user=4321).json["allow"]
    host.daemon.ctl("role", "unassign", "operator", "dean")
    assert not host.daemon.http("POST", "/v1/check", query, user=4321, status=200).json["allow"]
    assert "not permitted" in host.ssh("dean", password=PASSWORD, status=REFUSED).stderr
    session.sendline()
    assert session.finish() == 0


@pytest.mark.parametrize("method, wrong", [("password", "wrong"), ("answers", ["wrong"])])
def test_over_ssh_an_unknown_name_looks_like_a_wrong_password(host, method, wrong):
    def seen(name):
        result = host.ssh(name, status=REFUSED, **{method: wrong})
        return repr((result.prompts, result.stderr)).replace(name, "NAME")
    assert seen("alice") == seen("ghost") == seen("Alice") == seen("lars")


def test_a_forced_change_happens_inside_an_ssh_login(host):
    host.daemon.add_user("fred")
    host.daemon.http("PATCH", "/v1/users/fred", {"must_change_password": True}, status=200)
    assert host.ssh("fred", "env", password=PASSWORD, status=1).stdout == ""
    result = host.ssh("fred", "env", answers=[PASSWORD, PASSWORD, NEW_PASSWORD, NEW_PASSWORD])
    assert session_claims(host, result.stdout)["amr"] == ["pwd"]
    host.ssh("fred", password=NEW_PASSWORD)


def test_login_on_a_terminal(host):
    console = terminal("login")
    console.answer("login: ", "alice")
    console.answer("Password: ", "wrong")
    console.expect("Login incorrect")
    console.answer("login: ", "alice")
    console.answer("Password: ", PASSWORD)
    console.answer(r"\$ ", "id -Gn; env; exit")
    assert console.finish() == 0
    assert "role-operator" in console.before
    assert session_claims(host, console.before)["amr"] == ["pwd"]


def test_su_gives_the_target_its_own_token_and_never_the_callers(host):
    def su(target, password=PASSWORD, **options):
        return run("su", target, "-c", "env", user="alice", input=f"{password}\n",
                   env={"RBAC_TOKEN": "of-alice"}, **options).stdout

    assert session_claims(host, su("bob"))["preferred_username"] == "bob"
    assert variables(su("lars")) == {"RBAC_TOKEN": ""}
    assert su("bob", "wrong", status=1) == ""
    by_root = session_claims(host, run("su", "-", "bob", "-c", "env").stdout)
    assert "auth_time" not in by_root


def test_sudo_takes_the_invokers_password_which_proves_nothing_about_the_target(host):
    def sudo(*arguments, password=PASSWORD, **options):
        return run("sudo", "-S", *arguments, user="alice", input=f"{password}\n", **options).stdout

    assert sudo("id", "-u") == "0\n"
    assert variables(sudo("env")) == {}
    assert sudo("id", password="wrong", status=1) == ""
    claims = session_claims(host, sudo("-u", "bob", "env"))
    assert claims["preferred_username"] == "bob" and "auth_time" not in claims


def passwd(*arguments, answers, **options):
    return run("passwd", *arguments, input="".join(f"{line}\n" for line in answers), **options)


@pytest.mark.parametrize("name", ["paula", "local"])
def test_passwd_takes_the_old_password_from_everyone_but_root(host, name):
    (host.add_local_user if name == "local" else host.daemon.add_user)(name)

    def has_password(password):
        return host.pamtester("login", name, "authenticate", answers=[password],
                              status=None).returncode == 0

    for user, old in (name, "wrong"), (name, ""), ("bob", PASSWORD):
        if (name, user) != ("local", name):  # pam_unix would wait for seconds.
            assert passwd(name, user=user, answers=[old] + [NEW_PASSWORD] * 2,
                          status=None).returncode != 0
    assert has_password(PASSWORD)
    asked = passwd(user=name, answers=[PASSWORD] + [NEW_PASSWORD] * 2).stderr
    assert asked.count("assword: ") == 3 and has_password(NEW_PASSWORD)
    assert passwd(name, answers=[PASSWORD] * 2).stderr.count("assword: ") == 2
    assert has_password(PASSWORD)
    run("chpasswd", input=f"{name}:{NEW_PASSWORD}\n")
    assert has_password(NEW_PASSWORD)


def test_the_account_phase_alone_stops_a_disabled_user(host, spawn, syslog):
    host.daemon.add_user("dora")
    key = host.authorize_key("dora")
    host.ssh("dora", key=key)
    run("sudo", "-n", "true", user="dora")

    host.daemon.ctl("user", "disable", "dora")
    assert "disabled" in host.ssh("dora", key=key, status=REFUSED).stderr
    run("sudo", "-n", "true", user="dora", status=1)
    Path("/etc/cron.d/test").write_text("@reboot dora touch /tmp/cron-dora\n"
                                        "@reboot alice touch /tmp/cron-alice\n")
    spawn("cron", "-f")
    syslog.wait_for("pam_rbac(cron:account): access refused for dora")
    wait_until(Path("/tmp/cron-alice").exists, "the other user's job")
    assert not Path("/tmp/cron-dora").exists()


def import_user(host, name):
    """Its local entry stays, with a password of its own."""
    host.add_local_user(name, "--uid", next(uids))
    import_local_users(host.daemon, name)
    host.set_local_password(name, OLD_PASSWORD)
    return host.authorize_key(name)


@pytest.mark.parametrize("state", SHADOW_STATES)
def test_the_shadow_entry_of_an_imported_user_counts_for_nothing(host, spawn, syslog, state):
    name = f"was-{state}"
    key = import_user(host, name)
    set_shadow_state(name, state)
    shadow = Path("/etc/shadow").read_text()
    job = Path("/tmp", name)
    Path("/etc/cron.d/test").write_text(f"@reboot {name} touch {job}\n")

    def start_cron():
        Path("/run/crond.reboot").unlink(missing_ok=True)
        return spawn("cron", "-f")

    def console(password):
        session = terminal("login", name)
        session.answer("Password: ", password)
        return session

    def su(password, **options):
        return run("su", name, "-c", "true", user="bob", input=f"{password}\n", **options)

    host.ssh(name, key=key)
    assert len(host.ssh(name, answers=[PASSWORD]).prompts) == 1
    session = console(PASSWORD)
    session.answer(r"\$ ", "exit")
    assert session.finish() == 0
    su(PASSWORD)
    for password in OLD_PASSWORD, "":
        assert "Authentication failure" in su(password, status=1).stderr
    run("sudo", "-n", "true", user=name)
    cron = start_cron()
    wait_until(job.exists, "the job")
    cron.stop()
    job.unlink()
    passwd(user=name, answers=[PASSWORD] + [NEW_PASSWORD] * 2)
    su(NEW_PASSWORD)
    run("chpasswd", input=f"{name}:{PASSWORD}\n")
    assert Path("/etc/shadow").read_text() == shadow

    host.daemon.ctl("rule", "add", "deny", name, "--permission", "login:*")
    changes = [OLD_PASSWORD] + [NEW_PASSWORD] * 2
    assert "not permitted" in host.ssh(name, key=key, status=REFUSED).stderr
    assert len(host.ssh(name, answers=[PASSWORD, *changes], status=REFUSED).prompts) == 1
    session = console(PASSWORD)
    assert session.finish() == 1 and "not permitted" in session.before
    refusal = su(PASSWORD, status=1)
    assert "not permitted" in refusal.stdout + refusal.stderr
    run("sudo", "-n", "true", user=name, status=1)
    start_cron()
    for service in "sudo", "cron":
        syslog.wait_for(f"pam_rbac({service}:account): access refused for {name}")
    assert not job.exists()


@pytest.mark.parametrize("state, verdict", [
    ("due", "new one required"), ("expired", "has expired"), ("inactive", "has expired")])
def test_the_shadow_entry_of_a_local_user_still_counts(host, state, verdict):
    set_shadow_state("lars", state)
    try:
        result = host.pamtester("login", "lars", "acct_mgmt", status=1)
    finally:
        set_shadow_state("lars", "current")
    assert verdict in result.stdout + result.stderr


@pytest.mark.parametrize("due", [False, True])
def test_account_modules_after_ours_are_still_asked(host, scratch, due):
    name = f"gated-{int(due)}"
    host.daemon.add_user(name)
    host.daemon.http("PATCH", f"/v1/users/{name}", {"must_change_password": due}, status=200)
    rules = scratch / "access.conf"
    host.pam_service("gated", "@include common-account",
                     f"account required pam_access.so accessfile={rules}")
    rules.write_text("+:ALL:ALL\n")
    result = host.pamtester("gated", name, "acct_mgmt", status=int(due))
    assert ("new one required" in result.stderr) == due
    host.pamtester("gated", "lars", "acct_mgmt")
    rules.write_text("-:ALL:ALL\n")
    for user in name, "lars":
        assert "Permission denied" in host.pamtester("gated", user, "acct_mgmt", status=1).stderr


def test_pam_auth_update_recognises_the_stacks_that_it_made_from_the_profile(host):
    """It does not if a control has two jumps, and then no package can change them again."""
    stacks = {path: path.read_text() for path in Path("/etc/pam.d").glob("common-*")}
    try:
        result = run("pam-auth-update", "--package", env={"DEBIAN_FRONTEND": "noninteractive"})
        assert "Local modifications" not in result.stderr
        assert Path("/etc/pam.d/common-account").read_text() in stacks.values()
    finally:
        for path, text in stacks.items():
            path.write_text(text)


@pytest.mark.parametrize("fault, remedy", [("freeze", "thaw"), ("kill", "start")])
def test_an_outage_refuses_our_users_and_concerns_nobody_else(host, syslog, fault, remedy):
    key = host.authorize_key("alice")
    stacks = {path: path.read_text() for path in Path("/etc/pam.d").glob("common-*")}
    getattr(host.daemon, fault)()
    try:
        # Were the daemon asked about any of these, a frozen one would outlast the test's patience.
        for path, text in stacks.items():
            path.write_text(text.replace("pam_rbac.so", "pam_rbac.so timeout=3600"))
        assert "role-operator" in host.ssh("root", "id alice", password=PASSWORD).stdout
        host.ssh("lars", answers=[PASSWORD])
        run("sudo", "-S", "id", user="lars", input=f"{PASSWORD}\n")
        run("su", "-c", "true", user="lars", input=f"{PASSWORD}\n")
        passwd("lars", answers=[PASSWORD] * 2)
        assert "pam_rbac" not in syslog.text

        for path, text in stacks.items():
            path.write_text(text.replace("pam_rbac.so", "pam_rbac.so timeout=1"))
        host.ssh("alice", password=PASSWORD, status=REFUSED)
        host.ssh("alice", key=key, status=REFUSED)
        syslog.wait_for("cannot ask rbac-authd at /run/rbac/authd.sock")
    finally:
        for path, text in stacks.items():
            path.write_text(text)
        getattr(host.daemon, remedy)()
    host.ssh("alice", key=key)
