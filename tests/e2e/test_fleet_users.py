"""What users do on a member of a fleet, which must ask a controller to change anything."""

import contextlib
import json
from base64 import b64decode

import pytest
from accounts import Authenticator, is_active
from harness import PASSWORD, Host, run, wait_until
from harness.etcd import Etcd
from harness.fleet import Fleet

NEW_PASSWORD = "quince harbour 93 thimble"


@pytest.fixture(scope="module")
def fleet():
    """The member is the system's own daemon, which PAM and NSS use."""
    with contextlib.closing(Etcd()) as etcd, contextlib.closing(Fleet(etcd, timeout=2)) as fleet:
        fleet.create("c1")
        fleet.add("c2", "--controller")
        fleet.add("m1", system=True)
        yield fleet


@pytest.fixture
def member(fleet):
    yield fleet.hosts[2]
    for host in fleet.hosts:
        host.boot()


@pytest.fixture
def name(fleet):
    """A new user whom all hosts know."""
    name = f"user{fleet.head()}"
    fleet.hosts[0].add_user(name)
    fleet.settle()
    return name


def sign_in(host, name, password=PASSWORD, **fields):
    return host.http("POST", "/v1/auth/login", {"user": name, "password": password, **fields})


def change_password(host, name, old=PASSWORD, new=NEW_PASSWORD):
    return host.http("POST", "/v1/auth/password",
                     {"user": name, "old_password": old, "new_password": new})


def test_passwd_on_a_member_holds_everywhere_and_a_dismissal_holds_for_ssh(fleet, member, name):
    with contextlib.closing(Host(member)) as host:
        run("passwd", user=name, input=f"{PASSWORD}\n{NEW_PASSWORD}\n{NEW_PASSWORD}\n")
        assert host.ssh(name, "id -un", password=NEW_PASSWORD).stdout.strip() == name
        fleet.settle()
        assert [sign_in(each, name, NEW_PASSWORD).status for each in fleet.hosts] == [200] * 3
        run("passwd", name, input=f"{PASSWORD}\n{PASSWORD}\n", status=None)
        assert sign_in(member, name, NEW_PASSWORD).status == 200

        key = host.authorize_key(name)
        host.ssh(name, "true", key=key)
        fleet.hosts[1].ctl("user", "disable", name)
        fleet.settle()
        host.ssh(name, "true", key=key, status=255)


def test_the_controller_checks_the_password_itself(fleet, member, name):
    """A member that cannot read the reset goes on believing the old password."""
    member.bridge.stop()
    c1, c2, _ = fleet.hosts
    c1.ctl("user", "passwd", name, "--password-stdin", input="reset by an admin 71\n")
    wait_until(lambda: c2.revision == c1.revision, "the other controller")
    path = f"log/{c1.revision:019}"
    reset = fleet.read("log/")[path]
    fleet.write({path: b"unreadable"})

    assert sign_in(member.boot(), name).status == 200
    assert change_password(member, name).status == 401
    fleet.write({path: reset})
    fleet.settle()
    assert sign_in(member, name, "reset by an admin 71").status == 200


def test_a_request_is_unreadable_in_etcd_and_cannot_be_replayed(fleet, member, name):
    with fleet.etcd.members[0].watch(fleet.prefix + "mail/") as watch:
        assert change_password(member, name).status < 300
        pair = json.loads(watch.readline())["result"]["events"][0]["kv"]
    path = b64decode(pair["key"]).decode().removeprefix(fleet.prefix)
    request = b64decode(pair["value"])
    assert not [word for word in (name, PASSWORD, NEW_PASSWORD) if word.encode() in request]
    assert change_password(member, name, NEW_PASSWORD, PASSWORD).status < 300

    fleet.write({path: request})
    controller = next(host for host in fleet.hosts if f"/{host.host_name}/" in path)
    wait_until(lambda: "it is a replay" in controller.fleet_status().get("refusal", ""),
               "the refusal")
    assert sign_in(controller, name).status == 200


def test_elevate_on_a_member(fleet, member, name):
    fleet.hosts[0].http("POST", "/v1/assignments",
                        {"subject": name, "role": "admin", "eligible": True}, status=201)
    fleet.settle()
    token = member.login(name)["access_token"]

    def elevate(role):
        return member.http("POST", "/v1/elevations",
                           {"role": role, "reason": "disk full", "password": PASSWORD}, token=token)

    assert elevate("gateway").json["reason"] == "not_eligible"
    assert elevate("admin").status < 300
    assert name in member.getent("group", "role-admin")
    fleet.settle()
    assert fleet.hosts[1].check(name, "rbac/user:write")["allow"]


def test_a_recovery_code_works_once_in_the_whole_fleet(fleet, member, name):
    token = member.login(name)["access_token"]
    secret = member.http("POST", f"/v1/users/{name}/totp", {"password": PASSWORD},
                         token=token).json["secret"]
    code = run("oathtool", "--totp", "--base32", secret).stdout
    recovery = member.http("POST", f"/v1/users/{name}/totp/confirm",
                           {"password": PASSWORD, "code": code.strip()},
                           token=token).json["recovery_codes"]

    assert sign_in(member, name).status == 401
    assert sign_in(member, name, code=recovery[0]).status == 200
    for host in fleet.hosts:
        assert sign_in(host, name, code=recovery[0]).status == 401
    assert sign_in(member, name, code=recovery[1]).status == 200


def test_an_outdated_hash_is_renewed_after_a_sign_in_on_a_member(fleet, member):
    old = run("openssl", "passwd", "-6", "-stdin", input=PASSWORD).stdout.strip()
    fleet.hosts[0].apply({"users": [{"name": "veteran", "password_hash": old}]})
    fleet.settle()
    member.login("veteran")
    wait_until(lambda: old not in str(member.state()[0]), "the new hash")
    member.login("veteran")


def test_any_controller_will_do_and_a_login_needs_none(fleet, member, name):
    c1, c2, _ = fleet.hosts
    c1.bridge.stop()
    assert change_password(member, name).status < 300

    c2.bridge.stop()
    reply = change_password(member, name, NEW_PASSWORD, PASSWORD)
    assert reply.status == 503 and "no controller of the fleet answers" in reply.text
    assert sign_in(member, name, NEW_PASSWORD).status == 200
    assert fleet.read("mail/") == {}


def tokens_everywhere(fleet, name):
    """For each host, the tokens of an API sign-in and of a PAM login."""
    return [(host, sign_in(host, name).json["access_token"],
             host.call("pam.open_session", user=name, service="login", real_uid=0)[1]["token"])
            for host in fleet.hosts]


def still_active(fleet, tokens):
    fleet.settle()
    return [[is_active(host, token) for token in pair] for host, *pair in tokens]


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("where", [1, 2])
def test_revoking_a_users_sessions_ends_them_on_every_host(fleet, name, where, own):
    host, tokens = fleet.hosts[where], tokens_everywhere(fleet, name)
    said = host.ctl("session", "revoke", "--user", name,
                    user=host.users()[name]["uid"] if own else None).stdout
    assert still_active(fleet, tokens) == [[False, False]] * 3
    assert "2 on this host" in said and "when it gets the change" in said
    assert still_active(fleet, tokens_everywhere(fleet, name)) == [[True, True]] * 3


@pytest.mark.parametrize("where", [1, 2])
def test_a_revocation_that_cannot_reach_the_fleet_says_what_lives_on(fleet, member, name, where):
    host, tokens = fleet.hosts[where], tokens_everywhere(fleet, name)
    host.bridge.stop()
    failed = host.ctl("session", "revoke", "--user", name, status=None)
    assert failed.returncode != 0
    assert "ended 2 sessions on this host, but those on other hosts may live on" in failed.stderr
    host.boot()
    assert still_active(fleet, tokens) == [[index != where] * 2 for index in range(3)]


def test_a_user_cannot_flood_the_fleet_with_revocations(fleet, member, name):
    uid, before = member.users()[name]["uid"], fleet.head()
    replies = [member.http("DELETE", f"/v1/users/{name}/sessions", user=uid) for _ in range(21)]
    assert replies[-1].json.get("reason") == "throttled" and fleet.head() == before + 20
    member.ctl("session", "revoke", "--user", name)


def test_enrolling_on_a_member_ends_sign_ins_everywhere_and_codes_are_counted(fleet, member, name):
    tokens, uid = tokens_everywhere(fleet, name), member.users()[name]["uid"]
    path, proof = f"/v1/users/{name}/totp", {"password": PASSWORD}
    app = Authenticator(member.http("POST", path, proof, user=uid, status=200).json["secret"])
    member.http("POST", f"{path}/confirm", {**proof, "code": app.next()}, user=uid, status=200)
    assert still_active(fleet, tokens) == [[False, True]] * 3

    for host in fleet.hosts[:2]:
        for number in range(10):
            sign_in(host, name, code="00000", source=f"{number}.{name}.example")
    refusal = member.http("DELETE", path, {**proof, "code": app.next()}, user=uid, status=429)
    assert "wrong codes" in refusal.json["detail"]
    assert "Each host of the fleet" in member.ctl("user", "unlock", name).stdout
