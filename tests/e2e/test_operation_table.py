"""Every operation against every kind of caller, so that a new one cannot go unguarded.

Where the table decides who may call, a request carries a field that no handler takes: it is either
refused at the door or rejected behind it, and changes nothing. Where the handler decides, the
operation must be listed in PUBLIC or in `aimed_at_vic`.
"""

import contextlib
import errno
import re
from dataclasses import dataclass

import jwt
import pytest
from harness import PASSWORD, frames, free_port, wait_until
from harness.fleet import Fleet
from harness.processes import ids_of
from policies import KEY, admin_token, apply, assign, deny, export, operation_table, people
from tickets import Ticket

ROWS = {row["name"]: row for row in operation_table()}
ROUTED = [name for name, row in ROWS.items() if row["path"] or row["native"]]
PERMISSIONS = sorted({row["permission"] for row in ROWS.values() if row["permission"]})
ADMITTED = "admitted"


@dataclass
class Caller:
    uid: int = 0
    token: str | None = None
    known: bool = True
    admin_in: str | None = None
    may_write: bool = False
    bad_token: bool = False


def make_callers(daemon, expired):
    def uid(name):
        return daemon.http("GET", f"/v1/users/{name}", status=200).json["uid"]

    def api_key(service):
        return daemon.http("POST", "/v1/api-keys", {"service": service}, status=201).json["key"]

    revoked, good = admin_token(daemon, "ada"), admin_token(daemon, "ada")
    daemon.http("POST", "/v1/auth/logout", token=revoked, status=200)
    forged = jwt.encode(jwt.decode(good, options={"verify_signature": False}), "guess",
                        headers={"kid": jwt.get_unverified_header(good)["kid"]})

    # Tokens come from root's uid, which must then count for nothing.
    return {
        "root": Caller(),
        "bridge": Caller(ids_of("daemon")[0], known=False),
        "stranger": Caller(4242, known=False),
        "disabled admin": Caller(uid("off"), known=False),
        "user": Caller(uid("una")),
        "user's admin token": Caller(token=admin_token(daemon, "una"), may_write=True),
        "service": Caller(ids_of("www-data")[0], may_write=True),
        "API key": Caller(token=api_key("plain"), may_write=True),
        "tenant admin": Caller(token=admin_token(daemon, "tara"), admin_in="acme", may_write=True),
        "admin": Caller(uid("hal"), admin_in="default"),
        "admin's ordinary token": Caller(token=daemon.login("hal")["access_token"],
                                         admin_in="default"),
        "admin's admin token": Caller(token=admin_token(daemon, "hal"), admin_in="default",
                                      may_write=True),
        "admin service": Caller(token=api_key("robot"), admin_in="default", may_write=True),
        "super_admin": Caller(token=good, admin_in="*", may_write=True),
        **{name: Caller(token=token, known=False, bad_token=True) for name, token in [
            ("expired token", expired), ("revoked token", revoked), ("forged token", forged)]}}


@pytest.fixture(scope="module")
def world(make_shared_daemon):
    daemon = make_shared_daemon({"tokens": {"admin_lifetime": 1}}).start()
    apply(daemon, {
        "tenants": [{"name": "acme"}, {"name": "globex"}],
        "roles": [{"name": "manager", "permissions": ["rbac/*:*"]}, {"name": "spare"},
                  {"name": "almighty", "permissions": ["*"]}],
        "users": [*people("ada", "hal", "tara", "una"), {**people("vic")[0], "ssh_keys": [KEY]},
                  {"name": "off", "disabled": True}],
        "services": [{"name": "plain", "unix_user": "www-data"}, {"name": "robot"}],
        "assignments": [assign("ada", "super_admin"), assign("off", "super_admin"),
                        assign("hal", "manager"), assign("service:robot", "manager"),
                        assign("tara", "manager", tenant="acme"), assign("una", "almighty"),
                        assign("service:plain", "almighty"), assign("vic", "spare", eligible=True)],
        "routes": [{"prefix": "/", "methods": ["GET"], "role": "manager"}]})
    expired = admin_token(daemon, "ada")
    daemon.restart({"bridge": {"user": "daemon"},
                    "oidc": {"issuer": f"http://127.0.0.1:{free_port()}", "client_id": "rbac"}})
    daemon.callers = make_callers(daemon, expired)
    daemon.session = jwt.decode(daemon.login("vic")["access_token"],
                                options={"verify_signature": False})["sid"]
    wait_until(lambda: not daemon.http("POST", "/v1/introspect", {"token": expired}).json["active"])
    return daemon


def send(daemon, row, caller, fields, headers=None):
    """The HTTP status, or the one that a native failure stands for, and the answer."""
    if not row["path"]:
        kind, answer = daemon.call(row["name"], caller=caller.uid, **fields)
        statuses = {errno.EACCES: 403, errno.ENOKEY: 401}
        return statuses.get(answer["errno"], 400) if kind == frames.FAILURE else 200, answer

    fields = dict(fields)
    path = re.sub(r"{(\w+)\.*}", lambda match: fields.pop(match[1], "default"), row["path"])
    if row["body"] != "small":  # these are admitted before the body is read
        path, fields = f"{path}?{'&'.join(f'{key}={fields[key]}' for key in fields)}", {}
    reply = daemon.http(row["method"], path, fields, user=caller.uid, token=caller.token,
                        headers=headers)
    if reply.status >= 400:
        assert reply.headers["Content-Type"] == "application/problem+json" and reply.json["detail"]
    return reply.status, reply.json if "json" in reply.headers["Content-Type"] else {}


def knock(daemon, row, caller, tenant=None):
    status, answer = send(daemon, row, caller, {"no_such_field": "x"} | (
        {"tenant": tenant} if tenant else {}))
    assert status < 500, answer
    if status not in (401, 403):
        return ADMITTED
    return answer["reason"] if answer.get("reason") == "admin_token_required" else status


def expected(row, name, caller, tenant):
    if caller.bad_token:
        return 401
    if name == "root" or name == row["access"] == "bridge":
        return ADMITTED
    if row["access"] == "known":
        return ADMITTED if caller.known else 401
    if row["access"] not in ("read", "write"):
        return 403

    concerned = tenant if tenant and row["per_tenant"] else "default"
    anywhere = row["any_tenant"] and not tenant
    if caller.admin_in in (concerned, "*") or (caller.admin_in and anywhere):
        return ADMITTED if caller.may_write or row["access"] == "read" else "admin_token_required"
    return 403


def callers_of(world, row):
    """authd.sock has no bearer tokens."""
    return {name: caller for name, caller in world.callers.items()
            if row["path"] or not caller.token}


@pytest.mark.parametrize("operation", [
    name for name in ROUTED if ROWS[name]["access"] not in ("anyone", "known")])
def test_the_table_admits_whom_it_says(world, operation):
    row = ROWS[operation]
    # A rule is judged in its own tenant, whatever the request names.
    tenants = [None] if "{id}" in (row["path"] or "") else [None, "acme", "globex"]
    cases = [(name, caller, tenant) for name, caller in callers_of(world, row).items()
             for tenant in tenants if caller.admin_in or not tenant]
    outcomes = {(name, tenant): knock(world, row, caller, tenant) for name, caller, tenant in cases}
    assert outcomes == {(name, tenant): expected(row, name, caller, tenant)
                        for name, caller, tenant in cases}


def test_a_row_cannot_be_weaker_than_its_method():
    for row in ROWS.values():
        assert bool(row["permission"]) == (row["access"] in ("read", "write")), row
        if row["access"] == "read":
            assert row["method"] == "GET", row
            assert re.fullmatch(r"rbac/\w+:(read|query|verify)", row["permission"]), row
        if row["access"] == "write":
            assert re.fullmatch(r"rbac/\w+:write", row["permission"]), row
        assert not row["any_tenant"] or row["access"] == "read", row
        assert not row["ignores_bearer"] or row["access"] == "anyone", row


@pytest.mark.parametrize("permission", PERMISSIONS)
def test_the_named_permission_is_enough_and_no_other_is(world, permission):
    apply(world, {"roles": [{"name": "one", "permissions": [permission]}],
                  "users": people("only", "else"),
                  "assignments": [assign("only", "one"), assign("else", "manager")]})
    rule = world.http("POST", "/v1/rules", deny("else", permission), status=201).json
    callers = [Caller(token=admin_token(world, name)) for name in ("only", "else")]
    outcomes = {name: [knock(world, row, caller) for caller in callers]
                for name, row in ROWS.items() if row["permission"] == permission}
    world.http("DELETE", f"/v1/rules/{rule['id']}", status=200)
    assert outcomes == dict.fromkeys(outcomes, [ADMITTED, 403])


# These say nothing that is private to another, and change nothing.
PUBLIC = {"health": {}, "status": {}, "metrics": {}, "key.publish": {}, "me": {},
          "ssh_key.authorized": {"name": "vic"}, "oidc.show": {}, "oidc.device": {},
          "oidc.logout": {}}
NEED_THE_BRIDGE = ("oidc.device", "oidc.logout")
OUTSIDERS = ("bridge", "stranger", "disabled admin", "user", "user's admin token", "service",
             "API key", "tenant admin", "expired token", "revoked token", "forged token")


def aimed_at_vic(session="", token="not.a.token"):
    """A request that is well formed, and reads or changes what is vic's."""
    query = {"subject": "vic", "permission": "doc:read"}
    evaluation = {"subject": {"type": "user", "id": "vic"}, "action": {"name": "read"},
                  "resource": {"type": "doc", "id": "1"}}
    vic, proved = {"name": "vic"}, {"name": "vic", "password": PASSWORD}
    passwords = {"user": "vic", "old_password": PASSWORD, "new_password": "quince ferry 81 marble"}
    pam = {**passwords, "password": PASSWORD, "service": "login", "real_uid": 0, "permissive": True}
    return {
        "check": query, "check.batch": {"queries": [query]}, "subject.roles": {"subject": "vic"},
        "authzen.evaluation": evaluation, "authzen.evaluations": evaluation,
        "decision.forward_auth": {}, "user.show": vic,
        "permission.register": {"permissions": [{"name": "doc:read", "default_roles": ["spare"]}]},
        **dict.fromkeys(["pam.authenticate", "pam.account", "pam.check_password",
                         "pam.change_password"], pam),
        "pam.close_session": {"session": session},
        "token.verify": {"token": token}, "token.introspect": {"token": token},
        "auth.refresh": {"refresh_token": token}, "auth.logout": {"refresh_token": token},
        "auth.login": {"user": "vic", "password": PASSWORD}, "auth.password": passwords,
        "auth.register": {"user": "vic", "password": PASSWORD}, "auth.token": {"user": "vic"},
        "oidc.begin": {"redirect_uri": "https://app.example.org/"},
        "oidc.finish": {"state": "guessed", "code": "guessed"},
        "session.list": {"user": "vic"}, "session.revoke": {"id": session},
        "session.revoke_all": vic, "ssh_key.list": vic, "ssh_key.add": {**proved, "keys": [KEY]},
        "ssh_key.remove": {**proved, "key": KEY}, "totp.enroll": proved, "totp.remove": proved,
        "totp.confirm": {**proved, "code": "123456"},
        "elevation.begin": {**proved, "role": "spare", "reason": "Because"},
        "elevation.end": {**proved, "role": "spare"}}


def test_each_operation_that_guards_itself_is_tried_here():
    assert {name for name in ROUTED if ROWS[name]["access"] in ("anyone", "known")} == {
        *PUBLIC, *aimed_at_vic()}


def is_refusal(status, answer):
    if "results" in answer:
        return [result["reason"] for result in answer["results"]] == ["may_not_ask"]
    return status in (401, 403) or answer == {"active": False}


@pytest.mark.parametrize("operation", aimed_at_vic())
def test_no_outsider_reaches_what_is_anothers(world, operation):
    row, before = ROWS[operation], export(world)
    fields = aimed_at_vic(world.session, world.callers["forged token"].token)[operation]
    for name, caller in callers_of(world, row).items():
        if name in OUTSIDERS:
            outcome = send(world, row, caller, fields,
                           {"X-Original-Method": "GET", "X-Original-URI": "/page"})
            assert is_refusal(*outcome), (name, outcome)
            assert outcome[0] == 401 or caller.known or row["access"] == "anyone", name
    assert export(world) == before
    assert len(world.http("GET", "/v1/sessions?user=vic").json["items"]) == 1


@pytest.mark.parametrize("operation", PUBLIC)
def test_what_is_public_answers_anybody_but_a_bad_token(world, operation):
    row = ROWS[operation]
    for name, caller in world.callers.items():
        refused = not caller.known if operation == "me" else (
            caller.bad_token and not row["ignores_bearer"])
        assert send(world, row, caller, PUBLIC[operation])[0] == (
            401 if refused else 503 if operation in NEED_THE_BRIDGE else 200), name


def test_authd_sock_offers_only_what_is_marked_for_it(world):
    unknown = world.call("no.such.operation")[1]["reason"]
    assert unknown
    for name, row in ROWS.items():
        if not row["native"]:
            assert world.call(name, no_such_field="x")[1]["reason"] == unknown, name


def test_what_a_host_of_the_fleet_may_call_is_on_no_socket():
    for_hosts = {name for name, row in ROWS.items() if row["access"] == "host"}
    assert for_hosts == {name for name in ROWS if name.startswith("forwarded.")}
    assert for_hosts and for_hosts.isdisjoint(ROUTED)


def test_a_host_of_the_fleet_is_admitted_to_its_own_rows_and_no_other(etcd):
    with contextlib.closing(Fleet(etcd)) as fleet:
        controller = fleet.create("c1")
        member = Ticket(controller.invite("m1"))
        member.enrol(fleet, "c1", {"key": member.public.hex(), "proof": member.proof.hex()})
        # The fleet answers fleet.leave itself, and takes it to be about the sender.
        replies = {name: member.ask(fleet, "c1", name, {"no_such_field": "x"})
                   for name in ROWS if name != "fleet.leave"}
        assert {name for name, reply in replies.items()
                if reply.get("message") != f"a host of the fleet may not call {name}"} == {
            name for name, row in ROWS.items() if row["access"] == "host"}
        assert "unknown field 'no_such_field'" in replies["forwarded.password"]["message"]
        refusal, = wait_until(lambda: controller.events("auth.login"), "the audit event")
        assert (refusal["actor"], refusal["outcome"]) == ("host/m1", "denied")
