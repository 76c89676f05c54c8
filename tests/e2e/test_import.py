"""rbacctl import: what is kept, what is refused, and that nothing is half imported."""

import base64
import ctypes
import itertools
import json
import re
from pathlib import Path

import pytest
from harness import PASSWORD, run

SALTS = {"yescrypt": "$y$j75$saltsalt", "sha512": "$6$rounds=1000$salt", "sha256": "$5$salt",
         "bcrypt": "$2b$04$abcdefghijklmnopqrstuu", "bcrypt-php": "$2y$04$abcdefghijklmnopqrstuu"}
SSH_KEY = "ssh-ed25519 " + base64.b64encode(b"\0\0\0\x0bssh-ed25519\0\0\0\x20" + bytes(32)).decode()
serial = itertools.count(1)


def crypt(setting):
    function = ctypes.CDLL("libcrypt.so.1").crypt
    function.restype = ctypes.c_char_p
    return function(PASSWORD.encode(), setting.encode()).decode()


def argon2i():
    encoded, size = ctypes.create_string_buffer(128), ctypes.c_size_t
    assert ctypes.CDLL("libargon2.so.1").argon2i_hash_encoded(
        2, 32, 1, PASSWORD.encode(), size(len(PASSWORD)), b"saltsalt", size(8), size(24),
        encoded, size(len(encoded))) == 0
    return encoded.value.decode()


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    daemon = make_shared_daemon().start().init()
    daemon.ctl("group", "add", "staff-a")
    daemon.ctl("group", "add", "staff-z")
    return daemon


def export(daemon):
    return daemon.http("GET", "/v1/policy?secrets=true", status=200).json


def hash_of(daemon, name):
    return next(user for user in export(daemon)["users"] if user["name"] == name)["password_hash"]


def show(daemon, name):
    return daemon.http("GET", f"/v1/users/{name}", status=200).json


def import_passwd(daemon, folder, passwd, shadow="", group="", *flags, **options):
    for name, text in ("passwd", passwd), ("shadow", shadow), ("group", group):
        (folder / name).write_text(text)
    return daemon.ctl("import", "passwd", folder / "passwd", "--shadow", folder / "shadow",
                      "--group", folder / "group", *flags, **options)


def test_this_machines_users_still_log_in_once_their_local_entries_are_gone(host):
    run("groupadd", "--gid", "4100", "makers")
    host.add_local_user("lena", "--uid", "4001", "--groups", "makers,sudo", "--comment", "Lena L")
    files = [Path("/etc", name) for name in ("passwd", "shadow", "group", "gshadow")]
    before = [path.read_text() for path in files]
    entry = run("getent", "passwd", "lena").stdout

    result = host.daemon.ctl("import", "passwd")
    assert "Next:" in result.stdout and "Warning" not in result.stderr
    assert [path.read_text() for path in files] == before
    host.set_local_password("lena", "only in shadow")
    host.pamtester("login", "lena", "authenticate", answers=["only in shadow"], status=1)
    host.pamtester("login", "lena", "authenticate", "acct_mgmt", answers=[PASSWORD])

    for path, text in zip(files, before):
        path.write_text("".join(line for line in text.splitlines(True)
                                if not line.startswith(("lena:", "makers:"))))
    assert run("getent", "passwd", "lena").stdout == entry.replace(":x:", ":*:")
    assert {"lena", "makers", "sudo"} <= set(run("id", "-Gn", "lena").stdout.split())
    host.pamtester("login", "lena", "authenticate", "acct_mgmt", answers=[PASSWORD])
    host.pamtester("login", "lena", "authenticate", answers=["wrong"], status=1)
    host.daemon.ctl("user", "show", "www-data", status=3)


def test_passwd_keeps_ids_groups_and_ageing(shared, scratch):
    digest = crypt(SALTS["sha512"])
    result = import_passwd(
        shared, scratch,
        "root:x:0:0::/root:/bin/sh\ntoor:x:0:0::/root:/bin/sh\ndyn:x:61200:61200::/:/bin/sh\n"
        "aged:x:5001:100:Ann Aged,,,:/srv/aged:/bin/zsh\nlocked:x:5002:5002::/home/locked:\n"
        "rooted:x:5003:0::/home/rooted:/bin/sh\nfresh:x:5004:5004::/home/fresh:/bin/sh\n"
        "ageless:x:5005:5005::/home/ageless:/bin/sh\n",
        f"aged:{digest}:19000:2:90:7:5:25000:\nlocked:!{digest}:19000:0:99999:7:::\n"
        f"rooted::19000::::::\nfresh:{digest}:0::::::\nageless:{digest}:::90::::\n",
        "sudo:x:27:aged\nlocked:x:5002:\ndrifted:x:5001:aged,locked,stranger\n", "--json")
    outcome = json.loads(result.stdout)

    assert outcome["users"] == ["aged", "locked", "rooted", "fresh", "ageless"]
    assert outcome["groups"] == ["drifted"]
    assert outcome["without_password"] == ["locked", "rooted"]
    assert outcome["system_accounts"] == 3
    assert "line 1: the group 'sudo' is a system group" in result.stderr
    assert show(shared, "aged").items() >= {
        "uid": 5001, "gid": 100, "full_name": "Ann Aged", "home": "/srv/aged", "shell": "/bin/zsh",
        "groups": ["drifted"], "roles": ["operator"], "password_changed": "2022-01-08T00:00:00Z",
        "password_min_days": 2, "password_max_days": 90, "password_warn_days": 7,
        "password_inactive_days": 5, "expires": "2038-06-13T00:00:00Z"}.items()
    assert hash_of(shared, "aged") == digest
    assert not show(shared, "locked")["has_password"]
    assert show(shared, "rooted")["gid"] == 5003
    assert show(shared, "fresh")["must_change_password"]
    assert not show(shared, "ageless").get("password_changed")
    assert shared.ctl_json("group", "show", "drifted")["gid"] == 5001


@pytest.mark.parametrize("scheme", [*SALTS, "argon2i"])
def test_a_foreign_hash_verifies_and_becomes_argon2id(shared, scheme):
    digest = crypt(SALTS[scheme]) if scheme in SALTS else argon2i()
    shared.ctl("import", "htpasswd", "-", input=f"{scheme}:{digest}\n")
    assert show(shared, scheme)["roles"] == ["observer"]

    shared.http("POST", "/v1/auth/login", {"user": scheme, "password": "wrong"}, status=401)
    assert hash_of(shared, scheme) == digest
    shared.login(scheme)
    assert hash_of(shared, scheme).startswith("$argon2id$")
    shared.login(scheme)


def test_unsupported_hashes_are_reported_by_line_and_never_shown(shared):
    good = crypt(SALTS["bcrypt"])
    text = (f"web1:{good}\n\nweb2:$apr1$salt$digest\nweb3:{{SHA}}digest=\nweb4:hunter2\n"
            f"web5:{good[:-5]}\nweb6:{argon2i().rpartition('$')[0]}\n")
    before = export(shared)
    errors = shared.ctl("import", "htpasswd", "-", input=text, status=2).stderr
    for number in range(2, 7):
        assert f"line {number + 1}: the password hash of 'web{number}' is unsupported" in errors
    assert "hunter2" not in errors and "digest" not in errors
    assert export(shared) == before

    outcome = shared.ctl_json("import", "htpasswd", "-", "--drop-unsupported-hashes", input=text)
    assert outcome["without_password"] == ["web2", "web3", "web4", "web5", "web6"]
    shared.login("web1")


def test_a_second_run_and_a_dry_run_change_nothing(shared):
    shared.ctl("import", "csv", "-", input=f"name,password\nagain,{PASSWORD}\n")
    before = export(shared)
    result = shared.ctl("import", "csv", "-",
                        input="name,password,roles\nAgain,pear comet 81 harbour,admin\n")
    assert "left as they are: again" in result.stdout
    result = shared.ctl("import", "csv", "-", "--dry-run", input="name\nnewcomer\n")
    assert "Would import 1 user" in result.stdout
    assert export(shared) == before
    shared.login("again")


CLEAN = ('name,full_name,email,roles,groups,expires,disabled,ssh_key\n'
         '{0},"Ash, Zoë",{0}@example.org,operator,staff-a staff-z,2031-01-31,yes,' + SSH_KEY + '\n')
SAVED = {
    "clean": lambda text: text.encode(),
    "bom-crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode-text": lambda text: text.replace(",", "\t").replace("\t ", ", ").encode("utf-16"),
    "semicolons": lambda text: ("sep=;\n" + text.replace(",", ";").replace("; ", ", ")).encode(),
    "title-and-gaps": lambda text: ("Staff list,,\n,,\n" + text + ",,,,,,,\n\n").encode(),
    "spelled-out": lambda text: text.replace("name,full_name,email", "User Name,Name,E-Mail")
    .replace("2031-01-31", "31.01.2031").replace("yes", "TRUE").replace("\nsaved", "\n Saved")
    .encode(),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_csv_as_spreadsheets_save_it(shared, save):
    name = f"saved{next(serial)}"
    shared.ctl("import", "csv", "-", input=save(CLEAN.format(name)))
    assert show(shared, name).items() >= {
        "full_name": "Ash, Zoë", "email": f"{name}@example.org", "roles": ["operator"],
        "groups": ["staff-a", "staff-z"], "expires": "2031-01-31T00:00:00Z", "disabled": True,
        "ssh_keys": [SSH_KEY]}.items()


def test_a_code_page_is_named_not_guessed(shared):
    saved = "name,full_name\nlegacy,Zoë\n".encode("cp1252")
    errors = shared.ctl("import", "csv", "-", input=saved, status=2).stderr
    assert b"line 2" in errors and b"--encoding" in errors
    shared.ctl("import", "csv", "-", "--encoding", "windows-1252", input=saved)
    assert show(shared, "legacy")["full_name"] == "Zoë"


@pytest.mark.parametrize("column, cell, cause", [
    ("roles", "operater", "did you mean 'operator'"),
    ("groups", "staf-a", "did you mean 'staff-a'"),
    ("tenant", "nowhere", "no tenant 'nowhere'"),
    ("uid", "0", "uid"),
    ("uid", "999", "reserved"),
    ("uid", "61184", "reserved"),
    ("uid", "4294967295", "uid"),
    ("uid", "7.001", "digits only"),
    ("expires", "01/02/2031", "expires"),
    ("disabled", "maybe", "yes or no"),
    ("password", "abc", "password"),
    ("email", "nobody", "address"),
    ("full_name", "a:b", "full name"),
    ("full_name", '"a\nb"', "full name"),
    ("shell", "/bin/\x1b[2Jsh", "shell"),
    ("ssh_key", "ssh-ed25519", "key"),
    ("full_name", "Ash, Ann", "more cells"),
    ("full_name", '"cut short', "never closed"),
])
def test_a_bad_row_names_its_line_and_nothing_is_imported(shared, column, cell, cause):
    before = export(shared)
    result = shared.ctl("import", "csv", "-", input=f"name,{column}\nfine,\nbad,{cell}\n", status=2)
    assert "<stdin>: line 3: " in result.stderr and cause in result.stderr
    assert "nothing was imported" in result.stderr and "\x1b" not in result.stderr
    assert export(shared) == before


@pytest.mark.parametrize("text, status, message", [
    ("name\ntwin\nTwin\n", 2, "line 3: 'twin' is there twice"),
    ("name,disbled\nx,yes\n", 2, "did you mean 'disabled'"),
    ("name,email\nfine,\nTotal,\n,\n", 2, "line 3: 'total' looks like a summary row"),
    ("PK\3\4\0", 2, "is a workbook"),
    ("", 2, "no column has the heading"),
    ("name\nfine\nroot\n", 3, "line 3: 'root' is a system account"),
    ("name\nfine\nstaff-a\n", 3, "line 3: there is a group named"),
    ("name,uid\nx,7100\ny,7100\n", 3, "the ID 7100 belongs to"),
])
def test_a_bad_file_is_refused(shared, text, status, message):
    before = export(shared)
    assert message in shared.ctl("import", "csv", "-", input=text, status=status).stderr
    assert export(shared) == before


def test_a_group_that_only_shares_its_name_gains_no_members(shared, scratch):
    files = "joiner:x:5100:5100::/home/joiner:/bin/sh\n", "", "\nstaff-a:x:5101:joiner\n"
    assert "group: line 2: " in import_passwd(shared, scratch, *files, status=3).stderr
    import_passwd(shared, scratch, *files, "--exclude", "staff-a", "--role", "observer")
    assert show(shared, "joiner").items() >= {"groups": [], "roles": ["observer"]}.items()


def test_an_exception_that_half_matches_a_local_account_is_a_question(host, scratch):
    host.add_local_user("lena", "--uid", "4001")
    (scratch / "users.csv").write_text("name,uid\nlena,\nother,4001\n")
    session = host.daemon.ctl_terminal("import", "csv", scratch / "users.csv",
                                       "--allow-local", "lena", "--allow-local", "other")
    session.expect("line 2: 'lena' is also a local account")
    session.expect("line 3: 'other' has the uid 4001 of the local account 'lena'")
    session.answer(r"\[y/N\]", "n")
    assert session.finish() == 1
    host.daemon.ctl("user", "show", "lena", status=3)


@pytest.fixture
def with_locals(host):
    host.add_local_user("lena", "--uid", "4001", "--groups", "sudo")
    run("groupadd", "--gid", "4100", "makers")
    with Path("/etc/group").open("a") as groups:
        groups.write("elders:x:4101:departed\n")
    return host


@pytest.mark.parametrize("name, uid, cause", [
    ("sudo", "", "taken in /etc/group"), ("SUDO", "", "taken in /etc/group"),
    ("makers", "", "taken in /etc/group"), ("lena", "", "taken in /etc/passwd"),
    ("lena", "4001", "taken in /etc/passwd"), ("departed", "", "local privilege"),
    ("wheel", "", "local privilege"), ("admin", "", "local privilege"),
    ("other", "4001", "the ID 4001 is taken"), ("other", "4100", "the ID 4100 is taken"),
])
def test_a_row_takes_nothing_local_unless_root_names_it(with_locals, scratch, name, uid, cause):
    daemon, before = with_locals.daemon, export(with_locals.daemon)
    table = f"name,uid,home,shell\nfine,,,\n{name},{uid},/home/{name.lower()},/bin/sh\n"
    number = uid or 5001
    refusals = [
        daemon.ctl("import", "csv", "-", "--yes", "--force", "--allow-local", "fine", input=table,
                   status=3),
        daemon.ctl("import", "csv", "-", "--dry-run", input=table, status=3),
        import_passwd(daemon, scratch, f"{name}:x:{number}:{number}::/home/{name}:/bin/sh\n",
                      status=3),
        import_passwd(daemon, scratch, "", "", f"{name.lower()}:x:{number}:\n", status=3)]
    if not uid:
        refusals.append(daemon.ctl("import", "htpasswd", "-", input=f"{name}:*\n", status=3))
    for refusal in refusals:
        assert cause in refusal.stderr and f"--allow-local {name.lower()}" in refusal.stderr
    row = {"name": name, **({"uid": int(uid)} if uid else {})}
    assert daemon.http("POST", "/v1/import", {"users": [row]},
                       status=409).json["reason"] == "local_name"
    assert export(daemon) == before

    if name != "other":
        daemon.ctl("import", "csv", "-", "--allow-local", name, input=table)
        assert show(daemon, name)["roles"] == ["observer"]


def test_another_machines_primary_gid_gives_no_local_group(with_locals, scratch):
    daemon = with_locals.daemon
    role_gid = run("getent", "group", "role-admin").stdout.split(":")[2]
    for gid, cause in [(27, "local group 'sudo'"), (4100, "local group 'makers'"),
                       (4001, "local group 'lena'"), (777, "a system gid"),
                       (role_gid, "a role's group")]:
        line = f"guest:x:5001:{gid}::/home/guest:/bin/sh\n"
        assert cause in import_passwd(daemon, scratch, line, status=3).stderr
    import_passwd(daemon, scratch, "guest:x:5001:4100::/home/guest:/bin/sh\n", "", "",
                  "--allow-local", "guest")
    assert run("id", "-gn", "guest").stdout == "makers\n"


def test_another_group_file_adds_nobody_to_a_local_group(with_locals, scratch):
    (scratch / "group").write_text("makers:x:4100:lena\n")
    refusal = with_locals.daemon.ctl("import", "passwd", "--group", scratch / "group", status=3)
    assert "'makers' is taken in /etc/group" in refusal.stderr


@pytest.mark.parametrize("line, cause", [
    ("sudo:x:4200:4200", "would pass for the local group"),
    ("wheel:x:4200:4200", "would pass for the local group"),
    ("rooted:x:4100:0", "would join the local group 'makers'")])
def test_this_machines_own_user_gains_no_local_group(with_locals, line, cause):
    with Path("/etc/passwd").open("a") as passwd:
        passwd.write(f"{line}::/home/odd:/bin/sh\n")
    assert cause in with_locals.daemon.ctl("import", "passwd", status=3).stderr
    with_locals.daemon.ctl("import", "passwd", "/etc/./passwd", "--exclude", line.split(":")[0])
    assert show(with_locals.daemon, "lena")["has_password"]


def test_a_client_that_names_no_origin_imports_only_exact_copies(with_locals):
    daemon = with_locals.daemon
    lena = {"name": "lena", "uid": 4001, "gid": 4001, "home": "/home/lena", "shell": "/bin/sh"}
    for change in {"uid": 4005}, {"gid": 27}, {"home": "/home/other"}, {"shell": "/bin/bash"}:
        reply = daemon.http("POST", "/v1/import", {"users": [lena | change]}, status=409)
        assert reply.json["reason"] == "local_name"
    daemon.http("POST", "/v1/import",
                {"users": [lena], "groups": [{"name": "makers", "gid": 4100}]}, status=200)


def test_the_dry_run_shows_what_each_row_comes_to(shared):
    table = ("name,uid,roles,groups,home\n" + "".join(f"plain{i},,,,\n" for i in range(60))
             + "sly,7200,admin,staff-a,/home/sly-home\n")
    text = shared.ctl("import", "csv", "-", "--dry-run", input=table).stdout
    assert re.search(r"^sly +7200 +7200 +admin +staff-a +no +/home/sly-home$", text, re.M)
    assert re.search(r"^plain59 +(\d+) +\1 +observer .* /home/plain59$", text, re.M)
    rows = shared.ctl_json("import", "csv", "-", "--dry-run", input=table)["details"]["users"]
    assert rows[-1] == {"name": "sly", "uid": 7200, "gid": 7200, "home": "/home/sly-home",
                        "roles": ["admin"], "groups": ["staff-a"], "takes_over": False}


def test_progress_shows_on_a_terminal_only(shared, scratch):
    path = scratch / "users.csv"
    path.write_text("name,password\n" + "".join(f"bar{i},{PASSWORD}\n" for i in range(4)))
    assert shared.ctl("import", "csv", path, "--dry-run").stderr == ""
    session = shared.ctl_terminal("import", "csv", path)
    session.expect(r"\[#+\.+\] +50%")
    session.expect("Imported 4 users")
    assert session.finish() == 0


def test_only_root_imports(shared):
    shared.ctl("import", "csv", "-", input="name\nx\n", user="nobody", status=1)
    token = shared.login("ada", audience="admin")["access_token"]
    shared.http("POST", "/v1/import", {"users": [{"name": "x"}]}, token=token, status=403)


@pytest.mark.parametrize("body", [
    {"users": {}}, {"users": ["x"]}, {"users": [{"name": "x", "roles": "admin"}]},
    {"users": [{"name": "x", "groups": [1]}]}, {"users": [{"name": "x"}, {"name": "X"}]},
    {"users": [{"name": "x", "password_changed": []}]}, {"groups": [{}]}, {"roles": [None]},
    {"allow_local": [1]}, {"foreign_users": []},
])
def test_the_route_refuses_a_wrong_shape(shared, body):
    assert shared.http("POST", "/v1/import", body, status=400).json["detail"]


def test_an_empty_store_asks_for_init(empty_daemon, scratch):
    result = import_passwd(empty_daemon, scratch, "x:x:5001:5001::/home/x:/bin/sh\n", status=3)
    assert "rbacctl init" in result.stderr


def test_root_marks_an_account_as_protected(shared):
    shared.add_user("keeper", "--protected")
    assert re.search(r"^Protected: +yes$", shared.ctl("user", "show", "keeper").stdout, re.M)
    shared.ctl("user", "set", "keeper", "--no-protected")
    assert not show(shared, "keeper").get("protected")
