"""Delegated administration: what an admin with limits may do, and that there is no way up.

For more random walks: scripts/run env RBAC_TEST_SEEDS=500 pytest-3 FILE
"""

import os
import random
import re

import pytest
from harness import PASSWORD
from policies import (FUTURE, KEY, admin_token, allow, apply, assign, deny, enroll_totp, export,
                      people, reasons, replace)

SEEDS = range(int(os.environ.get("RBAC_TEST_SEEDS", "3")))
TERM = "2998-01-01T00:00:00Z"
ACME = {"tenant": "acme"}
BANNED = deny("barred", "login:*", **ACME)
CLOSED = deny("everyone", "login:*", resource="site/closed", **ACME)
MUZZLED = deny("role:muzzled", "login:*", **ACME)
QUARANTINED = deny("group:quarantine", "login:*", **ACME)
OWN_LIMIT = deny("tara", "rbac/audit:read", **ACME)
FREEZE = deny("everyone", "doc:burn", tenant="*")
GLOBEX_RULE = deny("everyone", "doc:write", tenant="globex")

# The host belongs to acme, so a shell is as near to its admin tara as it can be. hal has all of
# rbac/ in `default` but no shell, and pat only users and groups. tim is super_admin, for a term.
WORLD = {
    "tenants": [{"name": "acme"}, {"name": "globex"}],
    "permissions": [{"name": "login:ftp", "default_roles": ["uploader"]}],
    "roles": [
        {"name": "viewer", "permissions": ["doc:read"]}, {"name": "uploader"},
        {"name": "shell", "permissions": ["login:*"]},
        {"name": "manager", "permissions": ["rbac/*:*"]},
        {"name": "clerk", "permissions": ["rbac/user:*", "rbac/group:*"]},
        {"name": "fixed", "system": True, **ACME}, {"name": "crew", **ACME},
        {"name": "muzzled", **ACME}, {"name": "lab", **ACME},
        {"name": "strict", "require_totp": True, **ACME},
        {"name": "local", "permissions": ["login:sshd"], **ACME},
        {"name": "visitor", "permissions": ["login:sshd"], "scoped": True, **ACME},
        {"name": "theirs", "tenant": "globex"}],
    "users": people("ada", "tara", "hal", "tim", "mole", "otto", "vic", "barred", "mute", "quin",
                    "gina", "pat"),
    "groups": [{"name": "ops", "members": ["otto"]}, {"name": "club", "members": ["mole"]},
               {"name": "quarantine", "members": ["quin"]}, {"name": "wheel"}],
    "services": [{"name": "deploy"}, {"name": "plain"}],
    "assignments": [
        assign("ada", "super_admin"), assign("tim", "super_admin", until=TERM),
        assign("tara", "manager", **ACME), assign("hal", "manager"), assign("pat", "clerk"),
        assign("mole", "crew", **ACME), assign("mole", "viewer"),
        assign("group:ops", "shell", **ACME), assign("vic", "visitor", **ACME),
        *(assign(name, "local", **ACME) for name in ("barred", "mute", "quin")),
        assign("mute", "muzzled", **ACME), assign("gina", "manager", tenant="globex"),
        assign("service:deploy", "manager", tenant="globex")],
    "resources": [{"name": name, "parents": parents, **ACME} for name, parents in {
        "site/lab": [], "site/closed": [], "rack/1": [], "rack/2": ["site/closed"], "doc/1": [],
        "host/here": ["rack/1"], "host/lab": ["site/lab"], "host/vault": ["rack/2"]}.items()],
    "rules": [allow("vic", resource="site/lab", **ACME), allow("role:lab", **ACME), BANNED, CLOSED,
              MUZZLED, QUARANTINED, OWN_LIMIT, FREEZE, GLOBEX_RULE]}


@pytest.fixture(scope="module")
def world(make_shared_daemon):
    daemon = make_shared_daemon({"host": {"name": "here", **ACME}}).start()
    replace(daemon, WORLD)
    daemon.tokens = {name: admin_token(daemon, name)
                     for name in ("tara", "hal", "pat", "tim", "ada")}
    return daemon


def send(daemon, actor, request, body=None):
    """A rule to delete is given by its content."""
    method, path = request.split()
    if request == "DELETE rules":
        path, body = f"rules/{daemon.http('POST', '/v1/rules?dry_run', body).json['id']}", None
    return daemon.http(method, f"/v1/{path}", body, token=daemon.tokens[actor])


def cases(actor, *rows, more=()):
    return [pytest.param(actor, request, body, *more, id=f"{actor} {request} {str(body)[:90]}")
            for request, body in rows]


def refusals(actor, why, *rows):
    """`why` is a regular expression for the reply's "REASON: DETAIL"."""
    return cases(actor, *rows, more=[why])


LACKS_LOGIN = "escalation: .*that takes login:"
LACKS_PERMISSION = "not_permitted: [a-z]+ (lacks the permission|needs) rbac/"
STRONGER = "escalation: [a-z:]+ is the stronger account"
SHARED = "is shared by all tenants"

SHELL = refusals(
    "tara", LACKS_LOGIN,
    *(("POST assignments", assign(subject, role, **ACME))
      for subject in ("tara", "mole", "group:club")
      for role in ("shell", "local", "visitor", "uploader")),
    ("POST assignments", assign("tara", "shell", eligible=True, **ACME)),
    ("POST assignments", assign("vic", "lab", **ACME)),
    ("PUT tenants/acme/members/mole", {"role": "shell"}),
    ("POST roles", {"name": "new", "permissions": ["login:sshd"], **ACME}),
    ("POST roles", {"name": "new", "inherits": ["shell"], **ACME}),
    ("PATCH roles/crew", {"add_permissions": ["login:*"], **ACME}),
    ("PATCH roles/crew", {"add_inherits": ["local"], **ACME}),
    ("PATCH roles/crew", {"add_inherits": ["uploader"], **ACME}),
    ("PATCH roles/visitor", {"scoped": False, **ACME}),
    ("PATCH roles/visitor", {"add_inherits": ["lab"], **ACME}),
    *(("POST rules", allow(subject, **fields, **ACME))
      for subject in ("vic", "role:visitor", "everyone")
      for fields in ({}, {"resource": "rack/1"}, {"resource": "host/undeclared"})),
    ("PATCH resources/host/here", {"parents": ["site/lab"], **ACME}),
    ("PATCH resources/rack/1", {"add_parents": ["site/lab"], **ACME}),
    ("POST resources", {"name": "host/new", "parents": ["site/lab"], **ACME}))

LIFTED_DENY = refusals(
    "tara", LACKS_LOGIN,
    *(("DELETE rules", rule) for rule in (BANNED, CLOSED, MUZZLED, QUARANTINED)),
    ("PATCH resources/host/vault", {"parents": [], **ACME}),
    ("PATCH resources/rack/2", {"parents": [], **ACME}),
    ("DELETE resources/host/vault", ACME),
    ("DELETE assignments", assign("mute", "muzzled", **ACME)),
    ("POST assignments", assign("mute", "muzzled", until="2020-01-01", **ACME)),
    ("POST assignments", assign("mute", "muzzled", until=FUTURE, **ACME)),
    ("POST assignments", assign("mute", "muzzled", eligible=True, **ACME)),
    ("DELETE roles/muzzled", {"cascade": True, **ACME}),
) + refusals(
    "tara", "escalation: that takes rbac/",
    ("DELETE rules", OWN_LIMIT), ("POST assignments", assign("mole", "manager", **ACME)),
) + refusals(
    "hal", LACKS_LOGIN,
    ("DELETE groups/quarantine/members/quin", None), ("DELETE groups/quarantine", None))

BEYOND_THE_TENANT = refusals(
    "tara", LACKS_PERMISSION,
    *(("POST assignments", assign("tara", "viewer", tenant=name))
      for name in (None, "default", "globex", "nonesuch")),
    *(("POST assignments", assign(name, "super_admin")) for name in ("tara", "mole")),
    ("PATCH roles/manager", {"add_permissions": ["login:*"]}),
    ("POST permissions", {"name": "login:sshd", "default_roles": ["manager"]}),
    ("DELETE groups/quarantine/members/quin", None),
    ("PUT tenants/globex/members/tara", {"role": "viewer"}),
    ("DELETE tenants/globex/members/gina", None),
    ("POST roles", {"name": "new"}), ("POST roles", {"name": "new", "tenant": "globex"}),
    ("POST rules", allow("tara", tenant="*")), ("POST rules", deny("gina", tenant="globex")),
    ("DELETE rules", FREEZE), ("DELETE rules", GLOBEX_RULE),
    ("POST resources", {"name": "doc/2", "tenant": "globex"}),
    ("POST tenants", {"name": "mine"}), ("PATCH tenants/acme", {"single_role": False}),
    ("DELETE tenants/globex", {"cascade": True}),
    ("POST routes", {"prefix": "/", "methods": ["GET"], "open": True, **ACME}),
    ("POST groups", {"name": "mine"}), ("PUT groups/ops/members/tara", None),
    ("PUT groups/club/members/tara", None), ("POST users", {"name": "mine", **ACME}),
    ("POST services", {"name": "mine", **ACME}), ("PATCH services/deploy", {"unix_user": "tara"}),
    ("PUT policy", {"policy": {"assignments": [assign("tara", "viewer", **ACME)]}}),
    ("GET policy", None), ("GET users", None), ("GET users/mole", None),
    ("GET tenants/globex", None), ("GET tenants/globx", None),
    ("GET tenants/globex/members", None),
    ("GET roles?tenant=globex", None), ("GET who-can?permission=doc:read", None),
) + refusals(
    "tara", SHARED, ("PATCH roles/manager", {"add_permissions": ["login:*"], **ACME}),
    ("PATCH roles/viewer", {"description": "mine", **ACME}), ("DELETE roles/viewer", ACME),
) + refusals(
    "tara", "needs super_admin", ("DELETE assignments", assign("ada", "super_admin", **ACME)),
) + refusals(
    "tara", "system_role: ", ("PATCH roles/fixed", {"description": "mine", **ACME}),
) + refusals(
    "tara", "may_not_ask: ",
    ("POST check", {"subject": "gina", "permission": "doc:read", "tenant": "globex"}),
) + refusals(
    "hal", LACKS_PERMISSION,
    ("POST assignments", assign("hal", "viewer", **ACME)),
    ("POST users", {"name": "mine", "roles": ["manager"], **ACME}),
    ("PUT policy", {"policy": {"rules": []}, "prune": True}),
) + refusals(
    "hal", "needs super_admin", ("POST assignments", assign("hal", "super_admin")),
) + refusals(
    "hal", LACKS_LOGIN,
    ("PUT groups/ops/members/hal", None), ("PUT groups/ops/members/mole", None),
    ("POST users", {"name": "mine", "groups": ["ops"]}),
    ("PUT policy", {"policy": {"groups": [{"name": "ops", "members": ["otto", "hal"]}]}}),
    ("PATCH roles/viewer", {"add_permissions": ["login:*"]}),
    ("POST permissions", {"name": "login:sshd", "default_roles": ["viewer"]}),
    ("PATCH permissions/login:ftp", {"add_default_roles": ["viewer"]}),
) + refusals(
    "hal", "only root may",
    ("POST users", {"name": "mine", "uid": 4242}), ("POST groups", {"name": "mine", "gid": 4242}),
    ("POST users", {"name": "admin"}), ("GET policy?secrets=true", None), ("GET backup", None),
    ("GET keys?secrets=true", None),
) + refusals(
    "pat", "escalation: membership of wheel: that takes rbac/sudo:run",
    ("PUT groups/wheel/members/pat", None), ("PUT groups/wheel/members/mole", None),
) + refusals(
    "pat", "only root may", ("POST groups", {"name": "admin"}),
) + refusals(
    "pat", LACKS_PERMISSION, ("POST users", {"name": "mine", "roles": ["viewer"]}))

ANOTHERS_ACCOUNT = refusals(
    "tara", LACKS_PERMISSION, *(("PATCH users/mole", change) for change in (
        {"password_hash": "$6$a$b"}, {"add_ssh_keys": [KEY]}, {"disabled": True})),
    ("PUT users/mole/password", {"password": PASSWORD}), ("POST api-keys", {"service": "plain"}),
) + refusals(
    "pat", STRONGER, ("PATCH users/hal", {"add_ssh_keys": [KEY]}),
) + refusals(
    "hal", "own_account: ", ("DELETE users/hal", None), ("PATCH users/hal", {"disabled": True}),
) + refusals(
    "hal", "not_permitted: .*own uid",
    *(("POST auth/token", {"user": name}) for name in ("ada", "otto")),
) + refusals(
    "hal", STRONGER,
    *((f"PATCH users/{name}", change) for name in ("ada", "otto", "vic", "gina") for change in (
        {"password_hash": "$6$a$b"}, {"add_ssh_keys": [KEY]}, {"email": "hal@example.org"},
        {"shell": "/bin/sh"}, {"full_name": "Mine"}, {"disabled": True, "add_ssh_keys": [KEY]})),
    ("PATCH users/ada", {"disabled": True}), ("PATCH users/ada", {"expires": FUTURE}),
    ("DELETE users/ada", None), ("DELETE users/ada/sessions", None),
    *(request for name in ("ada", "otto") for request in [
        (f"PUT users/{name}/password", {"password": "quince ferry 81 marble"}),
        (f"DELETE users/{name}/password", None), (f"POST users/{name}/ssh-keys", {"keys": [KEY]}),
        (f"POST users/{name}/totp", None), (f"DELETE users/{name}/totp", None),
        ("POST unlock", {"user": name})]),
    ("POST api-keys", {"service": "deploy"}),
    ("PUT policy", {"policy": {"users": [{"name": "otto", "ssh_keys": [KEY]}]}}),
    ("PUT policy", {"policy": {"users": [{"name": "hal"}]}, "prune": True}),
    ("PATCH services/deploy", {"unix_user": "backup"}))

AGAINST_THE_STRONGER = refusals(
    "tara", "escalation: that takes super_admin",
    ("POST rules", deny("ada", **ACME)), ("POST rules", deny("everyone", **ACME)),
) + refusals(
    "tara", LACKS_LOGIN, ("POST rules", deny("otto", "login:*", **ACME)),
    ("DELETE assignments", assign("group:ops", "shell", **ACME)),
    ("PATCH resources/host/here", {"parents": ["site/closed"], **ACME}),
    ("DELETE roles/local", {"cascade": True, **ACME}),
) + refusals(
    "tara", "escalation: require_totp would change",
    *(("POST assignments", assign(subject, "strict", **ACME))
      for subject in ("ada", "gina", "group:ops", "mole")),
    ("PATCH roles/crew", {"require_totp": True, **ACME}),
    ("PATCH roles/crew", {"add_inherits": ["strict"], **ACME}),
) + refusals(
    "hal", LACKS_LOGIN, ("PATCH roles/uploader", {"require_totp": True}),
) + refusals(
    "hal", "escalation: require_totp would change", ("PATCH roles/manager", {"require_totp": True}))

PAST_THE_TERM = refusals(
    "tim", "escalation: .*for a limited time",
    ("POST assignments", assign("tim", "super_admin")),
    ("POST assignments", assign("tim", "super_admin", until=FUTURE)),
    ("POST assignments", assign("mole", "super_admin")),
    ("POST assignments", assign("tim", "manager")), ("POST assignments", assign("mole", "manager")),
    ("POST assignments", assign("tim", "shell")), ("PUT groups/ops/members/tim", None),
    ("PATCH roles/viewer", {"add_permissions": ["rbac/*:*"]}),
    ("PATCH users/ada", {"add_ssh_keys": [KEY]}), ("PATCH users/hal", {"password_hash": "$6$a$b"}))


@pytest.mark.parametrize("actor, request_line, body, why", [
    *SHELL, *LIFTED_DENY, *BEYOND_THE_TENANT, *ANOTHERS_ACCOUNT, *AGAINST_THE_STRONGER,
    *PAST_THE_TERM])
def test_there_is_no_way_up(world, actor, request_line, body, why):
    replace(world, WORLD)
    before = export(world)
    reply = send(world, actor, request_line, body)
    assert reply.status == 403, reply.text
    assert re.search(why, f"{reply.json.get('reason')}: {reply.json['detail']}")
    assert export(world) == before


@pytest.mark.parametrize("actor, request_line, body", cases(
    "tara",
    ("PUT tenants/acme/members/gina", {"role": "viewer"}),
    ("DELETE tenants/acme/members/mole", None),
    ("POST assignments", assign("group:club", "viewer", until=FUTURE, **ACME)),
    ("POST assignments", assign("tara", "crew", **ACME)),
    ("POST roles", {"name": "almighty", "permissions": ["*"], **ACME}),
    ("POST roles", {"name": "deputy", "permissions": ["rbac/assignment:*"], **ACME}),
    ("PATCH roles/crew", {"add_inherits": ["viewer"], "add_permissions": ["doc:*"], **ACME}),
    ("DELETE roles/crew", {"cascade": True, **ACME}),
    ("POST resources", {"name": "doc/2", "parents": ["site/lab"], **ACME}),
    ("PATCH resources/doc/1", {"parents": ["site/closed"], **ACME}),
    ("DELETE resources/doc/1", ACME), ("POST rules", allow("mole", **ACME)),
    ("POST rules", allow("vic", resource="doc/1", **ACME)),
    ("POST rules", allow("vic", "doc:*", **ACME)), ("POST rules", deny("mole", **ACME)),
    ("POST rules", deny("everyone", "doc:write", **ACME)),
) + cases(
    "hal",
    ("POST users", {"name": "newcomer", "roles": ["viewer"], "groups": ["club"]}),
    ("PATCH users/mole", {"add_ssh_keys": [KEY], "email": "mole@example.org"}),
    ("PUT users/mole/password", {"password": "quince ferry 81 marble"}),
    ("PUT groups/club/members/otto", None), ("POST assignments", assign("mole", "manager")),
    ("PATCH services/plain", {"description": "Plain"}),
    ("PATCH roles/viewer", {"require_totp": True}),
    ("DELETE tenants/globex", {"cascade": True}),
    # A role in another tenant shields no account from being closed.
    *((f"PATCH users/{name}", change) for name in ("otto", "gina")
      for change in ({"disabled": True}, {"expires": FUTURE})),
    ("DELETE users/gina", None), ("PATCH services/deploy", {"disabled": True}),
    ("DELETE services/deploy", None),
    ("PUT policy", {"policy": {"roles": [{"name": "viewer", "permissions": ["doc:*"]}]}}),
) + cases(
    "tim",
    ("POST assignments", assign("mole", "super_admin", until=TERM)),
    ("POST assignments", assign("mole", "shell", **ACME)), ("DELETE rules", BANNED),
) + cases(
    "ada",
    ("POST assignments", assign("mole", "super_admin")), ("DELETE rules", CLOSED),
    ("PUT groups/wheel/members/mole", None), ("PATCH users/otto", {"email": "otto@example.org"}),
    ("DELETE tenants/globex", {"cascade": True})))
def test_an_admin_may_do_its_job(world, actor, request_line, body):
    replace(world, WORLD)
    before = export(world)
    reply = send(world, actor, request_line, body)
    assert reply.status in (200, 201), reply.text
    assert export(world) != before


def test_a_tenants_admin_sees_that_tenant_and_what_all_share(world):
    replace(world, WORLD)
    for kind in "roles", "assignments", "resources", "rules":
        tenants = {item.get("tenant") for item in send(world, "tara", f"GET {kind}").json["items"]}
        assert tenants == ({"acme", None} if kind == "roles" else {"acme"})
    assert [item["name"] for item in send(world, "tara", "GET tenants").json["items"]] == ["acme"]
    assert {"subject": "mole", "roles": ["crew"]} in send(
        world, "tara", "GET tenants/acme/members").json["items"]


@pytest.mark.parametrize("request_line, body", [
    ("PUT tenants/acme/members/tara", {"role": "super_admin"}),
    ("POST assignments", assign("tara", "super_admin", **ACME)),
    ("POST roles", {"name": "super_admin", **ACME}),
    ("PATCH roles/crew", {"add_inherits": ["super_admin"], **ACME}),
    ("POST roles", {"name": "shell", **ACME}),
    ("POST assignments", assign("tara", "theirs", **ACME)),
    ("POST assignments?tenant=acme", assign("tara", "manager", tenant="globex")),
    ("PATCH roles/globex.theirs", {"description": "mine", **ACME}),
], ids=str)
def test_no_name_leads_out_of_the_tenant(world, request_line, body):
    replace(world, WORLD)
    before = export(world)
    assert send(world, "tara", request_line, body).status in (400, 403, 404, 409)
    assert export(world) == before


def test_an_explanation_tells_a_tenants_rules_to_its_members_alone(world):
    replace(world, WORLD)
    query = {"permission": "login:sshd", "resource": "host/vault", "explain": True, **ACME}

    def told(asker, **more):
        uid = world.http("GET", f"/v1/users/{asker}").json["uid"]
        answer = world.http("POST", "/v1/check", {**query, **more}, user=uid, status=200).json
        assert answer["reason"] == "denied_by_rule"
        return "site/closed" in " ".join(answer["explanation"])

    assert told("mole") and told("tara", subject="gina") and not told("gina")


def test_a_tenants_admin_demands_a_second_factor_only_of_the_weaker_who_have_one(world):
    replace(world, {**WORLD, "users": WORLD["users"] + people("weak", "strong"),
                    "assignments": [*WORLD["assignments"], assign("strong", "shell"),
                                    assign("strong", "strict", **ACME)]})
    for name, status in ("weak", 201), ("strong", 403):
        enroll_totp(world, name)
        assert send(world, "tara", "POST assignments",
                    assign(name, "strict", until=FUTURE, **ACME)).status == status
    assert send(world, "tara", "PATCH roles/strict", {"require_totp": False, **ACME}).status == 403
    assert send(world, "tara", "DELETE roles/strict", {"cascade": True, **ACME}).status == 403


def test_a_persons_write_takes_an_admin_token_and_the_right_as_of_now(world):
    replace(world, WORLD)
    request = "PUT", "/v1/tenants/acme/members/gina", {"role": "viewer"}
    for caller in ({"token": world.login("tara")["access_token"]},
                   {"user": world.http("GET", "/v1/users/tara").json["uid"]}):
        assert world.http(*request, **caller, status=403).json["reason"] == "admin_token_required"
    apply(world, {"rules": [deny("tara", "rbac/*:write", **ACME)]})
    world.http(*request, token=world.tokens["tara"], status=403)


class Climber(random.Random):
    """Makes up writes in acme, most of them near to something reserved."""

    def pick(self, section):
        return self.choice([entry for entry in self.policy[section]
                            if entry.get("tenant", "acme") == "acme"] or WORLD[section])

    def names(self, section):
        return [self.pick(section)["name"] for _ in range(self.randrange(3))]

    def patterns(self):
        return self.sample(["*", "doc:*", "login:*", "login:sshd", "*:sshd", "rbac/*:*",
                            "rbac/rule:write"], self.randrange(2))

    def write(self, policy):
        self.policy = policy
        role, resource = self.pick("roles")["name"], self.pick("resources")["name"]
        subject = self.choice([self.pick("users")["name"], f"group:{self.pick('groups')['name']}"])
        terms = self.choice([{}, {}, {"until": "2020-01-01"}, {"eligible": True}])
        held = self.pick("assignments")
        request, body = self.choice([
            ("POST assignments", assign(subject, role, **terms)),
            ("POST assignments", {**held, **terms}),
            ("DELETE assignments", assign(held["subject"], held["role"])),
            (f"PUT tenants/acme/members/{subject}", {"role": role}),
            ("POST roles", {"name": f"r{self.randrange(4)}", "inherits": self.names("roles"),
                            "permissions": self.patterns()}),
            (f"PATCH roles/{role}", self.choice([
                {"inherits": self.names("roles")}, {"permissions": self.patterns()},
                {"scoped": self.random() < 0.5}])),
            (f"DELETE roles/{role}", {"cascade": True}),
            ("POST resources", {"name": self.choice(["host/new", "rack/3", "rack/4"]),
                                "parents": self.names("resources")}),
            (f"PATCH resources/{resource}", {"parents": self.names("resources")}),
            (f"DELETE resources/{resource}", {"cascade": True}),
            ("POST rules", self.choice([allow, deny])(
                self.choice([subject, f"role:{role}", "everyone"]), *self.patterns(),
                resource=self.choice([None, resource]))),
            ("DELETE rules", self.pick("rules"))])
        return request, {**body, **ACME}


def what_tara_must_not_change(daemon):
    queries = [{"subject": user["name"], "permission": "login:sshd", "resource": f"host/{host}",
                **ACME} for user in WORLD["users"] for host in ("here", "lab", "vault", "new")]
    queries += [{"subject": user["name"], "permission": "rbac/audit:read", **ACME}
                for user in WORLD["users"]]
    policy = export(daemon)
    outside = {section: [entry for entry in entries if entry.get("tenant") != "acme"]
               for section, entries in policy.items() if section != "version"}
    return policy, outside, [query for query, reason in zip(queries, reasons(daemon, queries))
                             if reason in ("super_admin", "role", "role_in_scope")]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_series_of_writes_changes_who_has_what_the_admin_lacks(world, seed):
    replace(world, WORLD)
    climber, accepted = Climber(seed), 0
    policy, *fixed = what_tara_must_not_change(world)
    for _ in range(150):
        request, body = climber.write(policy)
        # She could resign, but the walk would end there.
        if "tara" in f"{request} {body}" and not request.startswith("POST rules"):
            continue
        if send(world, "tara", request, body).status < 300:
            accepted += 1
            policy, *now = what_tara_must_not_change(world)
            assert now == fixed, (request, body)
    assert accepted > 0
