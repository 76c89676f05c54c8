"""librbac against the real daemon and a faulty one, and what our libraries link and export."""

import contextlib
import errno
import re
import struct

import pytest
from fake_daemon import HANG_UP, SILENCE, FakeDaemon, failure, result, verdicts
from harness import LIBDIR, SOURCE, compile_c, frames, run
from resident import Resident

ALLOWED = 0xd2
SERVICE_UID, STRANGER_UID = 33, 4321
BINDING = """if True:
    from ctypes import *
    lib = CDLL("librbac.so.1")
    lib.rbac_reason.restype = lib.rbac_message.restype = lib.rbac_claim.restype = c_char_p
    NAMES = "subject token permission role tenant resource reserved r1 r2 r3".split()
    class Query(Structure):
        _fields_ = [(name, c_char_p) for name in NAMES]
    client = c_void_p()
    assert lib.rbac_open(byref(client)) == 0

    def query(fields):
        return Query(**{name: text.encode() for name, text in fields.items()})
    def reason():
        return lib.rbac_reason(client).decode()
    def check(**fields):
        return lib.rbac_check(client, byref(query(fields))), reason()
    def check_many(items):
        queries, results = (Query * len(items))(*map(query, items)), (c_int * len(items))()
        return lib.rbac_check_many(client, queries, c_size_t(len(items)), results), list(results)
    def roles(**fields):
        names = POINTER(c_char_p)()
        if r := lib.rbac_roles(client, byref(query(fields)), byref(names)):
            return r
        count = next(i for i in range(1000) if names[i] is None)
        return {name.decode() for name in names[:count]} or []
    def verify(token, audience=None, *names):
        claims = c_void_p()
        r = lib.rbac_verify_token(client, token.encode(), audience, byref(claims))
        values = [lib.rbac_claim(claims, name, c_size_t(index)) for name, index in names]
        lib.rbac_claims_free(claims)
        return (r, reason(), *values)
    def in_both_processes(rounds):
        child = os.fork()
        permission, right = ("device:read", 0) if child else ("device:burn", -13)
        good = all(check(subject="alice", permission=permission)[0] == right for _ in range(rounds))
        return (good, os.wait()[1]) if child else os._exit(not good)
"""
POLICY = {
    "tenants": [{"name": "acme"}],
    "roles": [{"name": "reader", "permissions": ["device:read"]},
              {"name": "writer", "inherits": ["reader"], "permissions": ["device:write"]}],
    "services": [{"name": "wiki", "unix_user": "www-data"}],
    "resources": [{"name": "node/x32"}],
    "assignments": [{"subject": "service:wiki", "role": "gateway"},
                    {"subject": "service:wiki", "role": "reader", "tenant": "acme"}],
    "rules": [{"effect": "deny", "subject": "everyone", "resource": "node/x32",
               "permissions": ["device:write"]}],
}
READ = "check(subject='alice', permission='device:read')"


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    daemon = make_shared_daemon().start().init()
    daemon.apply(POLICY)
    daemon.add_user("alice", role="writer")
    return daemon


@pytest.fixture
def ask(shared):
    with Resident(BINDING, user=SERVICE_UID, env=shared.client_env) as resident:
        yield resident


def test_verdicts_come_with_their_reasons(ask):
    assert ask(READ) == (0, "role")
    assert ask("check(subject='alice', role='reader')") == (0, "role")
    assert ask("check(subject='service:wiki', role='reader', tenant='acme')") == (0, "role")
    for fields, reason in [
            ("subject='alice', permission='device:write', resource='node/x32'", "denied_by_rule"),
            ("subject='alice', permission='device:read', tenant='acme'", "no_permission"),
            ("subject='alice', permission='device:read', tenant='nowhere'", "unknown_tenant"),
            ("subject='nobody', permission='device:read'", "unknown_subject"),
            ("subject='', permission='device:read'", "unknown_subject"),
            ("token='', permission='rbac/decision:query'", "invalid_token"),
            ("token='junk', permission='device:read'", "invalid_token")]:
        assert ask(f"check({fields})") == (-errno.EACCES, reason), fields


def test_a_malformed_query_is_a_failure_with_a_message(ask):
    for fields in ["permission='rbac/decision:query'", "subject='alice'",
                   "subject='alice', token='t', permission='device:read'",
                   "subject='alice', permission='device:read', role='reader'",
                   "subject='alice', permission='read'",
                   "subject='alice', permission='device:read', reserved='x'"]:
        assert ask(f"check({fields})") == (-errno.EINVAL, "invalid_query"), fields
        assert ask("lib.rbac_message(client)")
    assert ask("check(token='t' * 70000, role='reader')") == (-errno.E2BIG, "invalid_query")
    assert ask("lib.rbac_check(client, None), lib.rbac_check(None, None), lib.rbac_open(None),"
               " lib.rbac_set_timeout(client, 0)") == (-errno.EINVAL,) * 4
    assert ask(READ) == (0, "role")
    assert ask("lib.rbac_message(client)") == b""


def test_a_stranger_may_ask_only_about_a_token(shared):
    token = shared.login("alice")["access_token"]
    with Resident(BINDING, user=STRANGER_UID, env=shared.client_env) as ask:
        assert ask(READ) == (-errno.EPERM, "may_not_ask")
        assert ask("roles(subject='alice')") == -errno.EPERM
        assert ask(f"check(token='{token}', permission='device:read')") == (0, "role")
        assert ask(f"roles(token='{token}')") == {"reader", "writer"}


def test_a_batch_keeps_its_order_even_across_frames(shared, ask):
    token = shared.login("alice")["access_token"]
    batch = (f"[dict(token='{token}', permission=p) for p in"
             " ['device:read', 'device:burn', 'burn', 'device:write']]")
    assert len(token) * 4096 > 1 << 20
    assert ask(f"check_many({batch} * 1024)") == (0, [0, -errno.EACCES, -errno.EINVAL, 0] * 1024)
    assert ask(f"check_many({batch} * 1025)") == (-errno.E2BIG, [-errno.E2BIG] * 4100)
    assert ask("check_many([])") == (0, [])


def test_a_frame_with_an_overlong_text_is_not_sent_in_parts(shared, ask):
    def answered():
        return shared.http("GET", "/v1/status").json["counters"]["queries_allowed"]

    before = answered()
    assert ask("check_many([dict(subject='alice', role='reader')] * 7"
               " + [dict(token='t' * 70000, role='reader')])") == (-errno.E2BIG, [-errno.E2BIG] * 8)
    assert answered() == before


def test_a_sandbox_without_descriptors_keeps_its_connection(ask):
    assert ask(READ) == (0, "role")
    ask("(lambda r: r.setrlimit(r.RLIMIT_NOFILE, (0, 0)))(__import__('resource'))")
    assert ask(READ) == (0, "role")
    assert ask("check_many([dict(token='t' * 900, role='reader')] * 1000)") == (
        0, [-errno.EACCES] * 1000)


def test_roles(ask):
    assert ask("roles(subject='alice')") == {"reader", "writer"}
    assert ask("roles(subject='alice', tenant='acme')") == []
    assert ask("roles(subject='nobody')") == -errno.ENOENT
    assert ask("roles(token='junk')") == -errno.EACCES


def test_a_token_verifies_until_it_is_revoked(shared, ask):
    token = shared.login("alice", audience="wiki")["access_token"]
    code, _, name, expiry, method, beyond = ask(
        f"verify('{token}', b'wiki', (b'preferred_username', 0), (b'exp', 0), (b'amr', 0),"
        " (b'amr', 1))")
    assert (code, name, method, beyond) == (0, b"alice", b"pwd", None) and int(expiry) > 1e9
    assert ask(f"verify('{token}', b'host')") == (-errno.EACCES, "wrong_audience")
    assert ask(f"verify('{token}=')") == (-errno.EACCES, "invalid_token")
    shared.http("POST", "/v1/auth/logout", {}, token=token, status=200)
    assert ask(f"verify('{token}')") == (-errno.EACCES, "invalid_token")


def test_a_handle_survives_a_fork_and_the_loss_of_its_descriptor(ask, scratch):
    scratch.chmod(0o777)
    assert ask(READ) == (0, "role")
    assert ask("os.system('test -e /proc/self/fd/3') != 0, os.path.exists('/proc/self/fd/3')") == (
        True, True)
    assert ask("in_both_processes(200)") == (True, 0)
    assert ask(f"os.closerange(3, 99) or os.open('{scratch}/mine', os.O_RDWR | os.O_CREAT)") == 3
    assert ask(READ) == (0, "role")
    ask("lib.rbac_close(client)")
    assert ask("os.write(3, b'mine')") == 4
    assert (scratch / "mine").read_text() == "mine"


def test_a_handle_survives_a_frozen_dead_or_restarted_daemon(shared, ask):
    ask("__import__('signal').signal(13, 0) and 0")  # Python ignores SIGPIPE, and C does not.
    assert ask("lib.rbac_set_timeout(client, 100)") == 0
    shared.freeze()
    try:
        assert ask(READ) == (-errno.ETIMEDOUT, "error")
    finally:
        shared.thaw()
    ask("lib.rbac_set_timeout(client, 30000)")
    # The late yes is not taken for the answer to this.
    assert ask("check(subject='alice', permission='device:burn')")[0] == -errno.EACCES
    shared.restart()
    assert ask(READ) == (0, "role")
    shared.kill()
    try:
        assert ask(READ) == (-errno.ECONNREFUSED, "error")
        assert str(shared.native_socket).encode() in ask("lib.rbac_message(client)")
    finally:
        shared.start()
    assert ask(READ) == (0, "role")


def test_no_faulty_answer_allows():
    answers = [
        (verdicts(ALLOWED), 0), (verdicts(0), errno.EACCES), (verdicts(0xff), errno.EACCES),
        (verdicts(), errno.EBADMSG), (verdicts(ALLOWED, ALLOWED), errno.EBADMSG),
        (verdicts(ALLOWED) + b"x", errno.EBADMSG), (verdicts(ALLOWED)[:-1], errno.ECONNRESET),
        (result(), errno.EBADMSG), (failure(0), errno.EBADMSG), (failure(65535), errno.EBADMSG),
        (failure(errno.EAGAIN), errno.EAGAIN), (HANG_UP, errno.ECONNRESET),
        (frames.frame(frames.VERDICTS, b"\1\0\xd2", version=2), errno.EPROTONOSUPPORT),
        (struct.pack("<IBB", 0xffffffff, 1, frames.VERDICTS), errno.EBADMSG)]
    with contextlib.closing(FakeDaemon()) as fake, Resident(
            BINDING, env={"RBAC_RUN_DIR": fake.run_dir}) as ask:
        for answer, code in answers:
            fake.will_answer(answer)
            assert ask(READ)[0] == -code, answer
        fake.will_answer(result())
        assert ask("verify('t')")[0] == -errno.EBADMSG
        fake.will_answer(SILENCE)
        ask("lib.rbac_set_timeout(client, 50)")
        assert ask("check_many([dict(subject='a', role='b')] * 2)") == (
            -errno.ETIMEDOUT, [-errno.ETIMEDOUT] * 2)


def test_the_example_builds_with_pkg_config_and_runs(shared):
    flags = run("pkg-config", "--cflags", "--libs", "rbac").stdout.split()
    example = compile_c("/usr/share/doc/pam-rbac/examples/check.c", *flags)
    env = {**shared.client_env, "RBAC_TOKEN": shared.login("alice")["access_token"]}
    options = {"user": STRANGER_UID, "instrumented": True}
    assert run(example, "device:write", env=env, **options).stdout == "allow role\n"
    assert run(example, "device:write", "node/x32", env=env, status=1,
               **options).stdout == "deny denied_by_rule\n"
    assert "token" in run(example, "device:write", status=2, **options).stderr


NSS_CALLS = ("getpwnam_r getpwuid_r getgrnam_r getgrgid_r setpwent getpwent_r endpwent setgrent"
             " getgrent_r endgrent initgroups_dyn")
PAM_CALLS = "authenticate setcred acct_mgmt open_session close_session chauthtok"
FUNCTIONS = set(re.findall(r"^\w.*\b(rbac_\w+)\(", (SOURCE / "lib/rbac.h").read_text(), re.M))


@pytest.mark.parametrize("library, needs, exports", [
    ("libnss_rbac.so.2", set(), {f"_nss_rbac_{name}" for name in NSS_CALLS.split()}),
    ("security/pam_rbac.so", {"libpam.so.0"}, {f"pam_sm_{name}" for name in PAM_CALLS.split()}),
    ("librbac.so.1", set(), {"RBAC_1", *(f"{name}@@RBAC_1" for name in FUNCTIONS)}),
])
def test_a_library_needs_only_libc_and_exports_only_its_entry_points(library, needs, exports):
    dynamic = run("readelf", "--dynamic", LIBDIR / library).stdout
    needed = set(re.findall(r"\(NEEDED\).*\[(.*)\]", dynamic))
    assert {name for name in needed if not name.startswith("ld-")} == {"libc.so.6", *needs}
    assert "BIND_NOW" in dynamic and "PATH)" not in dynamic

    rows = map(str.split, run("readelf", "-W", "--dyn-syms", LIBDIR / library).stdout.splitlines())
    assert {row[7] for row in rows
            if len(row) > 7 and row[4] in ("GLOBAL", "WEAK") and row[6] != "UND"} == exports


def test_the_manual_has_every_function_and_option():
    def page(name):
        return (SOURCE / "docs/man" / name).read_text()

    options = re.findall(r'\{"(\w+=?)", OPTION_', (SOURCE / "pam_module/options.c").read_text())
    assert len(options) > 10
    assert all(re.search(rf"^\.BI? {name}", page("pam_rbac.8"), re.M) for name in options)
    assert all(f".BR {name} (" in page("librbac.3") for name in FUNCTIONS)
