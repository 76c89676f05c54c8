"""docs/openapi.yaml, against the operation table and against the daemon's answers."""

import re

import jsonschema
import pytest
import yaml
from harness import ADMIN, PASSWORD, SOURCE, run
from policies import FUTURE, KEY, allow, assign, operation_table

API = yaml.load((SOURCE / "docs/openapi.yaml").read_text(), yaml.CSafeLoader)


def resolved(node):
    """With each reference replaced, and each object closed to fields that it does not list."""
    if isinstance(node, list):
        return [*map(resolved, node)]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        _, section, kind, name = node["$ref"].split("/")
        return resolved(API[section][kind][name])
    closed = {"additionalProperties": False} if {"type", "properties"} <= node.keys() and (
        node["type"] == "object") else {}
    return closed | {key: resolved(value) for key, value in node.items()}


OPERATIONS = {
    entry["operationId"]: {**entry, "method": method.upper(), "path": path,
                           "parameters": item.get("parameters", []) + entry.get("parameters", [])}
    for path, item in resolved(API["paths"]).items()
    for method, entry in item.items() if method != "parameters"}


def test_it_lists_exactly_the_public_routes_and_who_may_call_them():
    assert {name: (entry["method"], entry["path"], entry["x-access"], entry.get("x-permission"),
                   entry.get("x-per-tenant", False)) for name, entry in OPERATIONS.items()} == {
        row["name"]: (row["method"], row["path"].replace("...", ""), row["access"],
                      row["permission"], row["per_tenant"])
        for row in operation_table() if row["path"] and row["access"] != "bridge"}


def test_each_placeholder_of_a_path_is_a_parameter():
    for entry in OPERATIONS.values():
        assert re.findall(r"{(\w+)}", entry["path"]) == [
            parameter["name"] for parameter in entry["parameters"] if parameter["in"] == "path"]


class Client:
    """Makes requests from the description alone, and holds the answers to it."""

    def __init__(self, daemon):
        self.daemon, self.called = daemon, set()

    def __call__(self, name, fields=None, status=None, **options):
        entry, body, query = OPERATIONS[name], dict(fields or {}), []
        path = entry["path"]
        for parameter in entry["parameters"]:
            key = parameter["name"]
            if parameter["in"] == "path":
                path = path.replace(f"{{{key}}}", body.pop(key))
            elif parameter["in"] == "query" and key in body:
                jsonschema.validate(body[key], parameter["schema"])
                query.append(f"{key}={body.pop(key)}")
        if body:
            jsonschema.validate(body, entry["requestBody"]["content"]["application/json"]["schema"])
        reply = self.daemon.http(entry["method"], f"{path}?{'&'.join(query)}",
                                 options.pop("upload", body or None), status=status, **options)
        assert status or reply.status < 300, reply.text

        media = reply.headers.get_content_type()
        described = entry["responses"]["default" if status else str(reply.status)]["content"][media]
        self.called.add(name)
        if not media.endswith("json"):
            return reply.body
        jsonschema.validate(reply.json, described["schema"])
        return reply.json


RECORDS = {
    "tenant": ({"name": "acme", "single_role": False, "description": "A"}, {"description": None}),
    "role": ({"name": "editor", "tenant": "acme", "inherits": ["observer"], "scoped": True,
              "permissions": ["doc:*"]}, {"add_permissions": ["page:read"]}),
    "permission": ({"name": "logs/stream:read", "default_roles": ["observer"]},
                   {"remove_default_roles": ["observer"]}),
    "group": ({"name": "crew", "members": [ADMIN]}, {"description": "Crew"}),
    "user": ({"name": "una", "password": PASSWORD, "email": "una@example.org", "expires": FUTURE,
              "roles": ["operator"], "groups": ["crew"]}, {"full_name": "Una", "expires": None}),
    "service": ({"name": "wiki", "unix_user": "www-data", "roles": ["gateway"]},
                {"add_namespaces": ["wiki"]}),
    "resource": ({"name": "doc/1", "tenant": "acme"}, {"parents": []}),
    "rule": (allow("una", "doc:read", resource="doc/1", until=FUTURE, reason="Why"), None),
    "route": ({"prefix": "/docs", "methods": ["GET"], "open": True}, None)}


def add_records(call):
    """Returns what addresses each."""
    addresses = {}
    for kind, (fields, change) in RECORDS.items():
        record = call(f"{kind}.add", fields)
        keys = ["id"] if "id" in record else ["name", "tenant"]
        address = addresses[kind] = {key: record[key] for key in keys if key in record}
        assert call(f"{kind}.show", address) == record
        assert call(f"{kind}.list", {"limit": 1})["items"]
        if change:
            call(f"{kind}.set", address | change)
    return addresses


def edit_memberships(call):
    member = {"tenant": "acme", "subject": "una"}
    call("tenant.add-member", {**member, "role": "editor"})
    assert call("tenant.members", {"tenant": "acme"})["items"]
    call("tenant.remove-member", member)
    call("group.remove-member", {"name": "crew", "user": "una"})
    call("group.add-member", {"name": "crew", "user": "una"})
    for _ in range(2):
        call("assignment.add", assign("una", "observer", until=FUTURE, reason="Why"))
    call("assignment.list", {"subject": "una"})
    call("assignment.delete", assign("una", "observer"))


def ask_questions(call):
    query = {"subject": "una", "permission": "login:sshd"}
    call("check", {**query, "explain": True})
    call("check", {"token": "stale", "role": "admin"}, status=401)
    call("check.batch", {"queries": [query, {"subject": "una"}]})
    call("decision.who_can", {"permission": "login:sshd", "limit": 1})
    call("decision.forward_auth", headers={"X-Original-Method": "GET", "X-Original-URI": "/docs"})
    evaluation = {"subject": {"type": "user", "id": "una"}, "action": {"name": "read"},
                  "resource": {"type": "doc", "id": "1"}, "context": {"tenant": "acme"}}
    call("authzen.evaluation", evaluation)
    call("authzen.evaluations", {**evaluation, "evaluations": [{}]})
    call("permission.register", {"permissions": [{"name": "wiki:read"}]}, user="www-data")


def sign_in(call):
    credentials = {"user": "rita", "password": PASSWORD}
    call("auth.register", {**credentials, "full_name": "Rita"})
    tokens = call("auth.login", {**credentials, "source": "192.0.2.1"})
    tokens = call("auth.refresh", {"refresh_token": tokens["refresh_token"]})
    call("me", token=tokens["access_token"])
    assert call("token.introspect", {"token": tokens["access_token"]})["active"]
    call("auth.token", {"user": "rita"})
    call("auth.login", {**credentials, "cookie": True})
    assert len(call("session.list", {"user": "rita"})["items"]) == 3
    call("auth.logout", {"refresh_token": tokens["refresh_token"]})
    call("session.revoke", {"id": call("session.list")["items"][0]["id"]})
    call("session.revoke_all", {"name": "rita"})
    call("auth.password", {"user": "rita", "old_password": PASSWORD,
                           "new_password": "quince ferry 81 marble"})

    call("assignment.add", assign("una", "admin", eligible=True))
    token = call("auth.login", {"user": "una", "password": PASSWORD})["access_token"]
    call("elevation.begin", {"role": "admin", "duration": "5m", "reason": "Why",
                             "password": PASSWORD}, token=token)
    call("elevation.end", {"role": "admin"}, token=token)


def edit_credentials(call):
    rita = {"name": "rita"}
    call("user.remove_password", rita)
    call("user.passwd", {**rita, "password": PASSWORD, "must_change": True})
    call("user.unlock", {"user": "rita"})
    call("ssh_key.add", {**rita, "keys": [f"{KEY} laptop"]})
    assert call("ssh_key.list", rita)["items"] and call("ssh_key.authorized", rita)["keys"]
    call("ssh_key.remove", {**rita, "key": "laptop"})
    code = run("oathtool", "--totp", "--base32", call("totp.enroll", rita)["secret"]).stdout
    call("totp.confirm", {**rita, "code": code.strip()})
    call("totp.remove", rita)

    call("key.rotate", {"revoke": False})
    assert call("key.list")["items"] and call("key.publish")["keys"]
    key = call("api_key.create", {"service": "wiki", "description": "CI", "expires": FUTURE})
    key = call("api_key.rotate", {"id": key["id"], "grace": 60})
    assert call("api_key.list", {"service": "wiki"})["items"]
    call("api_key.revoke", {"id": key["id"]})


def keep_house(call):
    for name in "health", "status", "metrics", "audit.verify", "verify", "fleet.status":
        call(name)
    call("upstream.test")
    call("user.add", {"name": "memcache"})
    assert call("account.faults")["items"]
    call("user.unlink", {"name": "una"})
    policy = call("policy.export", {"secrets": True})
    policy["roles"][0]["description"] = "Changed"
    assert call("policy.apply", {"policy": policy, "prune": True, "dry_run": True})["changes"]
    hashed = call("import.hash", {"user": "ivy", "password": PASSWORD})
    call("import", {"users": [{"name": "ivy", **hashed}], "groups": [{"name": "guests"}]})
    call("audit.append", {"action": "page.edit", "target": "page/1", "details": {"size": 1}})
    call("audit.list", {"since": "1h", "order": "newest", "limit": 30})
    call("restore", upload=call("backup"), headers={"Content-Type": "application/octet-stream"})


# These succeed only with a directory, a provider or etcd.
NEED_A_COUNTERPART = {name for name in OPERATIONS
                      if re.match(r"ldap\.|oidc\.|user\.link|fleet\.(?!status)", name)}


@pytest.mark.config({"auth": {"registration": "yes"}})
def test_the_daemon_takes_and_gives_what_is_described(empty_daemon):
    call = Client(empty_daemon)
    call("init", {"admin": ADMIN, "password": PASSWORD})
    addresses = add_records(call)
    for steps in edit_memberships, ask_questions, sign_in, edit_credentials, keep_house:
        steps(call)
    call("user.show", {"name": "nobody-at-all"}, status=404)
    for kind, address in reversed(addresses.items()):
        call(f"{kind}.delete", address)
    assert call.called == OPERATIONS.keys() - NEED_A_COUNTERPART


@pytest.mark.config({"auth": {"registration": "yes"}})
def test_a_wrong_body_gets_a_problem_that_names_the_cause(daemon):
    addresses, unchecked = add_records(Client(daemon)), []
    for name, entry in OPERATIONS.items():
        content = entry.get("requestBody", {}).get("content", {}).get("application/json")
        if not content or name == "permission.register":  # which is not for root
            continue
        address = {"subject": "una", "id": "x", **addresses.get(name.split(".")[0], {})}
        path = entry["path"].format(**{"name": "una", "tenant": "acme", **address})
        schema = content["schema"]

        def complaint(body, status=400):
            return daemon.http(entry["method"], path, body, status=status).json["detail"]

        assert "not valid JSON" in complaint('{"name": '), name
        assert "must be a JSON object" in complaint("[]"), name
        if name not in ("policy.apply", "import"):
            assert "1 MiB" in complaint(" " * (2 ** 20 + 1), 413), name
        if required := schema.get("required"):
            assert re.search("|".join(required), complaint({})), name

        # Each described field is one that the daemon knows, and checks.
        base = dict.fromkeys(required or [], "x") | addresses.get(name.removesuffix(".set"), {})
        for key in (key for key, field in schema["properties"].items() if "readOnly" not in field):
            reply = daemon.http(entry["method"], path, {**base, key: 1.5})
            if reply.status != 400 or "unknown" in reply.text:
                unchecked.append((name, key, reply.status, reply.json.get("detail")))
    assert not unchecked, "\n".join(map(str, unchecked))
