"""Signing in through the API: who may, cookies, the admin audience, registration and open mode."""

import errno
import json
import re
import urllib.error
import urllib.request
from http.cookies import SimpleCookie

import pytest
from accounts import NEW_PASSWORD, STRANGER, Account, audit_events, is_active
from harness import ADMIN, PASSWORD, run, SOURCE, free_port

LOGIN = "/v1/auth/login"
RELAY = "www-data"


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    daemon = make_shared_daemon({"tokens": {"algorithm": "ES256"}}).start().init()
    daemon.ctl("service", "add", "proxy", "--unix-user", RELAY, "--role", "gateway")
    return daemon


@pytest.fixture
def user(shared):
    return Account(shared)


def cookies_of(response):
    return SimpleCookie("\n".join(response.headers.get_all("Set-Cookie")))


def sent(*cookies):
    return {"Cookie": "; ".join(f"{cookie.key}={cookie.value}" for cookie in cookies)}


def test_a_name_or_address_signs_in_whatever_its_case(shared):
    user = Account(shared, email="Zoe@Example.org", full_name="Zoë Z")
    for name in user.name.upper(), "zoe@example.ORG":
        tokens = shared.login(name)
        assert tokens["expires_in"] == 3600 and tokens["user"]["full_name"] == "Zoë Z"
        assert is_active(shared, tokens["access_token"])


def test_all_wrong_credentials_look_alike(shared, user):
    passwordless, disabled = Account(shared, password=None), Account(shared, disabled=True)
    problems = [user.sign_in("wrong", 401), user.sign_in("", 401), disabled.sign_in("wrong", 401),
                user.sign_in(user="nobody-here", status=401), passwordless.sign_in("", 401),
                user.sign_in(user="no@example.org", status=401), passwordless.sign_in(status=401)]
    assert len({(problem["reason"], problem["detail"]) for problem in problems}) == 1
    assert disabled.sign_in(status=401)["reason"] == "disabled"


@pytest.mark.parametrize("fields, cause", [
    ({"password": None}, "password: this field is required"), ({"user": 7}, "user: expected text"),
    ({"password": "x" * 1025}, "1,024 bytes"), ({"audience": "a b"}, "audience"),
    ({"audience": "x" * 128}, "audience"), ({"pasword": "x"}, "did you mean 'password'"),
    ({"audience": "admin", "cookie": True}, "cookie"),
])
def test_a_bad_request_names_its_cause(user, fields, cause):
    assert cause in user.sign_in(**fields, status=400)["detail"]


def test_only_root_and_relays_try_another_users_password_or_state_a_source(shared, user):
    other, body = Account(shared), {"user": user.name, "password": PASSWORD}
    for caller, own, stated in (STRANGER, 403, 403), (other.uid, 403, 403), (user.uid, 200, 403), (
            RELAY, 200, 200):
        shared.http("POST", LOGIN, body, user=caller, status=own)
        shared.http("POST", LOGIN, {**body, "source": "192.0.2.1"}, user=caller, status=stated)
    other.http("POST", "/v1/auth/password", {"user": user.name, "old_password": PASSWORD,
                                             "new_password": NEW_PASSWORD}, status=403)
    # The token decides, although the peer is root.
    shared.http("POST", LOGIN, body, token=other.token(), status=403)
    other.http("POST", "/v1/auth/token", {"user": user.name}, status=403)


def test_pam_believes_nothing_that_a_user_says_about_itself(shared, user):
    other = Account(shared)
    for operation in "authenticate", "account", "check_password", "change_password", "open_session":
        reply = user.pam(operation, caller=other.uid, password=PASSWORD, old_password=PASSWORD,
                         new_password=NEW_PASSWORD)
        assert reply["errno"] == errno.EACCES, operation
    assert user.pam("open_session", caller=user.uid)["errno"] == errno.EACCES
    for claim in {"caller": user.uid}, {"caller": RELAY}, {"real_uid": user.uid}, {
            "real_uid": 1 << 32}, {"real_uid": "0"}:
        reply = user.pam("change_password", new_password=NEW_PASSWORD, **claim)
        assert reply["errno"] == errno.EACCES, claim

    user.pam("authenticate", caller=user.uid, password="wrong", rhost="203.0.113.77")
    assert ("pam.authenticate", "denied", f"uid:{user.uid}") in [
        (event["action"], event["outcome"], event.get("source"))
        for event in audit_events(shared, f"uid:{user.uid}", wanted=2)]
    assert "203.0.113.77" not in shared.ctl("audit", "export").stdout
    user.sign_in()


def test_only_the_admin_audience_authorizes_a_write(shared):
    admin, group = Account(shared, roles=["admin"]), {"name": "night-shift"}
    body = {"user": admin.name, "password": PASSWORD, "audience": "admin"}
    shared.http("POST", LOGIN, body, user=RELAY, status=403)
    admin.http("POST", "/v1/auth/token", {"audience": "admin"}, status=403)
    shell = admin.pam("open_session")["token"]
    for token in None, admin.token(), admin.token(audience="Admin"), shell:
        refusal = admin.http("POST", "/v1/groups", group, token=token, status=403)
        assert refusal.json["reason"] == "admin_token_required"

    tokens = admin.http("POST", LOGIN, body, status=200).json
    assert tokens["expires_in"] == 900 and "refresh_token" not in tokens
    admin.http("POST", "/v1/groups", group, token=tokens["access_token"], status=201)


def test_cookies_carry_a_whole_session_and_never_show_a_token(shared, user):
    def post(path, body=None, status=200, **options):
        return shared.http("POST", f"/v1/auth/{path}", body, user=RELAY, status=status, **options)

    signed_in = post("login", {"user": user.name, "password": PASSWORD, "cookie": True,
                               "source": "192.0.2.1"}, headers={"X-Real-IP": "198.51.100.9"})
    first = cookies_of(signed_in)
    assert set(signed_in.json) == {"expires_in", "user"}
    assert all(c["httponly"] and c["secure"] and c["samesite"] for c in first.values())
    assert shared.ctl_json("session", "list", user.name)[0]["source"] == "198.51.100.9"

    refreshed = post("refresh", {"cookie": False}, headers=sent(first["rbac_refresh"]))
    assert set(refreshed.json) == {"expires_in", "user"}
    headers = sent(*cookies_of(refreshed).values())
    assert shared.http("GET", "/v1/me", user=RELAY, headers=headers).json["name"] == user.name
    post("password", {"old_password": PASSWORD, "new_password": NEW_PASSWORD}, headers=headers)

    cleared = cookies_of(post("logout", headers=headers))
    assert [cookie["max-age"] for cookie in cleared.values()] == ["0", "0"]
    shared.http("GET", "/v1/me", user=RELAY, headers=headers, status=401)
    post("refresh", headers=headers, status=401)


def test_the_manuals_nginx_location_signs_a_browser_in(shared, user, spawn, scratch):
    manual = (SOURCE / "docs/sessions.md").read_text()
    location = re.search(r"    location ~ .*?\n    }", manual, re.DOTALL)
    port = free_port()
    (scratch / "nginx.conf").write_text(
        f"user {RELAY}; daemon off; pid {scratch}/pid; events {{}} http {{ access_log off;"
        f"server {{ listen 127.0.0.1:{port};"
        f"{location[0].replace('/run/rbac', str(shared.run_dir))} }} }}")
    spawn("nginx", "-c", scratch / "nginx.conf").wait_for_port(port)

    def browse(path, body=None, headers=None):
        data = body and json.dumps(body).encode()
        return urllib.request.urlopen(
            urllib.request.Request(f"http://127.0.0.1:{port}{path}", data, headers or {}))

    with pytest.raises(urllib.error.HTTPError, match="401"):
        browse("/v1/me")
    signed_in = browse(LOGIN, {"user": user.name, "password": PASSWORD, "cookie": True},
                       {"X-Real-IP": "192.0.2.1"})
    me = json.load(browse("/v1/me", headers=sent(cookies_of(signed_in)["rbac_token"])))
    assert me["name"] == user.name
    assert shared.ctl_json("session", "list", user.name)[0]["source"] == "127.0.0.1"


def test_me_lists_each_tenant_with_roles_and_permissions(shared, user):
    shared.apply({
        "tenants": [{"name": "acme"}, {"name": "initech"}],
        "roles": [{"name": "reader", "scoped": True, "permissions": ["doc:read"]}],
        "permissions": [{"name": "wiki/page:view", "default_roles": ["reader"]}],
        "groups": [{"name": "editors", "members": [user.name]}],
        "assignments": [{"subject": "group:editors", "role": "reader", "tenant": "acme"},
                        {"subject": user.name, "role": "reader", "tenant": "initech",
                         "eligible": True}]})
    me = user.http("GET", "/v1/me", status=200).json
    assert (me["name"], me["kind"], me["is_super_admin"]) == (user.name, "user", False)
    assert me["tenants"] == [
        {"name": "acme", "roles": ["reader"], "scoped_roles": ["reader"],
         "permissions": ["doc:read", "wiki/page:view"]},
        {"name": "default", "roles": ["observer", "operator"], "scoped_roles": [],
         "permissions": ["login:*"]}]
    assert "wiki/page:view" in user.ctl("whoami").stdout
    assert shared.http("GET", "/v1/me", token=shared.login(ADMIN)["access_token"]).json[
        "is_super_admin"]
    assert shared.http("GET", "/v1/me", user=RELAY).json["kind"] == "service"
    shared.http("GET", "/v1/me", user=STRANGER, status=401)


def test_rbacctl_signs_in_and_out(shared):
    admin = Account(shared, roles=["admin"])
    admin.ctl("login", "--password-stdin", input="wrong\n", status=1)
    admin.ctl("login", "--password-stdin", input=PASSWORD)
    assert "session" in json.loads(admin.ctl("whoami", "--json").stdout)
    assert "--admin" in admin.ctl("group", "add", "day-shift", status=1).stderr

    terminal = admin.terminal("login", "--admin")
    terminal.answer("password for", PASSWORD)
    assert terminal.finish() == 0
    admin.ctl("group", "add", "day-shift")
    assert len(shared.ctl_json("session", "list", admin.name)) == 2

    admin.ctl("logout")
    assert shared.ctl_json("session", "list", admin.name) == []
    admin.ctl("group", "add", "late-shift", status=1)


def test_registration_is_off_by_default_and_gives_only_observer(shared, make_daemon):
    def register(daemon, status, name="Newt", **fields):
        body = {"user": name, "password": PASSWORD, **fields}
        return daemon.http("POST", "/v1/auth/register", body, user=STRANGER, status=status).json

    assert register(shared, 403)["reason"] == "registration_closed"
    daemon = make_daemon({"auth": {"registration": "yes"}, "throttle": {"source_failures": 7}})
    daemon.start()
    assert register(daemon, 403)["reason"] == "not_initialized"
    daemon.init()

    for field in {"roles": ["admin"]}, {"uid": 5000}, {"shell": "/bin/sh"}:
        register(daemon, 400, **field)
    register(daemon, 400, password="newt")
    register(daemon, 409, ADMIN)
    register(daemon, 409, "root")
    register(daemon, 403, "wheel")
    register(daemon, 400, full_name="a:b")
    assert register(daemon, 201, email="newt@example.org")["user"]["name"] == "newt"
    register(daemon, 409, "newt2", email="NEWT@example.org")
    register(daemon, 429, "newt3")

    shown = daemon.ctl_json("user", "show", "newt")
    assert shown["roles"] == ["observer"] and shown["password_changed"] and not shown["can_log_in"]
    daemon.http("POST", LOGIN, {"user": "newt", "password": PASSWORD}, user=shown["uid"],
                status=200)


@pytest.mark.config({"auth": {"mode": "open"},
                     "tokens": {"algorithm": "ES256", "sessions_per_user": 1}})
def test_open_mode_signs_in_by_name_and_gives_nothing_reserved(daemon):
    def by_name(name, status=200, **fields):
        return daemon.http("POST", LOGIN, {"user": name, **fields}, user=STRANGER,
                           status=status).json

    daemon.ctl("role", "set", "operator", "--add-permission", "device:write")
    guest = Account(daemon, roles=[], password=None)
    assert "OPEN MODE" in daemon.ctl("status").stdout
    assert daemon.check(guest.name, "device:write")["allow"]
    assert guest.pam("account")["reason"] == "no_permission"
    assert guest.pam("authenticate", password="")["errno"] == errno.EACCES
    by_name("nobody-here", 401)
    by_name(Account(daemon, disabled=True).name, 401)
    daemon.http("POST", LOGIN, {"user": ADMIN, "audience": "admin"}, status=403)
    daemon.http("POST", LOGIN, {"user": ADMIN, "password": "wrong"}, status=401)

    real, tokens = daemon.login(ADMIN)["access_token"], by_name(ADMIN)
    token = tokens["access_token"]
    me = daemon.http("GET", "/v1/me", token=token).json
    assert not me["is_super_admin"] and me["tenants"][0]["permissions"] == ["device:write"]
    passwords = {"old_password": PASSWORD, "new_password": NEW_PASSWORD}
    for method, path, body in [
        ("GET", "/v1/users", None), ("GET", "/v1/sessions", None), ("POST", "/v1/auth/token", None),
        ("POST", "/v1/groups", {"name": "g"}), ("POST", "/v1/auth/password", passwords),
        ("POST", LOGIN, {"user": ADMIN, "password": PASSWORD}),
        ("POST", f"/v1/users/{ADMIN}/totp", {"password": PASSWORD}),
        ("DELETE", f"/v1/users/{ADMIN}/sessions", None),
        ("DELETE", "/v1/elevations?role=admin", None),
    ]:
        daemon.http(method, path, body, token=token, status=403)

    daemon.restart("")
    assert guest.name in daemon.ctl("status").stdout and guest.name in daemon.log
    assert not is_active(daemon, token) and is_active(daemon, real)
    by_name(ADMIN, 400)
    daemon.restart({"auth": {"mode": "open"}})
    assert not is_active(daemon, token)
    daemon.http("POST", "/v1/auth/refresh", {"refresh_token": tokens["refresh_token"]}, status=401)


@pytest.mark.config({"auth": {"mode": "open"}, "tokens": {"algorithm": "ES256"}})
def test_open_mode_signs_nobody_in_by_name_through_a_relay(daemon):
    daemon.ctl("service", "add", "proxy", "--unix-user", "www-data", "--role", "gateway")
    key = daemon.http("POST", "/v1/api-keys", {"service": "proxy"}, status=201).json["key"]
    user = Account(daemon)
    local = user.http("POST", LOGIN, {"user": user.name}, status=200).json
    headers = [{name: "192.0.2.7"} for name in ("X-Real-IP", "x-forwarded-for", "Forwarded", "Via",
                                                "Origin", "Cookie", "Sec-Fetch-Site")]
    for fields, options in [
        ({}, {"user": "www-data"}), ({"password": ""}, {"user": "www-data"}),
        ({}, {"user": "www-data", "token": local["access_token"]}),
        ({}, {"user": STRANGER, "token": key}), ({"source": "192.0.2.7"}, {}),
        ({"cookie": True}, {"user": STRANGER}),
        *(({}, {"user": uid, "headers": each}) for each in headers for uid in (0, STRANGER)),
    ]:
        reply = daemon.http("POST", LOGIN, {"user": user.name, **fields}, **options)
        assert (reply.status, reply.json.get("reason")) == (403, "password_required"), options

    # As nginx passes a request on when it is told to add nothing.
    bare = run("curl", "--http1.0", "--unix-socket", daemon.api_socket, f"http://localhost{LOGIN}",
               "--json", f'{{"user": "{user.name}"}}', user=STRANGER)
    assert "password_required" in bare.stdout

    refresh = {"refresh_token": local["refresh_token"]}
    relayed = daemon.http("POST", "/v1/auth/refresh", refresh, user="www-data", status=403)
    assert relayed.json["reason"] == "password_required"
    user.http("POST", "/v1/auth/refresh", refresh, status=200)
    daemon.http("POST", LOGIN, {"user": user.name, "password": PASSWORD, "cookie": True},
                user="www-data", headers=headers[0], status=200)


def test_a_proxy_that_runs_as_root_or_as_a_user_hands_out_no_token(daemon):
    user, proxied = Account(daemon), {"X-Real-IP": "192.0.2.7"}
    for reply in (daemon.http("POST", "/v1/auth/token", {"user": user.name}, headers=proxied),
                  user.http("POST", "/v1/auth/token", {}, headers=proxied)):
        assert reply.status == 403 and "proxy" in reply.json["detail"]
