"""Tokens, their keys, sessions, and all that ends them."""

import base64
import hashlib
import hmac
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import jwt
import pytest
from accounts import CHEAP_TOKENS, NEW_PASSWORD, STRANGER, Account, is_active
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from harness import PASSWORD, wait_until


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    return make_shared_daemon().start().init()


@pytest.fixture
def user(shared):
    return Account(shared)


def published_keys(daemon):
    jwks = daemon.http("GET", "/.well-known/jwks.json", user=STRANGER, status=200).json
    assert not any({"d", "k", "p"} & set(key) for key in jwks["keys"])
    return {key["kid"]: jwt.PyJWK(key).key for key in jwks["keys"]}


def verify_offline(daemon, token, algorithm="RS256", audience="host"):
    key = published_keys(daemon)[jwt.get_unverified_header(token)["kid"]]
    return jwt.decode(token, key, algorithms=[algorithm], audience=audience)


def refresh(daemon, token, status=200):
    return daemon.http("POST", "/v1/auth/refresh", {"refresh_token": token}, user=STRANGER,
                       status=status).json


def encode(part):
    data = part if isinstance(part, bytes) else json.dumps(part).encode()
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def test_a_token_has_the_documented_claims(shared, user):
    token = user.token(audience="wiki")
    claims = verify_offline(shared, token, audience="wiki")

    assert set(claims) == {"iss", "aud", "sub", "preferred_username", "iat", "exp", "jti", "sid",
                           "amr", "auth_time"}
    assert claims["iss"].startswith("urn:rbac:") and claims["exp"] - claims["iat"] == 3600
    assert (claims["sub"], claims["preferred_username"]) == (user.record["uuid"], user.name)
    assert claims["amr"] == ["pwd"]
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert shared.http("POST", "/v1/introspect", f"token={token}", headers=form, user=STRANGER
                       ).json == {**claims, "active": True, "username": user.name,
                                  "token_type": "Bearer"}

    unproven = verify_offline(shared, user.ctl("token").stdout.strip())
    assert "auth_time" not in unproven and unproven["exp"] - unproven["iat"] == 12 * 3600


def test_nothing_is_accepted_but_the_bytes_that_were_issued(shared, user):
    tokens = user.sign_in()
    token = tokens["access_token"]
    header, claims = jwt.get_unverified_header(token), verify_offline(shared, token)
    head, body, signature = token.split(".")
    public_pem = published_keys(shared)[header["kid"]].public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    as_hmac = f"{encode({**header, 'alg': 'HS256'})}.{body}"

    for forged in [
        f"{encode({**header, 'alg': 'none'})}.{body}.",
        f"{as_hmac}.{encode(hmac.digest(public_pem, as_hmac.encode(), hashlib.sha256))}",
        jwt.encode(claims, rsa.generate_private_key(65537, 2048), "RS256", header),
        f"{head}.{encode({**claims, 'aud': 'admin'})}.{signature}",
        token + "=", token + "==", token[:-1], f"{head}.{body}.", "..", "rbk_", "rbk__", "rbr_",
        hashlib.sha256(token.encode()).hexdigest(), claims["sid"], tokens["refresh_token"],
    ]:
        assert not is_active(shared, forged), forged
    assert is_active(shared, token)
    refresh(shared, token, status=401)


def test_the_store_and_the_logs_hold_no_token(shared, user):
    tokens = user.sign_in()
    user.sign_in("a mistyped secret", status=401)
    user.sign_in(user="a secret typed as the name", status=401)
    refresh(shared, tokens["refresh_token"])

    kept = (shared.ctl("audit", "export").stdout + shared.log).encode()
    kept += (shared.state_dir / "private/data.mdb").read_bytes()
    for secret in (tokens["access_token"].split(".")[2], tokens["refresh_token"][-80:-48],
                   tokens["refresh_token"][-48:], PASSWORD, "a mistyped secret", "a secret typed"):
        assert secret.encode() not in kept


def test_refreshing_rotates_and_reuse_ends_the_family(shared, user):
    first, other = user.sign_in(), user.sign_in()
    second = refresh(shared, first["refresh_token"])
    assert is_active(shared, second["access_token"])

    # A guess that knows only the session's ID must not end it.
    refresh(shared, second["refresh_token"][:36] + "0" * 80, status=401)
    assert is_active(shared, second["access_token"])

    assert refresh(shared, first["refresh_token"], 401)["reason"] == "refresh_token_reused"
    refresh(shared, second["refresh_token"], status=401)
    assert not is_active(shared, first["access_token"])
    assert not is_active(shared, second["access_token"])
    assert is_active(shared, other["access_token"])


def test_of_parallel_refreshes_only_one_wins(shared, user):
    token = user.sign_in()["refresh_token"]
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: refresh(shared, token, status=None), range(8)))
    assert sum("access_token" in reply for reply in replies) == 1


@pytest.mark.parametrize("by", ["access_token", "refresh_token"])
def test_logout_ends_both_tokens(shared, user, by):
    tokens = user.sign_in()
    how = {"token": tokens[by]} if by == "access_token" else {"body": {by: tokens[by]}}
    shared.http("POST", "/v1/auth/logout", user=STRANGER, status=200, **how)
    shared.http("POST", "/v1/auth/logout", user=STRANGER, status=401, **how)
    assert not is_active(shared, tokens["access_token"])
    refresh(shared, tokens["refresh_token"], status=401)


def disable_and_enable(user):
    user.set(disabled=True)
    user.set(disabled=False)


def expire_and_extend(user):
    user.set(expires="2020-01-01")
    user.set(expires=None)


def delete_and_add_a_namesake(user):
    user.daemon.ctl("user", "delete", user.name)
    user.daemon.add_user(user.name)


def reset_the_password(user):
    user.daemon.ctl("user", "passwd", user.name, "--password-stdin", input=PASSWORD)


def revoke_all(user):
    assert "Revoked 4 " in user.daemon.ctl("session", "revoke", "--user", user.name).stdout


@pytest.mark.parametrize("act", [disable_and_enable, expire_and_extend, delete_and_add_a_namesake,
                                 reset_the_password, revoke_all])
def test_every_kind_of_session_ends_at_once_and_for_good(shared, user, act):
    api, bystander = user.sign_in(), Account(shared).token()
    tokens = [api["access_token"], user.token(audience="admin"), user.pam("open_session")["token"],
              user.http("POST", "/v1/auth/token").json["access_token"]]
    assert all(is_active(shared, token) for token in tokens)

    act(user)
    assert not any(is_active(shared, token) for token in tokens)
    refresh(shared, api["refresh_token"], status=401)
    assert shared.ctl_json("session", "list", user.name) == []
    assert is_active(shared, bystander) and is_active(shared, user.token())


def test_changing_ones_password_ends_the_other_sign_ins_but_no_shell(shared, user):
    here, elsewhere, admin = user.token(), user.token(), user.token(audience="admin")
    shell = user.pam("open_session")["token"]
    change = {"old_password": PASSWORD, "new_password": NEW_PASSWORD}
    shared.http("POST", "/v1/auth/password", change, token=here, user=STRANGER, status=200)
    assert [is_active(shared, token) for token in (here, shell, elsewhere, admin)] == [
        True, True, False, False]


def test_users_list_and_revoke_their_own_sessions_and_no_others(shared, user):
    other = Account(shared)
    tokens = [user.token() for _ in range(3)]
    foreign = verify_offline(shared, other.token())["sid"]
    ids = [verify_offline(shared, token)["sid"] for token in tokens]

    listed = json.loads(user.ctl("session", "list", "--json").stdout)
    assert {item["id"] for item in listed} == set(ids)
    first = user.http("GET", "/v1/sessions?limit=2").json
    rest = user.http("GET", f"/v1/sessions?limit=2&after={first['next']}").json
    assert [item["id"] for item in first["items"] + rest["items"]] == sorted(ids)
    assert "next" not in rest

    user.ctl("session", "list", other.name, status=1)
    user.ctl("session", "revoke", foreign, status=1)
    user.ctl("session", "revoke", "--user", other.name, status=1)
    assert user.pam("close_session", session=foreign, caller=user.uid)["reason"] == "not_permitted"
    # A service that was shown one token cannot end the others, or get a new one.
    shared.http("DELETE", f"/v1/sessions/{ids[1]}", token=tokens[0], status=403)
    shared.http("POST", "/v1/auth/token", token=tokens[0], status=403)

    user.ctl("session", "revoke", ids[1], env={"RBAC_TOKEN": tokens[0]})
    assert [is_active(shared, token) for token in tokens] == [True, False, True]
    shared.ctl("session", "revoke", ids[1], status=3)


def test_rotation_keeps_old_keys_unless_it_revokes(daemon):
    user = Account(daemon)
    old = user.sign_in()
    daemon.http("POST", "/v1/keys/rotate?dry_run=true", status=200)
    assert len(published_keys(daemon)) == 1

    daemon.ctl("key", "rotate")
    daemon.restart()
    new = refresh(daemon, old["refresh_token"])
    assert [key["current"] for key in daemon.ctl_json("key", "list")] == [True, False]
    for token in old["access_token"], new["access_token"]:
        assert verify_offline(daemon, token) and is_active(daemon, token)

    before = set(published_keys(daemon))
    daemon.ctl("key", "rotate", "--revoke")
    assert len(published_keys(daemon)) == 1 and not before & set(published_keys(daemon))
    assert not is_active(daemon, new["access_token"])
    refresh(daemon, new["refresh_token"], status=401)


def test_each_algorithm_verifies_with_another_library(daemon):
    user = Account(daemon)
    earlier = []
    for algorithm in "RS512", "ES256", "HS256":
        daemon.restart({"tokens": {"algorithm": algorithm, "issuer": "https://id.example",
                                   "include_roles": "yes"}})
        token = user.token()
        secrets = [key.get("secret") for key in daemon.ctl_json("key", "list", "--secrets")]
        assert [bool(secret) for secret in secrets] == [algorithm == "HS256"] + [False] * (
            len(secrets) - 1)
        claims = (jwt.decode(token, secrets[0], ["HS256"], audience="host") if secrets[0]
                  else verify_offline(daemon, token, algorithm))
        assert claims["iss"] == "https://id.example"
        assert sorted(claims["roles"]) == ["observer", "operator"]
        earlier.append(token)
        assert all(is_active(daemon, token) for token in earlier)

    admin = Account(daemon, roles=["admin"])
    admin.http("GET", "/v1/keys", status=200)
    admin.http("GET", "/v1/keys?secrets=true", status=403)


def test_tokens_expire_and_are_swept_with_their_keys(make_daemon):
    lifetimes = {f"{kind}_lifetime": 2 for kind in ("access", "refresh", "login", "admin")}
    daemon = make_daemon({"tokens": {**lifetimes, "sweep_interval": 1, "algorithm": "ES256"}})
    tokens = Account(daemon.start().init()).sign_in()
    daemon.ctl("key", "rotate")

    wait_until(lambda: daemon.http("GET", "/v1/me", token=tokens["access_token"]).status == 401)
    refresh(daemon, tokens["refresh_token"], status=401)
    wait_until(lambda: len(published_keys(daemon)) == 1, "the old key to go")
    wait_until(lambda: daemon.http("GET", "/v1/status").json["stored_sessions"] == 0, "the sweep")


@pytest.mark.config({"tokens": {"sessions_per_user": 2, "algorithm": "ES256"}})
def test_a_users_sessions_are_bounded_for_each_kind(daemon):
    user = Account(daemon)
    shell = user.pam("open_session")["token"]
    tokens = [user.token() for _ in range(4)]
    assert sum(is_active(daemon, token) for token in tokens) == 2
    assert is_active(daemon, tokens[-1]) and is_active(daemon, shell)


def test_an_api_key_is_shown_once_and_held_to_its_services_scope(shared):
    shared.apply({
        "roles": [{"name": "agent", "scoped": True, "permissions": ["node:update"]}],
        "services": [{"name": "agent7"}],
        "assignments": [{"subject": "service:agent7", "role": "agent"}],
        "rules": [{"effect": "allow", "subject": "service:agent7", "resource": "node/7"}]})
    assert "rbk_" not in shared.ctl("api-key", "create", "agent7", "--dry-run").stdout
    key = shared.ctl("api-key", "create", "service:agent7", "--for", "90d").stdout.strip()
    [listed] = shared.ctl_json("api-key", "list", "agent7")
    assert key.split("_")[1] == listed["id"] and "digest" not in listed
    assert key[-64:].encode() not in (shared.state_dir / "private/data.mdb").read_bytes()

    assert [shared.http("POST", "/v1/check", {"permission": "node:update", "resource": node},
                        token=key, user=STRANGER).json["allow"]
            for node in ("node/7", "node/8")] == [True, False]
    assert not is_active(shared, key[:-1] + ("0" if key[-1] != "0" else "1"))

    second = shared.ctl_json("api-key", "rotate", listed["id"], "--grace", "1h")
    assert is_active(shared, key) and is_active(shared, second["key"])
    assert second["expires"] >= listed["expires"]
    third = shared.ctl_json("api-key", "rotate", second["id"])
    assert not is_active(shared, second["key"])
    assert key not in shared.ctl("api-key", "revoke", key, status=2).stderr
    shared.ctl("api-key", "revoke", listed["id"])
    assert not is_active(shared, key)

    shared.ctl("api-key", "create", "agent7", "--until", "2020-01-01", status=2)
    brief = shared.ctl_json("api-key", "create", "agent7", "--for", "2s")["key"]
    wait_until(lambda: shared.http("GET", "/v1/me", token=brief).status == 401, "the key's end")
    assert is_active(shared, third["key"])
    shared.ctl("service", "delete", "agent7")
    shared.ctl("service", "add", "agent7")
    assert not is_active(shared, third["key"])


def test_refreshing_ends_ninety_days_after_the_sign_in(make_daemon):
    daemon = make_daemon({"tokens": {"algorithm": "ES256", "refresh_lifetime": "365d",
                                     "access_lifetime": "100d"}}).start().init()
    tokens = refresh(daemon, Account(daemon).sign_in()["refresh_token"])
    session, = daemon.ctl_json("session", "list")
    created, expires = (datetime.fromisoformat(session[name]) for name in ("created", "expires"))
    assert expires - created == timedelta(days=90)
    assert verify_offline(daemon, tokens["access_token"], "ES256")["exp"] == expires.timestamp()


def test_the_end_of_refreshing_holds_for_sessions_that_were_stored_before(make_daemon):
    daemon = make_daemon(CHEAP_TOKENS).start().init()
    user = Account(daemon)
    tokens, shell = user.sign_in(), user.ctl("token").stdout.strip()
    daemon.restart({"tokens": {"algorithm": "ES256", "max_lifetime": 1}})
    wait_until(lambda: not daemon.http("POST", "/v1/introspect",
                                       {"token": tokens["access_token"]}).json["active"])
    assert refresh(daemon, tokens["refresh_token"], 401)["reason"] == "invalid_token"
    assert is_active(daemon, shell)
