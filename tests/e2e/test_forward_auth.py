"""Routes, with the shipped nginx.conf in a real nginx before a real web server."""

import contextlib
import functools
import http.client
import http.server
import itertools
import json
import random
import re
import threading
import urllib.parse

import pytest
from harness import PASSWORD, SOURCE, Service, free_port
from harness.processes import scratch_folder
from policies import EXAMPLES, allow, apply, assign, deny, people, table

MORE = {
    "tenants": [{"name": "acme"}, {"name": "globex"}],
    "roles": [{"name": "reader", "permissions": ["doc:read"]},
              {"name": "guest", "permissions": ["doc:read"], "scoped": True}],
    "users": people("ada", "mia", "gus", "dan", "eve"),
    "services": [{"name": "proxy", "unix_user": "www-data"}],
    "assignments": [assign("mia", "reader", tenant="acme"), assign("gus", "guest", tenant="acme"),
                    assign("dan", "admin"), assign("eve", "admin"),
                    assign("service:proxy", "super_admin")],
    "rules": [allow("gus", resource="doc/1", tenant="acme"), deny("dan")],
    "routes": [{"prefix": "/site", "methods": ["GET"], "open": True},
               {"prefix": "/site/admin", "methods": ["GET"], "role": "admin"},
               {"prefix": "/site/drafts/", "methods": ["GET"], "role": "admin"},
               {"prefix": "/site/upload", "methods": ["POST"], "role": "admin"},
               {"prefix": "/site/café", "methods": ["GET"], "role": "admin"},
               {"prefix": "/site/Secret", "methods": ["GET"], "role": "admin"},
               {"prefix": "/site/Secret/Press", "methods": ["GET"], "open": True},
               {"prefix": "/site/twin", "methods": ["GET"], "open": True},
               {"prefix": "/site/Twin", "methods": ["GET"], "role": "admin"},
               {"prefix": "/acme", "methods": ["GET"], "permission": "doc:read", "tenant": "acme"},
               {"prefix": "/any", "methods": ["GET"], "permission": "doc:read", "tenant": "*"}]}


class Echo(http.server.BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({
            "request": [self.command, self.path, len(body)],
            "user": self.headers["X-Auth-User"], "tenant": self.headers["X-Auth-Tenant"]}).encode())

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = answer

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def upstream():
    with http.server.HTTPServer(("127.0.0.1", 0), Echo) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


class Site(Service):
    def __init__(self, daemon, upstream_port):
        self.daemon, self.port, self.tokens = daemon, free_port(), {}
        folder = scratch_folder()
        server = (SOURCE / "docs/examples/nginx.conf").read_text()
        for shipped, ours in [("127.0.0.1:8080", f"127.0.0.1:{self.port}"),
                              ("127.0.0.1:8000", f"127.0.0.1:{upstream_port}"),
                              ("/run/rbac/api.sock", str(daemon.api_socket))]:
            assert shipped in server
            server = server.replace(shipped, ours)
        (folder / "nginx.conf").write_text(
            f"daemon off; user www-data; pid {folder}/pid; error_log stderr; events {{}}\n"
            f"http {{ access_log off;\n{server}}}\n")
        super().__init__("nginx", "-e", "stderr", "-c", folder / "nginx.conf")

    def token(self, user):
        if user not in self.tokens:
            self.tokens[user] = self.daemon.login(user)["access_token"]
        return self.tokens[user]

    def fetch(self, user, method, uri, headers=None, body=None):
        """The status, and what the upstream saw, if it saw anything."""
        bearer = {"Authorization": f"Bearer {self.token(user)}"} if user else {}
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.request(method, uri, body, {**bearer, **(headers or {})})
            reply = connection.getresponse()
            return reply.status, json.load(reply) if reply.status == 200 else None


@pytest.fixture(scope="module")
def site(make_shared_daemon):
    daemon = make_shared_daemon().start()
    daemon.ctl("policy", "apply", EXAMPLES / "http-routes.yaml")
    apply(daemon, MORE)
    with upstream() as port, contextlib.closing(Site(daemon, port)) as nginx:
        yield nginx.launch().wait_for_port(nginx.port)


def ask(site, uri, user=None):
    """Past nginx, which would refuse some of these itself."""
    return site.daemon.http("GET", "/v1/forward-auth", token=user and site.token(user),
                            headers={"X-Original-Method": "GET", "X-Original-URI": uri})


@pytest.mark.parametrize("user, method, uri, status", table("http-routes"))
def test_each_row_of_the_request_table(site, user, method, uri, status):
    got, seen = site.fetch(user, method, uri)
    assert got == int(status)
    assert seen is None or (seen["request"], seen["user"]) == ([method, uri, 0], user)


@pytest.mark.parametrize("uri", [
    "/site/admin", "/site/admin/", "/site/admin/x", "/site/admin?x=/../..", "/site//admin",
    "//site/admin", "/site/./admin", "/site/x/../admin", "/site/x/%2E%2e/admin", "/site/%61dmin",
    "/site%2fadmin", "/site/x%2f..%2fadmin", "/site/admin;a=b", "/site/ADMIN",
    "/site/admin/..", "/site/admin/%2e%2e/x", "/site/admin/x%2f..%2f..", "/site/drafts/x",
    "/site/caf%C3%A9", "/site/CAF%C3%89", "/site/ADMIN/..", "/site/DRAFTS/..", "/site/secret",
    "/site/SECRET/x", "/site/%C5%BFecret", "/site/SECRET/Press", "/site/twin", "/site/admin;a/..",
    "/site//ADMIN/..", "/site/admin%2f..", "/site/admin%3ba/..", "/site/x/../admin//..",
    "/site/x/../admin/%2e%2e", "/site/a%2fb/../admin%2fx", "/site/x;%2fa/..%2fadmin",
])
def test_no_spelling_of_a_closed_path_gets_in_by_the_open_one_above_it(site, uri):
    assert [site.fetch(user, "GET", uri)[0] for user in (None, "mia", "ada")] == [401, 403, 200]


@pytest.mark.parametrize("uri", [
    "/site", "/site/", "/site/administrivia", "/site/drafts", "/site/x/admin", "/site?/admin",
    "/site/a%20b", "/site/100%25", "/site/a%2Fb", "/site/x;jsessionid=1", "/site/...",
    "/site/Secret/Press", "/site/Secret/Press/Today.HTML", "/site/x/../y", "/site/secrets",
])
def test_an_open_path_stays_open(site, uri):
    assert site.fetch(None, "GET", uri)[0] == 200


@pytest.mark.parametrize("uri", [
    "site", "*", "http://localhost/site", "/site/../..", "/site/%", "/site/%zz", "/site/%00",
    "/site/%0a", "/site/%ff", "/site/%c0%ae", "/site\\admin", "/site/%5cadmin", "/site/%252e%252e",
    "/site/x/..;/admin", "/site#x", "/site/" + "x" * 8200,
], ids=lambda uri: uri[:30])
def test_a_path_with_no_safe_reading_is_refused_to_anybody(site, uri):
    reply = ask(site, uri, "ada")
    assert (reply.status, reply.json["reason"]) == (403, "invalid_uri")


@pytest.mark.parametrize("uri", ["/unlisted/../site", "/unlisted/%2e%2e/site",
                                 "/unlisted%2f..%2fsite"])
def test_a_path_without_a_route_is_not_opened_by_dot_segments(site, uri):
    reply = ask(site, uri, "ada")
    assert (reply.status, reply.json["reason"]) == (403, "no_route")


def resolve(path):
    kept = []
    for segment in path.split("/")[1:]:
        if segment == "..":
            kept = kept[:-1]
        elif segment != ".":
            kept.append(segment)
    return "/" + "/".join(kept)


@pytest.mark.parametrize("seed", range(3))
def test_no_chain_of_servers_reads_an_allowed_path_as_a_closed_one(site, seed):
    chance, allowed = random.Random(seed), 0
    habits = [resolve, urllib.parse.unquote, str.lower, lambda path: re.sub("/+", "/", path),
              lambda path: re.sub(";[^/]*", "", path)]
    chains = [chain for size in range(6) for chain in itertools.permutations(habits, size)]
    for _ in range(300):
        uri = "/site" + "".join(
            chance.choice(["/", "/", "/", "//", "%2f"]) +
            chance.choice(["x", "x", "admin", "ADMIN", "%61dmin", "secret", "..", "%2e%2e", "."]) +
            chance.choice(["", "", "", ";a", "%3ba"]) for _ in range(chance.randint(1, 4)))
        if ask(site, uri).status == 200:
            allowed += 1
            read = {functools.reduce(lambda path, habit: habit(path), chain, uri)
                    for chain in chains}
            assert not [path for path in read if re.match("/site/(admin|secret)(/|$)", path)], uri
    assert allowed > 10


def test_only_the_longest_prefix_says_which_methods_there_are(site):
    assert site.fetch("ada", "GET", "/site/upload")[0] == 403
    assert site.fetch("ada", "GET", "/site;a/admin")[0] == 403
    status, seen = site.fetch("ada", "POST", "/site/upload", body=b"x" * 100_000)
    assert (status, seen["request"][2]) == (200, 100_000)


def test_the_proxys_own_rights_never_count(site):
    assert site.daemon.http("POST", "/v1/check", {"role": "admin"}, user="www-data").json["allow"]
    assert site.fetch(None, "GET", "/site/admin")[0] == 401
    assert ask(site, "/site/admin").status == 401
    assert site.daemon.http("GET", "/v1/forward-auth").json["reason"] == "missing_header"


def test_a_client_cannot_state_who_it_is_or_what_it_asked_for(site):
    claims = {"X-Auth-User": "ada", "X-Auth-Tenant": "acme", "X-Original-URI": "/site",
              "X-Original-Method": "GET"}
    assert site.fetch(None, "GET", "/site/admin", claims)[0] == 401
    seen = site.fetch(None, "GET", "/site", claims)[1]
    assert (seen["user"], seen["tenant"]) == (None, None)
    assert site.fetch("mia", "GET", "/site", claims)[1]["user"] == "mia"
    assert site.fetch(None, "GET", "/_rbac")[0] == 404


def test_the_cookie_counts_unless_there_is_a_bearer(site):
    cookie = {"Cookie": f"theme=dark; rbac_token={site.token('ada')}"}
    assert site.fetch(None, "GET", "/site/admin", cookie)[1]["user"] == "ada"
    assert site.fetch("mia", "GET", "/site/admin", cookie)[0] == 403
    assert site.fetch(None, "GET", "/site/admin", {**cookie, "Authorization": "Bearer x"})[0] == 401
    assert site.fetch(None, "GET", "/site", {"Cookie": "rbac_token=stale"})[0] == 200


def test_a_browser_signs_in_and_out_through_nginx(site):
    def post(path, body, headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", site.port)) as connection:
            connection.request("POST", path, json.dumps(body), headers)
            return connection.getresponse()

    reply = post("/auth/login", {"user": "ada", "password": PASSWORD, "cookie": True,
                                 "source": "192.0.2.1"}, {"X-Real-IP": "192.0.2.2"})
    pairs = [line.split(";")[0] for line in reply.headers.get_all("Set-Cookie")]
    cookie = {"Cookie": "; ".join(pairs)}
    assert site.fetch(None, "GET", "/site/admin", cookie)[1]["user"] == "ada"
    sessions = site.daemon.http("GET", "/v1/sessions?user=ada").text
    assert "127.0.0.1" in sessions and "192.0.2" not in sessions
    assert post("/auth/../v1/users", {"name": "mine"}, {}).status == 403
    assert post("/auth/logout", {}, cookie).status == 200
    assert site.fetch(None, "GET", "/site/admin", cookie)[0] == 401


@pytest.mark.parametrize("user, uri, named, status, judged_in", [
    ("mia", "/acme", None, 200, "acme"), ("mia", "/acme", "globex", 200, "acme"),
    ("mia", "/any", "ACME", 200, "acme"), ("mia", "/any", "globex", 403, None),
    ("mia", "/any", None, 403, None), ("mia", "/any", "*", 403, None),
    ("ada", "/site/admin", "acme", 200, "default"), ("gus", "/acme", None, 403, None),
    ("dan", "/site/admin", None, 403, None),
])
def test_only_a_route_for_every_tenant_lets_the_client_choose(site, user, uri, named, status,
                                                              judged_in):
    got, seen = site.fetch(user, "GET", uri, {"X-Tenant-ID": named} if named else None)
    assert (got, seen and seen["tenant"]) == (status, judged_in)


def test_the_next_request_sees_a_change(site):
    assert site.fetch("eve", "GET", "/site/admin")[0] == 200
    site.daemon.ctl("role", "unassign", "admin", "eve")
    assert site.fetch("eve", "GET", "/site/admin")[0] == 403
    site.daemon.ctl("user", "disable", "eve")
    assert site.fetch("eve", "GET", "/site/admin")[0] == 401


def test_nothing_passes_while_the_daemon_is_down(site):
    site.token("ada")
    site.daemon.stop()
    assert site.fetch("ada", "GET", "/site") == (500, None)
    site.daemon.start()
    assert site.fetch("ada", "GET", "/site/admin")[0] == 200
