"""Backup, restore and verify, and a daemon whose store is damaged."""

import hashlib
import json
import shutil
import struct
import threading

import pytest
from harness import ADMIN, PASSWORD, run

HEADER_SIZE = len(b"pam-rbac backup\n")


@pytest.fixture
def backup(daemon, tmp_path):
    """A backup, readable by root alone, of a daemon that has the user bea."""
    daemon.add_user("bea")
    daemon.ctl("backup", tmp_path / "rbac.backup")
    return tmp_path / "rbac.backup"


def policy(daemon):
    return daemon.http("GET", "/v1/policy?secrets=true", status=200).json


def jwks(daemon):
    return daemon.http("GET", "/.well-known/jwks.json", status=200).json


def uid_in_nss(daemon, name):
    entry = run("getent", "-s", "rbac", "passwd", name, env=daemon.client_env, status=None).stdout
    return int(entry.split(":")[2]) if entry else None


def actions(daemon):
    return [(event["action"], event.get("target")) for event in daemon.ctl_json("audit", "list")]


def restore_offline(daemon, path, **options):
    return run("rbac-authd", "--config", daemon.config_path, "--restore", path, **options)


def sealed(content):
    return content + hashlib.sha256(content).digest()


def test_restore_brings_back_records_and_keys_and_ends_sessions(daemon, backup):
    assert backup.stat().st_mode & 0o777 == 0o600
    then, keys, uid = policy(daemon), jwks(daemon), uid_in_nss(daemon, "bea")
    daemon.ctl("user", "delete", "bea")
    daemon.add_user("cyd")
    daemon.ctl("key", "rotate")
    tokens, later = daemon.login(ADMIN), policy(daemon)

    report = daemon.ctl_json("restore", backup)
    assert (policy(daemon), jwks(daemon)) == (then, keys)
    assert (uid_in_nss(daemon, "bea"), uid_in_nss(daemon, "cyd")) == (uid, None)
    daemon.http("GET", "/v1/me", token=tokens["access_token"], status=401)
    daemon.http("POST", "/v1/auth/refresh", {"refresh_token": tokens["refresh_token"]}, status=401)
    daemon.http("GET", "/v1/me", token=daemon.login("bea")["access_token"], status=200)
    assert {("user.add", "user:cyd"), ("restore", "store")} <= set(actions(daemon))
    daemon.restart().ctl("verify")

    daemon.ctl("restore", report["kept"])
    assert policy(daemon) == later
    daemon.ctl("verify")


@pytest.mark.parametrize("how", ["online", "offline", "store lost"])
def test_no_uid_is_given_out_again_after_a_restore(daemon, backup, how):
    daemon.add_user("cyd", password=None)
    daemon.add_user("chosen", "--uid", "20002", password=None)
    daemon.add_user("dov", password=None)
    used = {uid_in_nss(daemon, name) for name in ("cyd", "chosen", "dov")}
    daemon.ctl("user", "delete", "dov")

    if how == "online":
        daemon.ctl("restore", backup)
    else:
        daemon.stop()
        if how == "store lost":
            (daemon.state_dir / "private/data.mdb").write_bytes(b"")
        restore_offline(daemon, backup)
        daemon.start()
    for name in "eve", "fay", "gus":
        daemon.add_user(name, password=None)
        assert uid_in_nss(daemon, name) not in used
    daemon.ctl("user", "add", "hal", "--uid", "20002", status=3)
    assert (("user.add", "user:cyd") in actions(daemon)) == (how != "store lost")
    daemon.ctl("verify")


def test_a_new_host_takes_over_with_the_history(daemon, backup, make_daemon):
    fresh = make_daemon().start()
    fresh.check("bea", "door:open")
    fresh.ctl("restore", "-", input=daemon.ctl("backup", "-", input=b"").stdout)
    assert (policy(fresh), jwks(fresh)) == (policy(daemon), jwks(daemon))
    assert {("user.add", "user:bea"), ("check", "bea"), ("restore", "store")} <= set(actions(fresh))
    fresh.login("bea")
    fresh.ctl("verify")

    never_started = make_daemon()
    restore_offline(never_started, "-", input=backup.read_bytes())
    assert policy(never_started.start()) == policy(daemon)


def test_a_backup_that_gives_a_uid_to_another_name_needs_force(backup, make_daemon):
    other = make_daemon().start()
    other.ctl("init", "--admin", "zed")
    refusal = other.ctl("restore", backup, status=3).stderr
    assert "zed" in refusal and ADMIN in refusal and "--force" in refusal
    other.ctl("restore", "--force", backup)
    other.login("bea")


def test_a_bad_file_or_a_dry_run_changes_nothing(daemon, backup, tmp_path):
    good = backup.read_bytes()
    body = good[:-32]
    daemon.add_user("cyd", password=None)
    token, before = daemon.login("bea")["access_token"], policy(daemon)
    flipped = bytearray(good)
    flipped[len(good) // 2] ^= 1

    for content, words in [
        (b"", "empty"),
        (b"version: 1\n", "not a file that `rbacctl backup` wrote"),
        (good[:-1], "cut short or damaged"),
        (good[:len(good) // 2], "cut short or damaged"),
        (good + b"\n", "cut short or damaged"),
        (bytes(flipped), "cut short or damaged"),
        (sealed(body[:-1]), "cut short or damaged"),
        (sealed(body.replace(b"/home/bea\0", b"/home:bea\0")), "user:bea is not valid"),
        (good[:HEADER_SIZE] + struct.pack("<I", 2) + good[HEADER_SIZE + 4:], "backup format 2"),
        (sealed(body[:HEADER_SIZE + 4] + struct.pack("<I", 9) + body[HEADER_SIZE + 8:]),
         "store format 9"),
    ]:
        (tmp_path / "bad").write_bytes(content)
        assert words in daemon.ctl("restore", tmp_path / "bad", status=2).stderr
        refused = restore_offline(daemon, tmp_path / "bad", status=None)
        assert refused.returncode != 0 and words in refused.stderr
    assert "rbacctl restore" in restore_offline(daemon, backup, status=1).stderr
    assert daemon.ctl_json("restore", "--dry-run", backup)["removed"] == 2

    assert policy(daemon) == before
    daemon.http("GET", "/v1/me", token=token, status=200)
    assert not list(daemon.state_dir.glob("private/before-restore-*"))


def test_a_backup_has_no_deleted_secret_and_is_for_root_alone(daemon, backup, tmp_path):
    old_hash = next(user["password_hash"] for user in policy(daemon)["users"]
                    if user["name"] == "bea").encode()
    assert old_hash in backup.read_bytes()
    daemon.ctl("user", "passwd", "bea", "--password-stdin", input="another 9 green kettles\n")
    daemon.ctl("backup", backup)
    assert old_hash not in backup.read_bytes() and PASSWORD.encode() not in backup.read_bytes()

    token = daemon.login(ADMIN, audience="admin")["access_token"]
    daemon.http("GET", "/v1/backup", token=token, status=403)
    daemon.http("POST", "/v1/restore", backup.read_bytes(), token=token, status=403)

    kept = backup.read_bytes()
    assert "not a regular file" in daemon.ctl("backup", tmp_path, status=2).stderr
    daemon.stop()
    daemon.ctl("backup", backup, status=4)
    assert backup.read_bytes() == kept and list(tmp_path.iterdir()) == [backup]


def test_a_backup_taken_during_writes_is_consistent(daemon, make_daemon):
    done = threading.Event()

    def write():
        number = 0
        while not done.is_set():
            number += 1
            daemon.http("POST", "/v1/users", {"name": f"u{number}"}, status=201)

    writer = threading.Thread(target=write)
    writer.start()
    try:
        daemon.wait_for(lambda: uid_in_nss(daemon, "u3"), "a few writes")
        taken = daemon.http("GET", "/v1/backup", status=200).body
        assert daemon.ctl_json("verify")["ok"]
    finally:
        done.set()
        writer.join()

    copy = make_daemon()
    restore_offline(copy, "-", input=taken)
    restored = policy(copy.start())
    users = {user["name"] for user in restored["users"]}
    assert users == {assignment["subject"] for assignment in restored["assignments"]}
    assert users == {target[5:] for _, target in actions(copy) if (target or "")[:5] == "user:"}


@pytest.mark.parametrize("damage", ["cut", "empty", "altered", "garbled", "missing"])
def test_a_damaged_store_stops_the_daemon_until_it_is_restored(daemon, backup, damage):
    before, uid = policy(daemon), uid_in_nss(daemon, "bea")
    daemon.stop()
    store = daemon.state_dir / "private/data.mdb"
    whole = store.read_bytes()
    damaged = {"cut": whole[:len(whole) // 4], "empty": b"", "missing": None,
               "altered": whole.replace(b"/home/bea\0", b"/home/eve\0"),
               "garbled": whole[:8192] + b"\xa5" * (len(whole) - 8192)}[damage]
    if damaged is None:
        shutil.rmtree(store.parent)
    else:
        store.write_bytes(damaged)

    assert "rbac-authd --restore FILE" in run(*daemon.argv, status=None).stderr
    assert (store.read_bytes() if store.exists() else None) == damaged
    assert uid_in_nss(daemon, "bea") == uid

    restore_offline(daemon, backup)
    kept = [path.read_bytes() for path in store.parent.glob("before-restore-*")]
    assert kept == ([] if damaged is None else [damaged])
    assert policy(daemon.start()) == before
    daemon.login("bea")
    daemon.ctl("verify")


def test_verify_finds_a_stale_map_and_a_rotten_record(daemon, backup):
    nss_map, store = daemon.state_dir / "nss.map", daemon.state_dir / "private/data.mdb"
    stale = nss_map.read_bytes()
    daemon.add_user("cyd", password=None)
    nss_map.write_bytes(stale)
    assert "cyd" in daemon.ctl("verify", status=1).stdout
    daemon.restart().ctl("verify")

    with store.open("r+b") as file:
        file.write(store.read_bytes().replace(b"/home/bea\0", b"/home/eve\0"))
    problems = json.loads(daemon.ctl("verify", "--json", status=1).stdout)["problems"]
    assert problems == [{"part": "store", "message": "user:bea fails its checksum"}]
    assert "damaged" in daemon.ctl("backup", backup, status=4).stderr


@pytest.mark.parametrize("online", [True, False])
def test_a_restore_forgets_no_home(daemon, backup, online):
    daemon.add_user("cyd", password=None)
    daemon.ctl("user", "set", "cyd", "--home", "/home/moved")
    if online:
        daemon.ctl("restore", backup)
    else:
        daemon.stop()
        restore_offline(daemon, backup)
        daemon.start()
    for former in "cyd", "moved":
        refusal = daemon.ctl("import", "csv", "-", input=f"name,home\nx,/home/{former}/link/x\n",
                             status=3)
        assert "former home" in refusal.stderr
