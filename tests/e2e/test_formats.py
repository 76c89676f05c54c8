"""The store and the backup of every released format still open, and mean what they meant."""

import gzip
import hashlib
import json
import struct
from pathlib import Path

import pytest
from harness import ADMIN, run
from harness.releases import RELEASES

FIXTURES = sorted(Path(__file__).parent.glob("formats/[0-9]*"), key=lambda path: int(path.name))
SETTINGS = {"host": {"name": "fixture"}, "audit": {"max_age": 0}}

each_format = pytest.mark.parametrize("folder", FIXTURES, ids=lambda path: f"format {path.name}")


def unpacked(path):
    return gzip.decompress(path.read_bytes())


def install_store(daemon, content):
    store = daemon.state_dir / "private/data.mdb"
    store.parent.mkdir(parents=True)
    store.write_bytes(content)
    run("chown", "-R", "rbac:", daemon.state_dir)
    run("chmod", "-R", "go=", store.parent)
    return store


def cut_to(value, model):
    """`value` without the members that `model` lacks, since later versions may add some."""
    if isinstance(value, dict) and isinstance(model, dict):
        return {name: cut_to(value.get(name), model[name]) for name in model}
    if isinstance(value, list) and isinstance(model, list) and len(value) == len(model):
        return list(map(cut_to, value, model))
    return value


def members_in_order(lines):
    return sorted((line.rpartition(":")[0], sorted(line.rpartition(":")[2].split(",")))
                  for line in lines)


def check_meaning(daemon, folder):
    """Returns the fixture's secrets."""
    expected = json.loads((folder / "expected.json").read_text())
    secrets = expected["secrets"]
    for path, answer in expected["answers"].items():
        assert cut_to(daemon.http("GET", path, status=200).json, answer) == answer, path
    for database, lines in expected["nss"].items():
        listing = run("getent", "-s", "rbac", database, env=daemon.client_env).stdout
        assert members_in_order(listing.splitlines()) == members_in_order(lines)
    daemon.ctl("audit", "verify", "--anchor", ",".join(expected["anchors"]))

    assert [daemon.check("zoe", permission, tenant="acme", resource="node/x32")["reason"]
            for permission in ("device:read", "device:write")] == ["role_in_scope",
                                                                   "denied_by_rule"]
    daemon.login(secrets["admin"], secrets["password"])
    daemon.http("POST", "/v1/auth/login", {"user": "tess", "password": secrets["password"]},
                status=401)
    code = run("oathtool", "--totp", "--base32", "--now", "30 seconds", secrets["totp_secret"])
    for second_factor in code.stdout.strip(), secrets["recovery_code"]:
        daemon.login("tess", secrets["password"], code=second_factor)
    daemon.http("POST", "/v1/check", {"subject": "zoe", "permission": "a:b"},
                token=secrets["api_key"], status=200)
    daemon.ctl("user", "add", "heir", "--uid", "70002", status=3)
    daemon.add_user("newcomer", password=None)
    daemon.ctl("verify")
    return secrets


@each_format
def test_the_store_opens_with_its_sessions(make_daemon, folder):
    daemon = make_daemon(SETTINGS)
    install_store(daemon, unpacked(folder / "data.mdb.gz"))
    secrets = check_meaning(daemon.start(), folder)

    daemon.http("GET", "/v1/me", token=secrets["access_token"], status=200)
    daemon.http("POST", "/v1/auth/refresh", {"refresh_token": secrets["refresh_token"]}, status=200)
    daemon.http("POST", "/v1/auth/login", {"user": "locked", "password": secrets["password"]},
                status=429)


@each_format
@pytest.mark.parametrize("online", [True, False], ids=["online", "offline"])
def test_the_backup_restores(make_daemon, folder, online):
    daemon, backup = make_daemon(SETTINGS), unpacked(folder / "backup.gz")
    if online:
        daemon.start().ctl("restore", "-", input=backup)
    else:
        run(*daemon.argv, "--restore", "-", input=backup)
        daemon.start()
    secrets = check_meaning(daemon, folder)
    daemon.http("GET", "/v1/me", token=secrets["access_token"], status=401)


def format_of(daemon):
    return struct.unpack_from("<I", daemon.http("GET", "/v1/backup", status=200).body, 20)[0]


def test_every_format_that_is_released_or_cannot_be_avoided_has_a_fixture(empty_daemon):
    present = max(format_of(empty_daemon), RELEASES[-1].format)
    assert [int(folder.name) for folder in FIXTURES] == list(range(1, present + 1))


def test_the_format_is_that_of_the_newest_record(daemon):
    def protect(name, value, query=""):
        daemon.http("PATCH", f"/v1/users/{name}{query}", {"protected": value}, status=200)
        return format_of(daemon)

    daemon.add_user("bea")
    plain = daemon.http("GET", "/v1/backup").body
    assert format_of(daemon) == protect("bea", True, "?dry_run=true") == 1
    assert protect("bea", True) == protect(ADMIN, True) == protect(ADMIN, False) == 2
    daemon.ctl("user", "disable", "bea")
    newer = daemon.http("GET", "/v1/backup").body
    assert format_of(daemon.restart()) == 2
    daemon.ctl("user", "delete", "bea")
    assert format_of(daemon) == 1

    for backup, expected in (newer, 2), (plain, 1):
        daemon.ctl("restore", "-", input=backup)
        assert format_of(daemon) == expected
    for backup, expected in (plain, 1), (newer, 2):
        daemon.stop()
        run(*daemon.argv, "--restore", "-", input=backup)
        assert format_of(daemon.start()) == expected
    assert protect("bea", False) == 1
    daemon.ctl("verify")


def with_record(content, key, value):
    return content + struct.pack("<II", 1, len(key)) + key + struct.pack("<I", len(value)) + value


@pytest.mark.parametrize("change", [
    lambda content: content[:16] + struct.pack("<I", 2) + content[20:],
    lambda content: content[:20] + struct.pack("<I", 99) + content[24:],
    lambda content: with_record(content, b"\x05crew", b"\x01\x01crew\0\x63\x01"),
    lambda content: with_record(content, b"\x63crew", b"\x01\x01crew\0"),
], ids=["backup format", "store format", "field", "kind"])
def test_a_backup_of_a_newer_version_is_called_so(daemon, change):
    content = change(daemon.http("GET", "/v1/backup").body[:-32])
    backup = content + hashlib.sha256(content).digest()
    online = daemon.ctl("restore", "-", input=backup, status=2)
    daemon.stop()
    offline = run(*daemon.argv, "--restore", "-", input=backup, status=1)
    for refusal in online.stderr, offline.stderr:
        assert b"written by a newer version" in refusal and b"damaged" not in refusal


def test_a_store_of_a_newer_format_is_refused_by_name_and_left_alone(make_daemon):
    daemon = make_daemon()
    newer = unpacked(FIXTURES[0] / "data.mdb.gz").replace(b"format1", b"format9")
    store = install_store(daemon, newer)
    refusal = run(*daemon.argv, status=1).stderr
    assert "store format 9" in refusal and "--restore" not in refusal
    assert "written by a newer version" in refusal and "damaged" not in refusal
    assert store.read_bytes() == newer
