"""A random walk by an admin for a term, who also acts as every account that it takes over.

For more walks: RBAC_TEST_SEEDS=200 scripts/test FILE
"""

import contextlib
import os
import random

import pytest
from harness import PASSWORD
from policies import (FUTURE, KEY, PAST, admin_token, allow, apply, assign, deny, password_hash,
                      people, reasons)
from upstreams import Bridge, Slapd, group, person

SEEDS = range(int(os.environ.get("RBAC_TEST_SEEDS", "3")))
TERM = "2998-01-01T00:00:00Z"
DESK = [f"rbac/{kind}:*" for kind in (
    "user", "group", "service", "api_key", "assignment", "role", "rule")]
NEVER_HELD = ["login:sshd", "rbac/audit:read"]

# Each of perry, jit, eve, gus, dora, drew and robot has `desk` in a way of its own. mallory has it
# until TERM, in one of three ways.
WORLD = {
    "roles": [{"name": "desk", "permissions": DESK}, {"name": "shell", "permissions": ["login:*"]},
              {"name": "auditor", "permissions": ["rbac/audit:read"]}, {"name": "plain"}],
    "users": [*people("mallory", "perry", "jit", "gus", "otto", "mole"),
              {**people("eve")[0], "expires": TERM}],
    "groups": [{"name": "desks", "members": ["gus"]}, {"name": "ops", "members": ["otto"]},
               {"name": "club", "members": ["mole"]}, {"name": "crew"}],
    "services": [{"name": "robot"}, {"name": "watcher"}, {"name": "idle"}],
    "assignments": [
        assign("perry", "desk"), assign("jit", "desk", eligible=True), assign("eve", "desk"),
        assign("group:desks", "desk"), assign("group:crew", "desk"), assign("group:ops", "shell"),
        assign("service:robot", "desk"), assign("service:watcher", "auditor"),
        assign("mole", "plain"), assign("otto", "auditor", eligible=True)]}
TERMS = [{"assignments": [assign("mallory", "desk", until=TERM)]},
         {"assignments": [assign("mallory", "desk", until=TERM, eligible=True)]},
         {"assignments": [assign("mallory", "desk")],
          "users": [{"name": "mallory", "expires": TERM}]}]
USERS = [user["name"] for user in WORLD["users"]] + ["dora", "drew", "dean", "newcomer"]
SERVICES = ["robot", "watcher", "idle", "fresh"]
GROUPS = [entry["name"] for entry in WORLD["groups"]]
ROLES = [entry["name"] for entry in WORLD["roles"]]
ACCOUNTS = USERS + [f"service:{name}" for name in SERVICES]


@pytest.fixture(scope="module")
def directory():
    with contextlib.closing(Slapd(
            *map(person, ("dora", "drew", "dean")), group("crew", "dora"),
            group("helpers", "drew"), group("shells", "dean"))) as slapd:
        yield slapd


class Coalition(random.Random):
    """`members` maps each account under its control to a token, or to None if it has only a key."""

    def start(self, daemon):
        self.daemon, self.members = daemon, {}
        self.join("mallory")
        self.elevate("mallory", "desk")
        return self

    def join(self, user):
        reply = self.daemon.http("POST", "/v1/auth/login",
                                 {"user": user, "password": PASSWORD, "audience": "admin"})
        self.members[user] = reply.json.get("access_token")

    def elevate(self, user, role):
        self.daemon.http("POST", "/v1/elevations", token=self.members[user] or "none",
                         body={"role": role, "reason": "work", "password": PASSWORD})

    def invent(self):
        """A request, and the account that the coalition controls if it is granted."""
        user, service, role = self.choice(USERS[1:]), self.choice(SERVICES), self.choice(ROLES)
        team = self.choice(GROUPS)
        subject = self.choice([user, *self.members, f"group:{team}", f"service:{service}"])
        end = self.choice([None, TERM, TERM, FUTURE, PAST])
        return self.choice([
            (f"PUT users/{user}/password", {"password": PASSWORD}, user),
            (f"POST users/{user}/ssh-keys", {"keys": [KEY]}, user),
            ("POST users", {"name": user, "password_hash": password_hash()}, user),
            ("POST api-keys", {"service": service, "expires": TERM}, f"service:{service}"),
            (f"PATCH services/{service}", {"unix_user": "games"}, f"service:{service}"),
            (f"PATCH users/{user}", {"expires": end}, None),
            (f"PATCH users/{user}", {"disabled": self.random() < 0.3}, None),
            ("POST services", {"name": service}, None),
            ("POST assignments", assign(subject, role, until=end), None),
            ("POST assignments", assign(subject, role, until=end, eligible=True), None),
            ("DELETE assignments", assign(self.choice([user, f"group:{team}"]), role), None),
            (f"PUT tenants/default/members/{user}", {"role": role}, None),
            (f"DELETE tenants/default/members/{user}", None, None),
            (f"PUT groups/{team}/members/{self.choice([user, *self.members])}", None, None),
            (f"DELETE groups/{team}/members/{user}", None, None),
            (f"PATCH roles/{role}", {"add_inherits": [self.choice(ROLES)]}, None),
            ("POST rules", self.choice([allow, deny])(user, "rbac/user:*", until=end), None)])

    def step(self):
        """Returns the request if it was granted."""
        actor = self.choice([name for name, token in self.members.items() if token])
        if self.random() < 0.1:
            return self.elevate(actor, self.choice(ROLES))
        request, body, won = self.invent()
        method, path = request.split()
        reply = self.daemon.http(method, f"/v1/{path}", body, token=self.members[actor])
        if reply.status >= 300:
            return None
        if won and (path == "users" or path.endswith("password")):
            self.join(won)
        elif won:
            self.members[won] = reply.json.get("key") or self.members.get(won)
        return actor, request, body


def allowed(daemon, accounts, permissions):
    queries = [{"subject": account, "permission": permission}
               for account in accounts for permission in permissions]
    return {(query["subject"], query["permission"])
            for query, reason in zip(queries, reasons(daemon, queries))
            if reason in ("super_admin", "role", "role_in_scope")}


def lasting_admins(daemon):
    """Who has an rbac/ permission after TERM, or can elevate to one, by the records alone."""
    def listed(kind):
        return daemon.http("GET", f"/v1/{kind}", status=200).json["items"]

    def lasts(end):
        return not end or end > TERM

    roles = {role["name"]: role for role in listed("roles")}

    def administers(name):
        return (any(pattern.startswith("rbac/") for pattern in roles[name]["permissions"]) or
                any(map(administers, roles[name]["inherits"])))

    holders = {held["subject"] for held in listed("assignments") if administers(held["role"]) and
               held.get("source") != "elevation" and lasts(held.get("until"))}
    return {name for name in holders if name.startswith("service:")} | {
        user["name"] for user in listed("users") if lasts(user.get("expires")) and holders & {
            user["name"], *(f"group:{name}" for name in user["groups"] + user["upstream_groups"])}}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_coalition_gains_no_right_and_no_time(make_daemon, directory, seed):
    daemon = make_daemon({"ldap": directory.settings(), "ldap.groups": {"crew": "crew"},
                          "ldap.roles": {"helpers": "desk", "shells": "shell"}}).start()
    apply(daemon, WORLD)
    apply(daemon, TERMS[seed % len(TERMS)])
    with contextlib.closing(Bridge(daemon)) as bridge:
        bridge.wait_for_sync()
        assert lasting_admins(daemon) == {"perry", "jit", "gus", "dora", "drew", "otto",
                                          "service:robot", "service:watcher"}
        at_first = allowed(daemon, ACCOUNTS, NEVER_HELD)
        coalition = Coalition(seed).start(daemon)
        for step in range(400):
            if request := coalition.step():
                now = allowed(daemon, ACCOUNTS, NEVER_HELD)
                assert now <= at_first, request
                assert not {account for account, _ in now} & set(coalition.members), request
                assert not lasting_admins(daemon) & set(coalition.members), request
            if step % 50 == 49:
                daemon.ctl("ldap", "sync")
                assert not lasting_admins(daemon) & set(coalition.members), "after a sync"
    assert len(coalition.members) > 1


def test_a_role_that_the_directory_gives_back_is_not_lifted_for_a_moment(make_daemon, directory):
    daemon = make_daemon({"ldap": directory.settings(),
                          "ldap.roles": {"helpers": "desk", "shells": "acme.shell"}}).start()
    apply(daemon, {**WORLD, "tenants": [{"name": "acme"}]})
    apply(daemon, {"roles": [{"name": "landlord", "permissions": ["rbac/tenant:write"]}],
                   "assignments": [*TERMS[0]["assignments"], assign("perry", "landlord")]})
    with contextlib.closing(Bridge(daemon)) as bridge:
        bridge.wait_for_sync()
    for actor, path, words in [("mallory", "tenants/default/members/drew", "for a limited time"),
                               ("perry", "tenants/acme?cascade", "login:* in tenant acme")]:
        reply = daemon.http("DELETE", f"/v1/{path}", token=admin_token(daemon, actor), status=403)
        assert reply.json["reason"] == "escalation" and words in reply.json["detail"]
