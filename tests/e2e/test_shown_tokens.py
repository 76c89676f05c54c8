"""What a process gains by being shown an admin's ordinary token, as any service is."""

import pytest
from accounts import CHEAP_TOKENS, NEW_PASSWORD, STRANGER, Account
from harness import PASSWORD
from policies import operation_table

RELAY, SERVICE = "www-data", "backup"
READS = [row["path"] for row in operation_table()
         if row["access"] == "read" and "{" not in row["path"]]


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    daemon = make_shared_daemon(CHEAP_TOKENS).start().init()
    daemon.ctl("service", "add", "proxy", "--unix-user", RELAY, "--role", "gateway")
    daemon.ctl("service", "add", "wiki", "--unix-user", SERVICE)
    return daemon


@pytest.fixture
def admin(shared):
    return Account(shared, roles=["super_admin"])


def assert_withheld(reply):
    assert (reply.status, reply.json.get("reason")) == (403, "not_permitted"), reply.text
    assert "only when its own uid, root or a service" in reply.json["detail"]


@pytest.mark.parametrize("kind", ["api", "audience", "shell", "login"])
def test_only_its_owner_root_and_a_relay_read_with_it(shared, admin, kind):
    token = {"api": admin.token, "audience": lambda: admin.token(audience="wiki"),
             "shell": lambda: admin.ctl("token").stdout.strip(),
             "login": lambda: admin.pam("open_session")["token"]}[kind]()
    other_admin = Account(shared, roles=["super_admin"])
    for presenter in admin.uid, 0, RELAY:
        shared.http("GET", "/v1/policy", token=token, user=presenter, status=200)
    assert "/v1/audit" in READS
    for presenter in STRANGER, SERVICE, other_admin.uid:
        for path in *READS, other_admin.path, f"/v1/sessions?user={other_admin.name}":
            assert_withheld(shared.http("GET", path, token=token, user=presenter))


def test_a_relay_that_is_disabled_counts_for_nothing(shared, admin):
    shared.ctl("service", "add", "old", "--unix-user", "games", "--role", "gateway")
    shared.http("PATCH", "/v1/services/old", {"disabled": True}, status=200)
    assert_withheld(shared.http("GET", "/v1/users", token=admin.token(), user="games"))


def test_it_relays_no_guess_and_begets_no_token(shared, admin):
    token, victim = admin.token(), Account(shared)

    def post(path, body):
        return shared.http("POST", path, body, token=token, user=SERVICE)

    for name in victim.name, admin.name:
        assert_withheld(post("/v1/auth/login", {"user": name, "password": PASSWORD}))
    change = {"old_password": PASSWORD, "new_password": NEW_PASSWORD}
    assert_withheld(post("/v1/auth/password", {**change, "user": victim.name}))
    assert_withheld(post("/v1/auth/password", {**change, "source": "192.0.2.1"}))
    assert post("/v1/auth/token", {}).json["reason"] == "not_permitted"
    assert post("/v1/auth/refresh", {"refresh_token": token}).json["reason"] == "invalid_token"


def test_it_answers_for_its_owner_but_not_with_admin_rights(shared, admin):
    token = admin.token()

    def check(presenter, bearer=None, **query):
        return shared.http("POST", "/v1/check", query, token=bearer, user=presenter)

    assert shared.http("GET", "/v1/me", token=token, user=SERVICE).json["name"] == admin.name
    about_another = check(SERVICE, token, subject="ada", permission="doc:read").json
    assert about_another["reason"] == "may_not_ask"
    for how in {"bearer": token}, {"token": token}:
        assert check(SERVICE, permission="doc:read", **how).json["allow"]
        assert check(RELAY, permission="rbac/user:read", **how).json["allow"]
        denied = check(SERVICE, permission="rbac/user:read", explain=True, **how).json
        assert not denied["allow"] and "only when its own uid" in denied["explanation"][0]
    key = shared.http("POST", "/v1/api-keys", {"service": "proxy"}, status=201).json["key"]
    assert check(STRANGER, key, token=token, permission="rbac/user:read").json["allow"]
    listed = shared.http("GET", "/v1/sessions", token=token, user=SERVICE).json["items"]
    assert {session["user"] for session in listed} == {admin.name}


def test_it_does_not_stand_in_for_the_code_when_the_password_is_changed(shared, admin):
    _, codes = admin.enroll()
    token = admin.token(code=codes[0])
    change = {"old_password": PASSWORD, "new_password": NEW_PASSWORD}
    refusal = shared.http("POST", "/v1/auth/password", change, token=token, user=SERVICE)
    assert refusal.json.get("reason") == "code_required"
    shared.http("POST", "/v1/auth/password", {**change, "code": codes[1]}, token=token,
                user=SERVICE, status=200)
