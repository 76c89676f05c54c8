"""The programs and modules of each release with today's daemon, and its daemon on today's data."""

import errno

import pytest
from harness import ADMIN, LIBDIR, PASSWORD, run
from harness.releases import RELEASES
from harness.sanitizers import LIBRARIES
from resident import Resident

FIRST = RELEASES[0]
NEW_PASSWORD = "quince harbour 12 candle"
PAM_SUCCESS = 0
POLICY = {
    "roles": [{"name": "reader", "permissions": ["device:read"]}],
    "users": [{"name": "alice", "uid": 71001, "shell": "/bin/sh"}],
    "groups": [{"name": "crew", "gid": 72000, "members": ["alice"]}],
}
# What a display manager or a web server does: it loads all three once, and runs for months.
CLIENTS = """if True:
    from ctypes import *
    lib, pam = CDLL("librbac.so.1"), CDLL("libpam.so.0")
    lib.rbac_reason.restype = c_char_p
    client, handle, conversation = c_void_p(), c_void_p(), (c_void_p * 2)(1, 0)
    assert lib.rbac_open(byref(client)) == 0

    def check(subject, permission):
        query = (c_char_p * 10)(subject, None, permission)
        return lib.rbac_check(client, query), lib.rbac_reason(client).decode()
    def verify(token):
        claims = c_void_p()
        r = lib.rbac_verify_token(client, token.encode(), None, byref(claims))
        lib.rbac_claims_free(claims)
        return r
    def account(name):
        ended = c_void_p(handle.value)
        # The next transaction starts before the last ends, so the module is never unloaded.
        assert pam.pam_start(b"released", name, conversation, byref(handle)) == 0
        if ended:
            pam.pam_end(ended, 0)
        return pam.pam_acct_mgmt(handle, 0x8000)
    def loaded():
        return {line.split()[-1] for line in open("/proc/self/maps") if "rbac.so" in line}
"""

each_release = pytest.mark.parametrize("release", RELEASES, ids=str)


def wire_module(host, release):
    module = release.libdir / "security/pam_rbac.so"
    host.pam_service("released", f"auth required {module} nodelay",
                     *(f"{kind} required {module}" for kind in ("account", "password", "session")))


def protect(daemon, name, value=True):
    daemon.http("PATCH", f"/v1/users/{name}", {"protected": value}, status=200)


def is_protected(daemon, name):
    return daemon.http("GET", f"/v1/users/{name}", status=200).json["protected"]


@each_release
def test_its_rbacctl_administers_this_daemon(empty_daemon, release, tmp_path):
    daemon = empty_daemon
    daemon.rbacctl = release.path("/usr/bin/rbacctl")
    daemon.init().apply(POLICY)
    daemon.add_user("bob")
    daemon.ctl("role", "assign", "reader", "bob")
    daemon.ctl("check", "bob", "device:read")
    daemon.ctl("backup", tmp_path / "backup")
    daemon.ctl("user", "disable", "bob")
    assert "disabled" in daemon.ctl("check", "bob", "device:read", status=1).stdout
    assert [user["name"] for user in daemon.ctl_json("user", "list")] == [ADMIN, "alice", "bob"]
    assert "user:bob" in daemon.ctl("audit", "list").stdout

    daemon.ctl("restore", tmp_path / "backup")
    daemon.login("bob")
    for command in ("status", "verify", "audit verify", "role list", "group list", "user show bob",
                    "session list", "fleet status"):
        assert daemon.ctl(*command.split()).stdout, command


def test_an_rbacctl_that_knows_no_protected_flag_keeps_it(daemon):
    daemon.apply(POLICY)
    without = daemon.ctl("policy", "export").stdout
    protect(daemon, "alice")
    daemon.rbacctl = FIRST.path("/usr/bin/rbacctl")

    exported = daemon.ctl("policy", "export").stdout
    assert "protected: true" in exported
    for policy in exported, without:
        daemon.apply(policy, "--prune", "--yes")
        assert is_protected(daemon, "alice")
    for command in "set alice --shell /bin/bash", "disable alice", "enable alice":
        daemon.ctl("user", *command.split())
        assert is_protected(daemon, "alice")

    protect(daemon, "alice", False)
    daemon.apply(exported)
    assert is_protected(daemon, "alice")


def test_a_daemon_that_knows_no_protected_flag_refuses_a_policy_with_it(make_daemon):
    older = make_daemon().install(FIRST).start().init()
    refusal = older.apply({"users": [{"name": "alice", "protected": True}]}, status=2)
    assert "unknown key 'protected'" in refusal.stderr


@each_release
def test_its_pam_module_logs_in_and_changes_passwords(host, release):
    def attempt(password, status):
        return host.pamtester("released", "alice", "authenticate", "acct_mgmt", "open_session",
                              "close_session", answers=[password], status=status).stderr

    wire_module(host, release)
    host.daemon.add_user("alice")
    protect(host.daemon, "alice")
    attempt(PASSWORD, 0)
    assert "Authentication failure" in attempt("wrong", 1)
    host.pamtester("released", "alice", "chauthtok", answers=[NEW_PASSWORD] * 2)
    assert "Authentication failure" in attempt(PASSWORD, 1)
    attempt(NEW_PASSWORD, 0)
    host.daemon.ctl("user", "disable", "alice")
    attempt(NEW_PASSWORD, 1)


@each_release
def test_a_process_that_outlives_the_upgrade_never_gets_a_stale_answer(host, release):
    daemon = host.daemon
    wire_module(host, release)
    daemon.install(release).restart().apply(POLICY)
    daemon.add_user("bob")
    daemon.ctl("role", "assign", "reader", "bob")
    token = daemon.login("bob")["access_token"]

    with Resident(CLIENTS, env={"LD_LIBRARY_PATH": release.libdir}) as ask:
        def answers():
            return (ask("check(b'bob', b'device:read')"), ask("account(b'bob')") == PAM_SUCCESS,
                    ask("grp.getgrnam('crew').gr_mem"), ask("pwd.getpwuid(71001).pw_shell"))

        before = (0, "role"), True, ["alice"], "/bin/sh"
        assert answers() == before
        # libpam also loads the service `other`, and so the installed PAM module, but runs neither.
        assert ask("loaded()") - {str(LIBDIR / "security/pam_rbac.so")} == {
            str((release.libdir / name).resolve()) for name in LIBRARIES}

        daemon.install(None).restart()
        assert answers() == before
        assert ask(f"verify({token!r})") == 0
        for number in range(3):
            protect(daemon, "alice", number != 1)
            daemon.ctl("user", "disable", "bob")
            daemon.ctl("group", "remove-member", "crew", "alice")
            daemon.ctl("user", "set", "alice", "--shell", "/bin/bash")
            assert answers() == ((-errno.EACCES, "disabled"), False, [], "/bin/bash")
            assert ask(f"verify({token!r})") == -errno.EACCES
            daemon.ctl("user", "enable", "bob")
            daemon.apply(POLICY)
            assert answers() == before

        assert 72000 in ask("os.getgrouplist('alice', 71001)")
        daemon.ctl("user", "delete", "alice")
        assert ask("pwd.getpwnam('alice')") is None
        assert 72000 not in ask("os.getgrouplist('alice', 71001)")
        daemon.stop()
        assert ask("check(b'bob', b'device:read')")[0] < 0
        assert ask("account(b'bob')") != PAM_SUCCESS


def assert_blames_a_newer_version(refusal):
    assert "format 2" in refusal and "newer pam-rbac that wrote it" in refusal
    assert "damaged" not in refusal


def test_a_downgrade_works_while_no_newer_field_is_used(daemon):
    daemon.add_user("bob")
    token = daemon.login("bob")["access_token"]
    daemon.install(FIRST).restart().ctl("verify")
    daemon.http("GET", "/v1/me", token=token, status=200)

    protect(daemon.install(None).restart(), "bob")
    daemon.kill()
    store = daemon.state_dir / "private/data.mdb"
    content = store.read_bytes()
    assert_blames_a_newer_version(run(*daemon.install(FIRST).argv, status=1).stderr)
    assert store.read_bytes() == content

    assert is_protected(daemon.install(None).start(), "bob")
    protect(daemon, "bob", False)
    daemon.kill()
    daemon.install(FIRST).start().login("bob")
    daemon.ctl("verify")


@pytest.mark.parametrize("online", [True, False], ids=["online", "offline"])
def test_an_older_version_restores_a_backup_with_no_newer_field(daemon, make_daemon, online):
    def restore(backup, status):
        if online:
            return older.ctl("restore", "-", input=backup, status=status and 2).stderr.decode()
        return run(*older.argv, "--restore", "-", input=backup, status=status).stderr.decode()

    older = make_daemon().install(FIRST)
    plain = daemon.http("GET", "/v1/backup", status=200).body
    protect(daemon, ADMIN)
    if online:
        older.start()
    assert_blames_a_newer_version(restore(daemon.http("GET", "/v1/backup").body, 1))
    restore(plain, 0)
    (older if online else older.start()).login(ADMIN)
    older.ctl("verify")
