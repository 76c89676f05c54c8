"""rbacctl as an admin meets it: usage, output, questions, exit statuses, manual and completion."""

import contextlib
import json
import re
import shlex
from pathlib import Path

import pytest
from harness import PASSWORD, run, terminal
from upstreams import Bridge, Browser, Provider

POLICY = """
version: 1
tenants: [{name: acme}]
roles: [{name: editor, permissions: ["page:*"], scoped: true}]
users: [{name: alice}, {name: alan}, {name: bob}]
groups: [{name: oncall, members: [alice]}]
services: [{name: wiki}]
assignments: [{subject: alice, role: operator}, {subject: "group:oncall", role: editor}]
resources: [{name: room/hall}]
rules: [{effect: allow, subject: alice, resource: room/hall}]
"""


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    daemon = make_shared_daemon().start().init()
    daemon.apply(POLICY)
    return daemon


def candidates(*words):
    return run("rbacctl", "__complete", *words).stdout.split()[1:]


def test_every_command_has_help_and_is_in_the_manual():
    manual = Path("/usr/share/man/man1/rbacctl.1").read_text().replace("\\-", "-")
    nouns = candidates("")
    assert {"init", "user", "check", "import", "audit", "login"} <= set(nouns)
    assert not re.search("@[A-Za-z]+@", manual)
    overview = run("rbacctl", "--help").stdout
    for noun in nouns:
        assert f"\n  {noun} " in overview
        verbs = candidates("--run-dir", "/nonexistent", noun, "")
        for command in [[noun, verb] for verb in verbs] or [[noun]]:
            text = run("rbacctl", *command, "--help").stdout
            assert f"rbacctl {' '.join(command)}" in manual and "(null)" not in text
            for option in re.findall(r"^  (--\S+)", text, re.MULTILINE):
                assert f"\\fB{option}" in manual


@pytest.mark.parametrize("line, status, message", [
    ("", 2, "Usage: rbacctl COMMAND"),
    ("usr list", 2, "did you mean 'user'?"),
    ("add user x", 2, "the noun comes first"),
    ("user create x", 2, "did you mean 'user add'?"),
    ("user add", 2, "NAME is missing"),
    ("user add ''", 2, "an argument is empty"),
    ("user add a b", 2, "too many arguments"),
    ("user add x --rol operator", 2, "did you mean --role?"),
    ("user add x --uid many", 2, "'many' is not a whole number"),
    ("user add x --shell", 2, "--shell needs a value"),
    ("user add x --password=hunter2", 2, "did you mean --password-"),
    ("user add x --password-stdin", 2, "expected a password on standard input"),
    ("user set bob", 2, "nothing to change"),
    ("user set bob --expires 01/02/2031", 2, "ambiguous"),
    ("user show ../status", 2, "must start with a letter"),
    ("init", 2, "needs --admin"),
    ("check bob", 2, "either a permission or --role"),
    ("role assign editor bob --for 1h --until 2031-01-01", 2, "not both"),
    ("policy apply /nonexistent", 2, "cannot read /nonexistent"),
    ("init --admin other", 3, "initialized already"),
    ("user add Bob", 3, "exists already"),
    ("user show alcie", 3, "did you mean 'alice'?"),
    ("user list --group oncal", 3, "did you mean 'oncall'?"),
    ("assignment list --role admn", 3, "did you mean 'admin'?"),
    ("role assign bob editor", 3, "the role comes first"),
    ("role assign editor oncall", 3, "did you mean 'group:oncall'?"),
    ("role delete editor", 3, "--cascade"),
    ("user disable ada", 3, "--force"),
])
def test_an_error_names_the_cause_on_stderr(shared, line, status, message):
    result = shared.ctl(*shlex.split(line), status=status)
    assert message in result.stderr and result.stdout == ""
    assert "hunter2" not in result.stderr


def test_cascade_is_advised_only_where_it_helps(daemon):
    daemon.ctl("role", "add", "reader")
    daemon.ctl("route", "add", "/wiki", "--method", "GET", "--role", "reader")
    daemon.ctl("role", "delete", "reader", "--cascade", status=3)
    refusal = daemon.ctl("role", "delete", "reader", status=3).stderr
    assert "in use by" in refusal and "--cascade" not in refusal


def test_the_throttle_s_wait_is_named_once(daemon):
    daemon.add_user("alice")
    guesses = (daemon.ctl("login", "alice", "--password-stdin", input="wrong\n", status=1).stderr
               for _ in range(30))
    assert next(refusal for refusal in guesses if "too many" in refusal).count("try again") == 1


def test_a_missing_or_frozen_daemon_is_status_4(empty_daemon):
    assert "rbacctl init" in empty_daemon.ctl("status").stdout
    empty_daemon.freeze()
    assert "did not answer" in empty_daemon.ctl("user", "list", "--timeout", "1", status=4).stderr
    empty_daemon.stop()
    assert "cannot reach" in empty_daemon.ctl("check", "a", "b:c", status=4).stderr


def test_status_waits_for_the_daemon(make_daemon, spawn):
    daemon = make_daemon()
    waiting = spawn("rbacctl", "status", "--wait", "30", env=daemon.client_env)
    daemon.start()
    assert waiting.process.wait(30) == 0


def test_a_full_output_is_a_failure(shared):
    run("sh", "-c", "rbacctl policy export >/dev/full", env=shared.client_env, status=4)


@pytest.mark.parametrize("noun, name, added, change, field, value", [
    ("user", "carol", "", "--shell /bin/sh", "shell", "/bin/sh"),
    ("group", "crew", "--member bob", "--description Crew", "description", "Crew"),
    ("service", "cron", "--role gateway", "--disabled", "disabled", True),
    ("role", "reader", "--permission a:b", "--add-permission a:c", "permissions", ["a:b", "a:c"]),
    ("tenant", "globex", "", "--single-role", "single_role", True),
    ("permission", "logs/stream:read", "", "--add-default-role admin", "default_roles", ["admin"]),
    ("resource", "node/a%b?c", "", "--add-parent room/hall", "parents", ["room/hall"]),
])
def test_add_show_list_set_and_delete(shared, noun, name, added, change, field, value):
    assert "dry run" in shared.ctl(noun, "add", name, *added.split(), "--dry-run").stdout
    shared.ctl(noun, "show", name, status=3)
    assert shared.ctl_json(noun, "add", name, *added.split())["name"] == name
    assert f"\n{name} " in shared.ctl(noun, "list").stdout
    shared.ctl(noun, "set", name, *change.split())
    assert shared.ctl_json(noun, "show", name)[field] == value
    assert re.match(f"Name: +{re.escape(name)}\n", shared.ctl(noun, "show", name).stdout)
    shared.ctl(noun, "delete", name)
    assert name not in [item["name"] for item in shared.ctl_json(noun, "list")]


@pytest.mark.parametrize("noun, added", [
    ("rule", "deny bob --permission page:write --for 2h --reason Freeze"),
    ("route", "/v1/nodes --method get,head --role editor"),
])
def test_rules_and_routes_go_by_id(shared, noun, added):
    record = shared.ctl_json(noun, "add", *added.split())
    assert record["id"] in shared.ctl(noun, "list").stdout
    assert shared.ctl_json(noun, "show", record["id"]) == record
    shared.ctl(noun, "delete", record["id"])
    shared.ctl(noun, "show", record["id"], status=3)


def test_memberships_and_assignments_change_verdicts(shared):
    for give, take, question in [
        ("role assign editor alan --for 1h", "role unassign editor alan", "--role editor"),
        ("group add-member oncall alan", "group remove-member oncall alan", "page:read"),
        ("tenant add-member acme alan --role operator", "tenant remove-member acme alan",
         "--role observer --tenant acme"),
    ]:
        def verdict():
            return shared.ctl("check", "alan", *question.split(), status=None).stdout

        assert verdict() == "deny (no_permission)\n"
        shared.ctl(*give.split())
        assert verdict() in ("deny (out_of_scope)\n", "allow (role)\n")
        shared.ctl(*take.split())
        assert verdict() == "deny (no_permission)\n"


def test_the_advice_after_user_add_works_on_a_tenants_host(make_daemon):
    daemon = make_daemon({"host": {"tenant": "acme"}}).start().init()
    advice = re.search("cannot log in.*: rbacctl (.*)", daemon.ctl("user", "add", "bob").stdout)
    daemon.ctl(*advice[1].split())
    assert daemon.ctl_json("user", "show", "bob")["can_log_in"]


def test_tables_line_up_and_lists_cross_pages(daemon):
    daemon.apply({"users": [{"name": f"u{i:04}"} for i in range(1001)],
                  "resources": [{"name": "room/a"}, {"name": "room/b", "parents": ["room/a"]}]})
    assert len(daemon.ctl_json("user", "list")) == 1002
    assert len(daemon.ctl("user", "list").stdout.splitlines()) == 1003
    assert daemon.ctl("resource", "list").stdout == (
        "NAME    TENANT   PARENTS\nroom/a  default  -\nroom/b  default  room/a\n")
    assert candidates("--run-dir", daemon.run_dir, "user", "show", "u100") == ["u1000"]


def test_a_delete_asks_on_a_terminal(shared):
    shared.ctl("group", "add", "doomed")
    for reply, status in ("", 1), ("y", 0):
        session = shared.ctl_terminal("group", "delete", "doomed")
        session.answer(r"Delete group doomed.*\[y/N\]", reply)
        assert session.finish() == status
    shared.ctl("group", "show", "doomed", status=3)


def test_a_password_is_typed_twice_unseen(shared):
    for retyped, status in ("other", 2), (PASSWORD, 0):
        session = shared.ctl_terminal("user", "add", "typist")
        session.answer("New password for typist: ", PASSWORD)
        session.answer("Retype the password: ", retyped)
        assert PASSWORD not in session.before
        assert session.finish() == status
    shared.login("typist")


def test_an_admin_is_asked_for_their_password_once(host, scratch):
    uid = host.daemon.ctl_json("user", "show", "ada")["uid"]
    run("chown", uid, scratch)
    as_ada = {"user": "ada", "env": {"XDG_RUNTIME_DIR": scratch}}
    host.daemon.ctl("user", "list", **as_ada)
    assert "password" in host.daemon.ctl("group", "add", "a", status=1, **as_ada).stderr

    session = host.daemon.ctl_terminal("group", "add", "a", **as_ada)
    session.answer("password for ada: ", "wrong")
    session.answer("(?s)try again.*password for ada: ", PASSWORD)
    assert session.finish() == 0
    host.daemon.ctl("group", "add", "b", **as_ada)
    assert [path.stat().st_mode & 0o777 for path in scratch.glob("rbacctl/*")] == [0o600]
    host.daemon.ctl("user", "list", user="nobody", status=1)


def test_an_openid_admin_is_sent_to_the_provider_instead(make_daemon):
    with contextlib.ExitStack() as stack:
        provider = stack.enter_context(contextlib.closing(Provider()))
        daemon = make_daemon({"oidc": provider.settings()}).start().init()
        stack.enter_context(contextlib.closing(Bridge(daemon)))
        subject = provider.account("olga")
        daemon.ctl("user", "add", "olga", "--oidc-subject", subject)
        daemon.ctl("role", "assign", "admin", "olga")
        as_olga = {"user": daemon.ctl_json("user", "show", "olga")["uid"]}
        assert "--oidc" in daemon.ctl("group", "add", "a", status=1, **as_olga).stderr

        session = daemon.ctl_terminal("group", "add", "a", **as_olga)
        session.expect(r"(http://\S+)\s")
        session.sendline(Browser().open(session.match[1]).sign_in(subject))
        assert session.finish() == 0 and "Added group a" in session.before


BATCH = ("# subject\tpermission\nalice\tpage:read\t-\troom/hall\tallow\n\n"
         "alice\tpage:read\nbob\tlogin:sshd\t-\t-\n")


@pytest.mark.parametrize("saved", [
    BATCH.encode(), BATCH.replace("\n", "\r\n").encode("utf-16"),
    BATCH.replace("alice", '"Alice" ').replace("# s", "S").encode("utf-8-sig"),
], ids=["clean", "unicode-text", "headings-and-quotes"])
def test_a_batch_as_people_save_it(shared, saved):
    assert shared.ctl("check", "--batch", "-", input=saved).stdout == b"allow\ndeny\ndeny\n"


def test_a_batch_spans_requests_and_a_bad_line_answers_nothing(shared):
    results = json.loads(shared.ctl("check", "--batch", "-", "--json", input=BATCH * 1500).stdout)
    assert [result["allow"] for result in results] == [True, False, False] * 1500
    result = shared.ctl("check", "--batch", "-", input=BATCH + "alice page:read\n", status=2)
    assert "line 6: " in result.stderr and result.stdout == ""


@pytest.mark.parametrize("command, text, message", [
    ("check --batch", "tenant\tpermission\tsubject\nacme\ta:b\tbob\n", "line 1: the columns must"),
    ("policy apply", '{"users": [{"name": null}]}', "line 1: the user needs 'name'"),
    ("policy apply", "version:\xa01\n", "line 1 has a no-break space"),
    ("policy apply", "users:\n- name:\xa0x\n", "line 2 has a no-break space"),
])
def test_a_file_that_could_be_misread_is_refused(shared, command, text, message):
    assert message in shared.ctl(*command.split(), "-", input=text, status=2).stderr


def test_end_sessions_ends_only_that_users(shared, scratch):
    uid = shared.ctl_json("user", "add", "leaver")["uid"]
    loginctl = scratch / "loginctl"
    loginctl.write_text(f'#!/bin/sh\necho "$3 $4" >>{scratch}/calls\necho " {uid} leaver"\n')
    loginctl.chmod(0o755)
    path = {"PATH": f"{scratch}:/usr/bin"}
    shared.ctl("user", "disable", "leaver", "--end-sessions", "--dry-run", env=path)
    assert "no session" in shared.ctl("user", "disable", "bob", "--end-sessions", env=path).stdout
    shared.ctl("user", "enable", "bob")
    shared.ctl("user", "disable", "leaver", "--end-sessions", env=path)
    assert (scratch / "calls").read_text() == f"list-users \nlist-users \nterminate-user {uid}\n"

    shared.ctl("user", "enable", "leaver")
    loginctl.write_text("#!/bin/sh\nexit 1\n")
    result = shared.ctl("user", "disable", "leaver", "--end-sessions", env=path, status=4)
    assert "sessions were not ended" in result.stderr
    assert shared.ctl_json("user", "show", "leaver")["disabled"]


def test_bash_completes_commands_options_names_and_files(shared):
    shell = terminal("bash", "--norc", env={**shared.client_env, "TERM": "dumb"})
    shell.sendline(". /usr/share/bash-completion/bash_completion; "
                   r"""bind -x '"\C-t": echo "<$READLINE_LINE>"; READLINE_LINE='; PS1=ready$?""")
    shell.expect("ready0")
    for typed, completed in [
        ("--json user sh\t", "--json user show "),
        ("user show ali\t", "user show alice "),
        ("role assign ed\tgr\t", "role assign editor group:oncall "),
        ("check service:\t--te\tac\t", "check service:wiki --tenant acme "),
        ("user add x --role=ope\t", "user add x --role=operator "),
        ("rule add d\t", "rule add deny "),
        ("check --bat\t/etc/nsswi\t", "check --batch /etc/nsswitch.conf "),
        ("user set bob --no-m\t", "user set bob --no-must-change-password "),
    ]:
        shell.send(f"rbacctl {typed}\x14")
        shell.expect("<rbacctl (.*)>")
        assert shell.match[1] == completed
    shell.close(force=True)
