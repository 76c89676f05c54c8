"""Freeze the present store format: a store, its backup, and what they must go on meaning.

    scripts/run /usr/bin/python3 -B tests/e2e/formats/make_fixture.py |
        tar --extract --keep-old-files --directory tests/e2e/formats

Its keys and passwords are made for the fixture and guard nothing.
"""

import contextlib
import gzip
import io
import json
import struct
import sys
import tarfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from harness import ADMIN, PASSWORD, Daemon, compile_c, run  # noqa: E402

SETTINGS = {"host": {"name": "fixture"}, "audit": {"max_age": 0}}
LISTS = ["users", "groups", "services", "tenants", "permissions", "assignments", "rules", "routes",
         "roles", "resources?tenant=acme", "api-keys"]


def post(daemon, path, **body):
    reply = daemon.http("POST", path, body)
    assert reply.status < 300, reply.text
    return reply.json


def fill(daemon):
    daemon.apply((HERE / "policy.yaml").read_text())
    daemon.ctl("user", "delete", "gone")
    for name in "bea", "tess", "locked":
        daemon.add_user(name)
    # A store has the newest format only if it uses something that the format brought.
    daemon.http("PATCH", "/v1/users/bea", {"protected": True}, status=200)
    post(daemon, "/v1/users/idle/totp")
    secret = post(daemon, "/v1/users/tess/totp")["secret"]
    code = run("oathtool", "--totp", "--base32", secret).stdout.strip()
    recovery = post(daemon, "/v1/users/tess/totp/confirm", code=code)["recovery_codes"]
    key = post(daemon, "/v1/api-keys", service="wiki", description="Deploys", expires="2199-01-01")
    post(daemon, "/v1/audit", action="page.edit", target="Zoë's page", details={"words": 12})
    daemon.check("zoe", "device:write", tenant="acme", resource="node/x32")
    return {"totp_secret": secret, "recovery_code": recovery[0], "api_key": key["key"]}


def fill_what_expires(daemon):
    daemon.env = {"LD_PRELOAD": compile_c("tests/e2e/formats/future.c", "-shared", "-fPIC")}
    daemon.restart()
    tokens = daemon.login("bea")
    post(daemon, "/v1/keys/rotate")
    while daemon.http("POST", "/v1/auth/login", {"user": "locked", "password": "x"}).status == 401:
        continue
    return {name: tokens[name] for name in ("access_token", "refresh_token")}


def make_files():
    with contextlib.closing(Daemon(SETTINGS)) as daemon:
        secrets = {"password": PASSWORD, "admin": ADMIN, **fill(daemon.start().init())}
        secrets.update(fill_what_expires(daemon))
        paths = [f"/v1/{name}" for name in LISTS] + ["/.well-known/jwks.json"]
        expected = {
            "secrets": secrets,
            "answers": {path: daemon.http("GET", path, status=200).json for path in paths},
            "anchors": daemon.ctl_json("audit", "verify")["anchors"],
            "nss": {database: run("getent", "-s", "rbac", database,
                                  env=daemon.client_env).stdout.splitlines()
                    for database in ("passwd", "group")},
        }
        backup = daemon.http("GET", "/v1/backup", status=200).body
        assert daemon.stop() == 0
        store = (daemon.state_dir / "private/data.mdb").read_bytes()

    store_format, = struct.unpack_from("<I", backup, 20)
    return {f"{store_format}/data.mdb.gz": gzip.compress(store),
            f"{store_format}/backup.gz": gzip.compress(backup),
            f"{store_format}/expected.json": json.dumps(expected, indent=1).encode() + b"\n"}


def main():
    with contextlib.redirect_stdout(sys.stderr):
        files = make_files()
    with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.mtime = len(content), int(time.time())
            archive.addfile(entry, io.BytesIO(content))


if __name__ == "__main__":
    main()
