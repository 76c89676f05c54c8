"""Users of a real slapd: the sync, signing in, and outages."""

import concurrent.futures
import contextlib
from pathlib import Path

import pytest
from accounts import Authenticator
from harness import ADMIN, PASSWORD, free_port, run, wait_until
from upstreams import (BASE, DIRECTORY_PASSWORD, MANAGER, Bridge, Slapd, certificate,
                       directory_findings, dn_of, entry, group, person, user_of)

OPS = f"cn=ops,{BASE}"
ROLES = {"ops": "operator"}

# As much of it as the preset reads, under the OID that is reserved for examples.
ACTIVE_DIRECTORY_SCHEMA = """
objectidentifier Example 1.3.6.1.4.1.32473
objectidentifier Syntax 1.3.6.1.4.1.1466.115.121.1
attributetype ( Example:1 NAME 'sAMAccountName' SUP name )
attributetype ( Example:2 NAME 'objectGUID' SYNTAX Syntax:40 )
attributetype ( Example:3 NAME 'userAccountControl' EQUALITY integerMatch SYNTAX Syntax:27 )
attributetype ( Example:4 NAME 'accountExpires' SYNTAX Syntax:27 )
objectclass ( Example:5 NAME 'user' MAY ( cn $ displayName $ userPassword $ sAMAccountName $
  objectGUID $ userAccountControl $ accountExpires ) )
objectclass ( Example:6 NAME 'computer' SUP user )
objectclass ( Example:7 NAME 'group' MAY ( cn $ member ) )
"""


@pytest.fixture
def keep():
    with contextlib.ExitStack() as stack:
        yield lambda service: stack.enter_context(contextlib.closing(service))


@pytest.fixture
def slapd(keep):
    return keep(Slapd(person("alice", uidNumber=20001, cn="Alice Ash", mail="alice@example.org"),
                      person("bob"), group("ops", "alice")))


@pytest.fixture
def connect(keep):
    """connect(daemon, [ldap], ...) restarts a daemon on a directory, and returns its bridge."""
    def start(daemon, ldap, roles=ROLES, groups=None):
        daemon.restart({"ldap": ldap, "ldap.roles": roles, "ldap.groups": groups or {}})
        return keep(Bridge(daemon)).wait_for_sync()
    return start


def sync(daemon, *flags):
    return daemon.ctl_json("ldap", "sync", *flags)


def sign_in(daemon, name, password=DIRECTORY_PASSWORD):
    return daemon.http("POST", "/v1/auth/login", {"user": name, "password": password}).status


def reasons(report, kind="skipped"):
    return {item["dn"]: item["reason"] for item in report[kind]}


def test_first_login_over_ssh_until_removed_from_the_group(host, slapd, connect):
    connect(host.daemon, slapd.settings())

    shown = host.ssh("alice", "id", password=DIRECTORY_PASSWORD).stdout
    assert "uid=20001(alice)" in shown and "(role-operator)" in shown
    host.ssh("alice", password="another one", status=255)
    host.ssh("bob", password=DIRECTORY_PASSWORD, status=255)
    assert user_of(host.daemon, "bob")["roles"] == []

    slapd.change(OPS, "delete", "member", dn_of("alice"))
    host.ssh("alice", password=DIRECTORY_PASSWORD, status=255)
    assert "role-operator" not in run("id", "alice").stdout


def test_5000_users_past_the_size_limit_and_a_cut_off_search(daemon, keep, connect):
    names = [f"user{number}" for number in range(5000)]
    slapd = keep(Slapd(*map(person, names), group("ops", *names[-3:]),
                       limits="sizelimit size.soft=500 size.hard=500 size.prtotal=unlimited"))
    connect(daemon, slapd.settings())

    users = daemon.http("GET", "/v1/users?limit=10000&source=ldap").json["items"]
    assert len({user["uid"] for user in users}) == 5000
    assert [user["name"] for user in users if user["roles"]] == names[-3:]

    slapd.delete(dn_of("user0"))
    slapd.stop()
    slapd.configure("sizelimit 500")
    slapd.start()
    assert "size.prtotal" in daemon.ctl("ldap", "sync", status=4).stderr
    assert daemon.http("GET", "/v1/users?limit=10000&source=ldap").json["items"] == users
    assert "Size limit" in " ".join(daemon.ctl_json("status")["warnings"])


def test_the_interval_and_a_new_role_each_bring_a_sync(daemon, slapd, connect):
    bridge = connect(daemon, slapd.settings(), {"ops": "builder"})
    assert "no role 'builder'" in " ".join(daemon.ctl_json("status")["warnings"])
    daemon.ctl("role", "add", "builder")
    wait_until(lambda: user_of(daemon, "alice")["roles"] == ["builder"])

    bridge.stop()
    connect(daemon, slapd.settings(sync_interval="1s"))
    slapd.apply(person("carol"))
    wait_until(lambda: user_of(daemon, "carol"))


def test_each_kind_of_group_maps_to_roles_and_groups(daemon, slapd, connect):
    daemon.apply({"tenants": [{"name": "acme"}, {"name": "solo", "single_role": True}]})
    slapd.apply(
        entry(f"cn=posix,{BASE}", objectClass="posixGroup", cn="posix", gidNumber=5000,
              memberUid="bob"),
        entry(f"cn=unique,{BASE}", objectClass="groupOfUniqueNames", cn="unique",
              uniqueMember=dn_of("bob")),
        entry(f"cn=Night (Shift),{BASE}", objectClass="groupOfNames", cn="Night (Shift)",
              member=dn_of("bob")))
    connect(daemon, slapd.settings(),
            {"posix": "acme.observer, solo.observer", f'"CN=Unique, {BASE}"': "solo.operator",
             "night (shift)": "operator"}, {"unique": "oncall"})

    def rights():
        bob = user_of(daemon, "bob")
        return {(each["tenant"], each["role"]) for each in bob["assignments"]}, \
            bob["upstream_groups"]

    expected = {("acme", "observer"), ("solo", "observer"), ("default", "operator")}, ["oncall"]
    assert rights() == expected
    assert sign_in(daemon, "bob") == 200 and rights() == expected

    daemon.ctl("rule", "add", "deny", "group:oncall")
    assert daemon.check("bob", "login:sshd")["reason"] == "denied_by_rule"


def test_member_of_alone_is_enough(daemon, slapd, connect):
    slapd.change(OPS, "add", "member", dn_of("bob"))
    connect(daemon, slapd.settings(group_filter="(objectClass=device)"))
    assert user_of(daemon, "bob")["roles"] == ["operator"]


def test_the_preset_for_active_directory(daemon, keep, connect):
    def account(name, guid, flags=512, classes=(), **more):
        return entry(f"cn=The {name},{BASE}", objectClass=["user", *classes], cn=f"The {name}",
                     sAMAccountName=name, userAccountControl=flags, **more,
                     userPassword=DIRECTORY_PASSWORD, **{"objectGUID:": guid})

    slapd = keep(Slapd(
        account("Alice", "AAEC/w==", displayName="Alice Ash", accountExpires=2 ** 63 - 1),
        account("off", "AAED/w==", flags=514), account("lapsed", "AAEE/w==", accountExpires=10),
        account("machine", "AAEF/w==", classes=["computer"]),
        entry(OPS, objectClass="group", cn="ops", member=f"cn=The Alice,{BASE}"),
        schema=ACTIVE_DIRECTORY_SCHEMA))
    connect(daemon, slapd.settings(preset="active-directory"))

    alice = user_of(daemon, "alice")
    assert (alice["full_name"], alice["roles"]) == ("Alice Ash", ["operator"])
    assert alice["external_id"].endswith("000102ff") and sign_in(daemon, "alice") == 200
    assert user_of(daemon, "off")["upstream_disabled"]
    assert user_of(daemon, "lapsed")["upstream_disabled"] and not user_of(daemon, "machine")


def test_what_an_admin_did_survives_a_sync(daemon, slapd, connect):
    connect(daemon, slapd.settings())
    daemon.ctl("role", "assign", "operator", "alice")
    daemon.ctl("user", "disable", "bob")
    slapd.change(OPS, "delete", "member", dn_of("alice"))

    assert sync(daemon, "--dry-run")["updated"] == 1
    assert len(user_of(daemon, "alice")["assignments"]) == 2
    assert sync(daemon)["updated"] == 1 and sync(daemon)["updated"] == 0
    assert [each.get("source") for each in user_of(daemon, "alice")["assignments"]] == [None]
    assert sign_in(daemon, "bob") == 401


@pytest.mark.parametrize("how", ["deleted", "locked", "expired"])
def test_removed_or_disabled_upstream_is_disabled_here(daemon, slapd, connect, how):
    slapd.apply(person("carol", shadowExpire=-1))
    connect(daemon, slapd.settings())
    token = daemon.login("carol", DIRECTORY_PASSWORD)["access_token"]
    if how == "deleted":
        slapd.delete(dn_of("carol"))
    elif how == "locked":
        slapd.change(dn_of("carol"), "add", "pwdAccountLockedTime", "000001010000Z")
    else:
        slapd.change(dn_of("carol"), "replace", "shadowExpire", 1)

    assert sign_in(daemon, "carol") == 401
    assert sync(daemon)["disabled"] == 1
    assert daemon.check("carol", "a:b")["reason"] == "disabled"
    daemon.http("GET", "/v1/me", token=token, status=401)
    if how == "locked":
        slapd.change(dn_of("carol"), "delete", "pwdAccountLockedTime")
        assert sign_in(daemon, "carol") == 200
        daemon.http("GET", "/v1/me", token=token, status=401)


@pytest.mark.parametrize("shown", ["nobody", "no names", "other IDs"])
def test_a_directory_that_shows_none_of_its_users_disables_nobody(daemon, slapd, connect, shown):
    slapd.apply(person("carol"))
    bridge = connect(daemon, slapd.settings())
    users = daemon.http("GET", "/v1/users?source=ldap").json["items"]
    bridge.stop()
    connect(daemon, slapd.settings(**{"nobody": {"user_filter": "(objectClass=device)"},
                                      "no names": {"name_attribute": "title"},
                                      "other IDs": {"id_attribute": "title"}}[shown]))

    assert "none of its 3 users" in daemon.ctl("ldap", "sync", status=3).stderr
    assert "none of its 3 users" in " ".join(daemon.ctl_json("status")["warnings"])
    daemon.http("POST", "/v1/ldap/sync", {"force": True}, status=403,
                token=daemon.login(ADMIN, audience="admin")["access_token"])
    assert daemon.http("GET", "/v1/users?source=ldap").json["items"] == users
    if shown == "other IDs":
        assert sync(daemon, "--rebind", "--dry-run")["updated"] == 3

    assert sync(daemon, "--force")["disabled"] == 3
    assert sync(daemon)["disabled"] == 0


@pytest.mark.parametrize("roles, groups, status", [
    ({"ops": "operator"}, {}, 403), ({}, {"ops": "shells"}, 403),
    ({"ops": "observer"}, {"ops": "club"}, 200)])
def test_linking_takes_the_right_to_give_all_that_is_mapped(daemon, slapd, connect, roles, groups,
                                                            status):
    daemon.apply({
        "roles": [{"name": "clerk",
                   "permissions": ["rbac/user:*", "rbac/group:*", "rbac/assignment:*"]}],
        "groups": [{"name": "shells"}, {"name": "club"}], "users": [{"name": "alice"}],
        "assignments": [{"subject": "group:shells", "role": "operator"}]})
    daemon.add_user("pat", role="clerk")
    connect(daemon, slapd.settings(), roles, groups)

    def link(admin, status):
        daemon.http("PUT", "/v1/users/alice/upstream", {"source": "ldap"}, status=status,
                    token=daemon.login(admin, audience="admin")["access_token"])

    link("pat", status)
    assert ("source" in user_of(daemon, "alice")) == (status == 200)
    link(ADMIN, 200)


def test_no_entry_takes_over_an_account_or_gains_local_privilege(host, slapd, connect):
    daemon = host.daemon
    host.add_local_user("localist")
    refused = ["root", "daemon", "sudo", "admin", "localist", ADMIN, "role-admin", "a b", "x*",
               "n" * 80]
    slapd.apply(*map(person, refused), person("twin"), person("Twin", dn=f"cn=Twin,{BASE}"),
                person("zero", uidNumber=0), person("dynamic", uidNumber=61200),
                person("copy", uidNumber=20001, mail="ALICE@example.org", cn="a:b",
                       loginShell="sh"),
                person("Capital"), *(group(name, "alice") for name in ["sudo", "root", "admin"]))
    connect(daemon, slapd.settings(), groups={"sudo": "sudo", "root": "root", "admin": "admin"})

    report = sync(daemon)
    assert set(reasons(report)) == {*map(dn_of, [*refused, "twin"]), f"cn=Twin,{BASE}"}
    assert f"skipped {dn_of('root')}" in daemon.log
    assert "skips 12 entries" in " ".join(daemon.ctl_json("status")["warnings"])
    assert sign_in(daemon, ADMIN) == sign_in(daemon, "root") == 401
    assert sign_in(daemon, ADMIN, PASSWORD) == sign_in(daemon, "capital") == 200

    assert set(reasons(report, "remarks")) == set(map(dn_of, ["zero", "dynamic", "copy"]))
    for name in "zero", "dynamic", "copy":
        assert user_of(daemon, name)["uid"] not in (0, 61200, 20001)
    assert not {"email", "full_name"} & set(user_of(daemon, "copy"))
    shown = host.ssh("alice", "id -Gn", password=DIRECTORY_PASSWORD).stdout
    assert set(shown.split()) == {"alice", "role-operator", "role-observer"}


def test_a_bad_home_or_a_reserved_name_stops_no_sync(daemon, slapd, connect):
    def homes():
        return {name: user_of(daemon, name)["home"] for name in ("alice", "cron", "jo", "lodger")}

    slapd.apply(person("cron", uidNumber=20002, homeDirectory="/etc/cron.d/x", cn="pri=-20"),
                person("jo", uidNumber=20003, homeDirectory="/home/corp//jo/"),
                person("lodger", uidNumber=20004, homeDirectory="/home/corp/jo/x"),
                person("corp"), person("memcache"), group("docker", "alice"))
    connect(daemon, slapd.settings(), groups={"docker": "docker"})
    expected = {"alice": "/home/alice", "cron": "/home/cron", "jo": "/home/corp/jo",
                "lodger": "/home/lodger"}
    assert homes() == expected and "full_name" not in user_of(daemon, "cron")
    daemon.ctl("group", "show", "docker", status=3)

    slapd.apply(entry(dn_of("alice"), changetype="modify", replace="homeDirectory",
                      homeDirectory="/home/../etc/x"))
    report = sync(daemon)
    skipped, remarks = reasons(report), reasons(report, "remarks")
    assert skipped.keys() == {dn_of("corp"), dn_of("memcache")}
    assert "lies above the home of jo" in skipped[dn_of("corp")]
    assert "reserved" in skipped[dn_of("memcache")]
    assert remarks.keys() == {*map(dn_of, ["alice", "cron", "lodger"])}
    assert "lies in the home of jo" in remarks[dn_of("lodger")]
    assert sign_in(daemon, "alice") == 200 and homes() == expected


def test_a_namesake_or_a_new_name_gets_nothing_until_an_admin_says_so(daemon, slapd, connect):
    connect(daemon, slapd.settings())
    slapd.delete(dn_of("alice"))
    slapd.apply(person("alice"), person(ADMIN),
                entry(dn_of("bob"), changetype="modrdn", newrdn="uid=robert", deleteoldrdn=1))

    assert sign_in(daemon, "alice") == 401
    skipped = reasons(sync(daemon))
    assert "another identity" in skipped[dn_of("alice")]
    assert "renamed from 'bob'" in skipped[dn_of("robert")]
    assert sign_in(daemon, "alice") == sign_in(daemon, "bob") == sign_in(daemon, "robert") == 401

    assert set(reasons(sync(daemon, "--rebind"))) == {dn_of("robert"), dn_of(ADMIN)}
    assert sign_in(daemon, "alice") == 200 and user_of(daemon, "alice")["uid"] == 20001

    daemon.ctl("user", "link", ADMIN, "--ldap")
    assert sign_in(daemon, ADMIN, PASSWORD) == 401 and sign_in(daemon, ADMIN) == 200
    daemon.ctl("user", "unlink", ADMIN, "--force")
    assert sign_in(daemon, ADMIN) == 401
    assert daemon.ctl_json("user", "unlink", "bob")["disabled"]


def test_an_empty_password_never_reaches_the_server(host, slapd, connect):
    connect(host.daemon, slapd.settings())
    assert sign_in(host.daemon, "alice", "") == 401
    host.pamtester("login", "alice", "authenticate", answers=[""], status=1)
    assert f'BIND dn="{dn_of("alice")}"' not in slapd.log

    assert sign_in(host.daemon, "alice") == 200
    assert f'BIND dn="{dn_of("alice")}"' in slapd.log


def test_guessing_is_throttled_and_audited(daemon, slapd, connect):
    bridge = connect(daemon, slapd.settings())
    wait_until(lambda: sign_in(daemon, "alice", "a wrong guess") == 429)
    assert sign_in(daemon, "alice") == 429

    audit = wait_until(lambda: (text := daemon.ctl("audit", "export").stdout)
                       and "invalid_credentials" in text and text)
    assert "ldap.sync" in audit
    for text in audit, daemon.log, bridge.log:
        assert "a wrong guess" not in text and DIRECTORY_PASSWORD not in text


def test_offline_sign_in_lasts_for_its_time_and_names_for_good(host, slapd, connect):
    daemon = host.daemon
    bridge = connect(daemon, slapd.settings())
    assert sign_in(daemon, "alice") == 200 and sign_in(daemon, "alice", "a wrong guess") == 401
    slapd.stop()

    assert sign_in(daemon, "bob") == 503 and sign_in(daemon, "alice", "a wrong guess") == 401
    daemon.restart()
    host.ssh("alice", password=DIRECTORY_PASSWORD)

    bridge.stop()
    connect(daemon, slapd.settings(offline_lifetime="1s"))
    wait_until(lambda: sign_in(daemon, "alice") == 503)
    assert "(role-operator)" in run("id", "alice").stdout


@pytest.mark.parametrize("cause", ["turned off", "changed", "disabled for a while"])
def test_no_offline_sign_in_with_a_password_that_is(daemon, slapd, connect, cause):
    connect(daemon, slapd.settings(offline_lifetime=0 if cause == "turned off" else "1h"))
    assert sign_in(daemon, "alice") == 200
    if cause == "changed":
        slapd.change(dn_of("alice"), "replace", "userPassword", "a newer one")
        assert sign_in(daemon, "alice") == 401
    elif cause == "disabled for a while":
        daemon.ctl("user", "disable", "alice")
        daemon.ctl("user", "enable", "alice")
    slapd.stop()
    assert sign_in(daemon, "alice") == 503


def test_enrolling_a_second_factor_keeps_the_offline_password(daemon, slapd, connect):
    connect(daemon, slapd.settings(offline_lifetime="1h"))
    assert sign_in(daemon, "alice") == 200
    app = Authenticator(daemon.http("POST", "/v1/users/alice/totp", {}).json["secret"])
    daemon.http("POST", "/v1/users/alice/totp/confirm", {"code": app.next()}, status=200)
    slapd.stop()
    daemon.login("alice", DIRECTORY_PASSWORD, code=app.next())


def test_a_hanging_directory_holds_up_nobody_else(host, slapd, connect):
    daemon = host.daemon
    connect(daemon, slapd.settings(timeout=60))
    slapd.freeze()
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        waiting = [pool.submit(daemon.ctl, "ldap", "sync")]
        waiting += [pool.submit(sign_in, daemon, name) for name in ["alice", "bob"] * 2]
        host.pamtester("login", ADMIN, "authenticate", "acct_mgmt", answers=[PASSWORD])
        daemon.add_user("carol")
        assert daemon.check("alice", "login:sshd")["allow"]
        assert not waiting[0].done()
        slapd.thaw()
        assert {each.result() for each in waiting[1:]} <= {200, 503}
        waiting[0].result()


def test_fails_over_past_a_dead_and_a_hanging_server(daemon, slapd, keep, connect):
    hanging = keep(Slapd())
    hanging.freeze()
    uris = f"ldap://127.0.0.1:{free_port()} {hanging.secure_uri} {slapd.secure_uri}"
    bridge = connect(daemon, slapd.settings(uri=uris, timeout=1))

    wait_until(lambda: sign_in(daemon, "alice") == 200)
    assert "Connection refused" in bridge.log and "timed out" in bridge.log


def test_a_sign_in_outlasts_a_change_of_bridge(daemon, slapd, keep, connect):
    older = connect(daemon, slapd.settings(offline_lifetime=0))
    slapd.freeze()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        waiting = pool.submit(sign_in, daemon, "alice")
        wait_until(lambda: f":{slapd.port:04X} 01 " in Path("/proc/net/tcp").read_text(),
                   "the older bridge to connect")
        older.freeze()
        keep(Bridge(daemon))
        slapd.thaw()
        assert waiting.result() == 200
    older.thaw()
    older.wait_for_log("a newer rbac-bridge has taken over")


def test_a_directory_that_wants_a_service_account(daemon, keep, connect, scratch):
    slapd = keep(Slapd(person("alice"), readers="users"))
    secret = scratch / "secret"
    secret.write_bytes(f"\ufeff{PASSWORD}\r\n".encode())
    secret.chmod(0o600)
    connect(daemon, slapd.settings(bind_dn=MANAGER, bind_password_file=secret))

    assert sign_in(daemon, "alice") == 200 and sign_in(daemon, "alice", PASSWORD) == 401
    assert directory_findings(daemon) == [("ok", f"{slapd.uri} answers, and has 1 user"),
                                          ("warning", f"{slapd.uri} shows no group 'ops'")]


@pytest.mark.parametrize("fault, words", [
    ("authority", "certificate"), ("authority of ldaps", "certificate"), ("name", "certificate"),
    ("base", "check [ldap] base"), ("password", "bind_password_file"),
    ("port", "Connection refused")])
def test_doctor_names_the_cause_and_nothing_is_synced(daemon, keep, connect, scratch, fault, words):
    slapd = keep(Slapd(person("alice"), keys=certificate("127.0.0.9") if fault == "name" else None))
    (scratch / "secret").write_text("not that one\n")
    stranger = certificate(tag="stranger")[0]
    connect(daemon, slapd.settings(**{
        "authority": {"ca_file": stranger},
        "authority of ldaps": {"ca_file": stranger, "uri": slapd.secure_uri},
        "name": {},
        "base": {"base": f"ou=nowhere,{BASE}"},
        "password": {"bind_dn": MANAGER, "bind_password_file": scratch / "secret"},
        "port": {"uri": f"ldap://127.0.0.1:{free_port()}"}}[fault]))

    [(level, message)] = directory_findings(daemon)
    assert level == "error" and words in message
    assert not user_of(daemon, "alice")


def test_the_bridge_has_its_own_user_and_only_its_own_operations(daemon, slapd, connect):
    bridge = connect(daemon, slapd.settings())
    uid = run("id", "-u", "rbac-bridge").stdout.strip()
    assert "\t".join(["Uid:", *[uid] * 4]) in Path(f"/proc/{bridge.pid}/status").read_text()

    for method, path in [("GET", "/v1/users"), ("POST", "/v1/users"), ("POST", "/v1/ldap/sync"),
                         ("PUT", f"/v1/users/{ADMIN}/upstream"), ("GET", "/v1/backup")]:
        daemon.http(method, path, {} if method != "GET" else None, user="rbac-bridge", status=403)
    daemon.http("POST", "/v1/bridge/next", {"instance": "x"}, user="nobody", status=403)
    daemon.http("POST", "/v1/bridge/answer", {"id": "x", "answer": {}}, user="rbac-bridge",
                status=404)
