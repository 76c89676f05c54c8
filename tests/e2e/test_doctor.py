"""rbacctl doctor: each fault is found, and the fix that it prints cures it."""

import re
import shutil
from pathlib import Path

import pytest
from doctoring import (DROP_INS, EXAMPLES, PAM, cure, faults, only_fault, paste, set_aside,
                       sound_host, substitute, written)
from harness import LIBDIR, PASSWORD, run
from harness.host import import_local_users, set_shadow_state
from harness.processes import ids_of

NSSWITCH = Path("/etc/nsswitch.conf")
PRIVATE = Path("/var/lib/rbac/private")


@pytest.fixture(scope="module")
def shared_daemon(make_shared_daemon):
    daemon = make_shared_daemon(system=True).start().init()
    daemon.add_user("alice")
    daemon.add_user("olga", role="observer")
    daemon.add_user("bert")
    return daemon


@pytest.fixture
def host(shared_daemon):
    with sound_host(shared_daemon) as wired:
        yield wired


def test_a_sound_host_passes_every_check(host):
    lines = run("rbacctl", "doctor").stdout.splitlines()
    assert [line.split()[:2] for line in lines[:-1]] == [
        ["ok", check] for check in ("settings", "daemon", "files", "nsswitch", "nscd", "accounts",
                                    "takeovers", "pam", "sshd", "sudo", "emergency")]
    assert lines[-1] == "0 errors, 0 warnings."


def test_a_user_is_told_what_only_root_can_check(host):
    (DROP_INS / "10-some.conf").write_text("AllowUsers alice\n")
    found = faults(user="alice")
    assert [fault["check"] for fault in found] == ["sshd", "sudo", "emergency"]
    for fault in found:
        assert "could not tell" in fault["message"] and fault["fix"] == "sudo rbacctl doctor"


def test_people_are_shown_the_fix(host):
    (DROP_INS / "10-off.conf").write_text("UsePAM no\n")
    output = run("rbacctl", "doctor", status=1).stdout
    assert re.search(r"^error +sshd +UsePAM is off.*\n +fix: sed ", output, re.MULTILINE)
    assert output.endswith("1 error, 0 warnings.\n")


def test_a_stopped_daemon_is_found_and_the_rest_is_still_checked(host):
    host.daemon.stop()
    try:
        substitute(NSSWITCH, r"^(group:.*) rbac", r"\1")
        assert [fault["check"] for fault in faults(status=4)] == ["daemon", "nsswitch"]
    finally:
        host.daemon.start()


def test_a_frozen_daemon_is_found(host):
    host.daemon.freeze()
    try:
        [fault] = faults("--timeout", "1", status=4)
    finally:
        host.daemon.thaw()
    assert "does not answer" in fault["message"]


def test_a_missing_pam_socket_is_found(host):
    with set_aside(host.daemon.native_socket):
        only_fault("daemon", "error", "PAM cannot connect")


def test_a_new_daemon_in_other_folders(host, empty_daemon):
    found = faults("--config", empty_daemon.config_path, "--run-dir", empty_daemon.run_dir)
    assert [fault["fix"] for fault in found] == [
        f"ln -sT {empty_daemon.state_dir} /var/lib/rbac", "rbacctl init --admin NAME"]
    found = faults("--config", empty_daemon.config_path)
    assert f"run_dir={empty_daemon.run_dir}" in found[1]["fix"]


def test_settings_that_would_stop_the_next_start(host):
    host.daemon.config_path.write_text("[host]\nnmae = x\n")
    only_fault("settings", "error", "/etc/rbac/authd.conf:2:")


@pytest.mark.parametrize("damage, words", [
    ("chmod 666 /etc/rbac/authd.conf", "others can change the settings"),
    ("chown nobody /etc/rbac/authd.conf", "not to root"),
    ("chmod 700 /var/lib/rbac", "mode 700"),
    ("chmod 755 /var/lib/rbac/private", "hashes and keys"),
    ("chown root /var/lib/rbac/private", "not to rbac"),
    ("install -o rbac -m 644 /dev/null \"/var/lib/rbac/private/it's a copy\"", "hashes and keys"),
    ("chmod 600 /var/lib/rbac/nss.map", "mode 600"),
    ("chmod 777 /run/rbac", "mode 777"),
    ("chmod 660 /run/rbac/authd.sock", "cannot connect"),
])
def test_file_modes(host, damage, words):
    paste(damage)
    cure(only_fault("files", "error", words))


@pytest.mark.parametrize("name", ["a b; touch x", "$(false)", "two\nlines", "bad\udcff"])
def test_a_printed_fix_can_be_pasted_whatever_the_name(host, name):
    with written(PRIVATE / name, "", 0o644):
        for fix in re.findall(r"fix: (.*)", run("rbacctl", "doctor", status=1).stdout):
            paste(fix)
        assert faults() == []


@pytest.mark.parametrize("link, words", [(Path.symlink_to, "symbolic link"),
                                         (Path.hardlink_to, "hard link")])
def test_no_command_is_offered_for_a_link(host, link, words):
    with written(PRIVATE.parent / "roots", "") as target:
        link(PRIVATE / "planted", target)
        try:
            found = faults(status=1)
        finally:
            (PRIVATE / "planted").unlink()
    assert len(found) == 2
    for fault in found:
        assert words in fault["fix"] and not re.search("chown|chmod", fault["fix"])


def test_no_command_is_offered_below_a_linked_folder(host, scratch):
    (scratch / "link").symlink_to("/etc/rbac")
    with written("/etc/rbac/other.conf", "", 0o666):
        fault = only_fault("files", "error", "mode 666", "--config", scratch / "link/other.conf")
    assert "symbolic link to /etc/rbac/other.conf" in fault["fix"]
    with set_aside(PRIVATE):
        PRIVATE.symlink_to("/etc")
        found = faults(status=1)
        PRIVATE.unlink()
    assert ["symbolic link to /etc;" in fault["fix"] for fault in found] == [True, True]


@pytest.mark.parametrize("pattern, replacement, words", [
    (r"^(passwd:.*) rbac", r"\1", "passwd line"),
    (r"^(group:.*) rbac", r"\1 # and no other", "group line"),
    (r"^group:.*", "", "no group line"),
    (r"\Z", "initgroups: files\n", "initgroups line"),
])
def test_nsswitch_without_rbac(host, pattern, replacement, words):
    substitute(NSSWITCH, pattern, replacement)
    assert "role-operator" not in run("id", "alice", status=None).stdout
    cure(only_fault("nsswitch", "error", words))
    assert "role-operator" in run("id", "alice").stdout


@pytest.mark.parametrize("sources, level, words", [
    ("files [NOTFOUND=return] rbac", "error", "end before they reach rbac"),
    ("rbac files", "warning", "before the local files"),
])
def test_nsswitch_order(host, sources, level, words):
    substitute(NSSWITCH, r"^passwd:.*", f"passwd: {sources}")
    only_fault("nsswitch", level, words)


@pytest.mark.parametrize("module, check", [("libnss_rbac.so.2", "nsswitch"),
                                           ("security/pam_rbac.so", "pam")])
def test_a_missing_module(host, module, check):
    with set_aside(LIBDIR / module):
        assert "install the package" in only_fault(check, "error", Path(module).name)["fix"]


def test_nscd(host, spawn):
    Path("/etc/nscd.conf").write_text("\tenable-cache\tpasswd\tyes\n\tenable-cache hosts yes\n")
    assert faults() == []
    Path("/run/nscd").mkdir()
    nscd = spawn("nscd", "--foreground")
    nscd.wait_for(Path("/run/nscd/socket").exists, "the socket")
    cure(only_fault("nscd", "warning", "lingers"))
    assert "hosts yes" in Path("/etc/nscd.conf").read_text()


def append(path, line):
    Path(path).write_text(Path(path).read_text() + line + "\n")


@pytest.mark.parametrize("path, line, words", [
    ("/etc/passwd", "alice:*:4000:4000::/:/bin/sh", "user alice in /etc/passwd hides"),
    ("/etc/passwd", "twin:*:{uid}:4000::/nonexistent:/bin/sh", "with pam-rbac's alice"),
    ("/etc/group", "role-admin:*:4000:", "group role-admin in /etc/group hides"),
    ("/etc/group", "twins:*:{uid}:", "shares the gid"),
])
def test_clashes_with_local_accounts(host, path, line, words):
    append(path, line.format(uid=ids_of("alice")[0]))
    cure(only_fault("accounts", "error", words))


def test_an_imported_user_who_is_still_local(host):
    append("/etc/passwd", "alice:*:{}:{}::/nonexistent:/bin/sh".format(*ids_of("alice")))
    run("gpasswd", "--add", "alice", "sudo")
    cure(only_fault("accounts", "warning", "1 imported user is still"))
    assert {"sudo", "role-operator"} <= set(run("id", "-Gn", "alice").stdout.split())


def test_a_damaged_map(host):
    (host.daemon.state_dir / "nss.map").write_bytes(b"garbage" * 100)
    assert "restart" in only_fault("accounts", "error", "damaged")["fix"]
    host.daemon.restart()
    assert faults() == []


def account_passes(host, service, user):
    return host.pamtester(service, user, "acct_mgmt", status=None).returncode == 0


def test_pam_without_the_profile(host):
    paste("pam-auth-update --force --remove rbac")
    found = faults(status=1)
    assert [(fault["message"].split()[1], fault["level"]) for fault in found] == [
        ("auth", "error"), ("account", "error"), ("password", "warning"), ("session", "warning")]
    assert "sshd, login, su, sudo, cron lacks" in found[1]["message"]
    cure(found[0])


UNIX = "account required pam_unix.so"


@pytest.mark.parametrize("stack, words", [
    ([UNIX], "lacks pam_rbac.so"),
    (["account sufficient pam_unix.so", "@include common-account"], "sshd:1, pam_unix.so"),
    (["account sufficient pam_rbac.so", UNIX], "sshd:1, pam_rbac.so"),
    (["account optional pam_rbac.so", UNIX], "lets refused users in"),
    (["account [success=1 default=ignore] pam_unix.so", "account substack common-account",
      "account required pam_permit.so"], "sshd:1, pam_unix.so"),
    ([f"-account [success=done default=ignore] {LIBDIR}/security/pam_rbac.so", UNIX],
     "lets refused users in"),
])
def test_pam_account_stacks_that_lose_a_refusal(host, stack, words):
    host.pam_service("sshd", *stack, *(f"{kind} include common-{kind}"
                                       for kind in ("auth", "password", "session")))
    assert account_passes(host, "sshd", "olga")
    cure(only_fault("pam", "error", words))
    assert not account_passes(host, "sshd", "olga")
    assert account_passes(host, "sshd", "alice") and account_passes(host, "sshd", "root")


def test_pam_localuser_shortcut(host):
    substitute(PAM / "cron", r"\A", "account sufficient pam_localuser.so\n")
    cure(only_fault("pam", "error", "of cron lets refused imported users in"))


@pytest.mark.parametrize("stack, level, words", [
    (["auth requisite pam_unix.so nodelay", "auth sufficient pam_rbac.so"], "error",
     "refuses pam-rbac's users"),
    (["auth sufficient pam_rbac.so", "auth optional pam_unix.so", "auth required pam_permit.so"],
     "error", "accepts a wrong password"),
    (["auth sufficient pam_unix.so nodelay", "auth sufficient pam_rbac.so use_first_pass",
      "auth required pam_deny.so"], "warning", "old passwords"),
])
def test_pam_auth_stacks(host, stack, level, words):
    host.pam_service("sudo", *stack, "@include common-account")
    cure(only_fault("pam", level, words))
    host.pamtester("sudo", "alice", "authenticate", answers=[PASSWORD])
    host.pamtester("sudo", "alice", "authenticate", answers=["wrong"], status=1)


def test_a_line_that_spoils_a_jump_locks_root_out(host):
    substitute(PAM / "common-auth", r"^auth.*pam_unix.*\n", r"\g<0>auth optional pam_echo.so\n")
    cure(only_fault("pam", "error", "refuses root and local users"))


def test_other_providers_and_gates_are_no_fault(host):
    host.pam_service(
        "sudo", "auth required pam_faillock.so preauth", "auth sufficient pam_rootok.so",
        "auth [success=3 user_unknown=ignore default=bad] pam_rbac.so",
        "auth [success=2 default=ignore] pam_unix.so", "auth [success=1 default=ignore] pam_sss.so",
        "auth [default=die] pam_faillock.so authfail", "auth sufficient pam_faillock.so authsucc",
        "auth required pam_deny.so", "account substack common-account")
    assert faults() == []


def test_pam_files_that_include_each_other(host):
    host.pam_service("cron", "@include cron")
    only_fault("pam", "error", "cannot be read")


def test_sshd_as_debian_ships_it(host):
    (DROP_INS / "50-rbac.conf").unlink()
    found = faults()
    assert [fault["message"].split()[0] for fault in found] == [
        "KbdInteractiveAuthentication", "AuthorizedKeysCommand"]
    cure(found[0])


@pytest.mark.parametrize("setting, level", [
    ("usepam=No", "error"),
    ("ChallengeResponseAuthentication no", "warning"),
    ("AuthorizedKeysCommand /usr/bin/true", "warning"),
])
def test_sshd_setting_in_an_earlier_file(host, setting, level):
    (DROP_INS / "10-earlier.conf").write_text(f"# Ours\nMatch all\n{setting}\n")
    cure(only_fault("sshd", level, ""))
    effective = run("sshd", "-T").stdout
    assert "usepam yes" in effective and "kbdinteractiveauthentication yes" in effective
    assert "rbacctl authorized-keys %u" in effective


def test_sshd_settings_that_do_not_count(host):
    (DROP_INS / "10-some.conf").write_text("Match User x\n  KbdInteractiveAuthentication no\n")
    (DROP_INS / "90-later.conf").write_text("UsePAM no\n")
    assert faults() == []


def test_sshd_keys_command_without_a_user(host):
    substitute(DROP_INS / "50-rbac.conf", r"^AuthorizedKeysCommandUser.*", "")
    cure(only_fault("sshd", "error", "does not start"))


def test_sshd_file_with_an_odd_name(host):
    (DROP_INS / "10 it's; off.conf").write_text("UsePAM no\n")
    cure(only_fault("sshd", "error", "UsePAM"))


@pytest.mark.parametrize("settings, keyword, shut_out", [
    ("AllowUsers root ada alice", "AllowUsers", ["bert"]),
    ("AllowUsers ada\nallowusers=a?i* \"bert\"", None, []),
    ("AllowUsers ada alice@* b[e]rt", "AllowUsers", ["bert"]),
    ("AllowUsers ada alice bert@192.0.2.0/24", "from some addresses", ["bert"]),
    ("AllowGroups sudo ada", "AllowGroups", ["alice", "bert"]),
    ("AllowGroups role-op* ada", None, []),
    ("DenyUsers olga b*", "DenyUsers", ["bert"]),
    ("DenyUsers alice@127.0.0.1", "from some addresses", ["alice"]),
    ("AllowUsers *\nDenyGroups alice", "DenyGroups", ["alice"]),
    ("Match User *,!alice,!ada\nAllowUsers root", "AllowUsers", ["bert"]),
    ("AllowUsers ada\nMatch Group role-operator\nAllowUsers *", None, []),
    ("Match Address 127.0.0.0/8 User bert\nDenyUsers *", "from some addresses", ["bert"]),
    ("Match User alice\nInclude sshd_config.d/nobody", "DenyUsers", ["alice"]),
    ("Match User olga\nInclude sshd_config.d/nobody", None, []),
])
def test_sshd_lists_that_shut_out_allowed_users(host, settings, keyword, shut_out):
    (DROP_INS / "nobody").write_text("Match all\nDenyUsers *\n")
    (DROP_INS / "60-lists.conf").write_text(settings + "\n")
    assert shut_out == [user for user in ("alice", "bert")
                        if host.ssh(user, password=PASSWORD, status=None).returncode]
    if keyword:
        message = only_fault("sshd", "warning", keyword)["message"]
        assert message.endswith("allows: " + ", ".join(shut_out))
    else:
        assert faults() == []


def sudoers(name, text):
    path = Path("/etc/sudoers.d", name)
    path.write_text(text + "\n")
    path.chmod(0o440)


def sudo_gives_root(user):
    return run("sudo", "-S", "id", "-u", user=user, input=PASSWORD + "\n",
               status=None).stdout == "0\n"


@pytest.fixture
def by_permission(host):
    """The example, for a role whose holders lack rbac/sudo:run, and a service that they pass."""
    shutil.copy(EXAMPLES / "sudo-rbac.pam", PAM / "sudo-rbac")
    (PAM / "sudo-web").write_text(
        (PAM / "sudo-rbac").read_text().replace("rbac/sudo:run", "login:web"))
    sudoers("rbac", (EXAMPLES / "sudoers-permission").read_text().replace("admin", "operator"))
    assert faults() == [] and not sudo_gives_root("alice")


@pytest.mark.parametrize("name, rule, level", [
    ("web", "Defaults:%role-observer pam_service=sudo-web", "error"),
    ("web", "Defaults env_reset, \\\n  pam_service = \"sudo\" # for all", "error"),
    ("web", "User_Alias A = root : B = ALL, !bert\nDefaults:B pam_service=sudo-web", "error"),
    ("web", "Defaults:bert, #{uid} pam_service=sudo-web", "error"),
    ("web", "#include more.rules", "error"),
    ("a-first", "Defaults!/usr/bin/id pam_service=sudo", "error"),
    ("web", "Defaults:%staff pam_service=sudo-web", "warning"),
    ("web", "Defaults:%staff, !%role-operator pam_service=sudo", None),
    ("web", "Defaults:%role-observer pam_service=sudo-rbac", None),
    ("web.off", "Defaults pam_service=sudo", None),
    ("web", "# Defaults pam_service=sudo", None),
    ("a-first", "Defaults pam_service=sudo", None),
])
def test_a_second_sudo_rule_that_overrides_the_first(by_permission, name, rule, level):
    sudoers("more.rules", "Defaults:alice pam_service=sudo-web")
    sudoers(name, rule.format(uid=ids_of("alice")[0]))
    assert sudo_gives_root("alice") == (level == "error")
    if level:
        fault = only_fault("sudo", level, "overrides pam_service=sudo-rbac (/etc/sudoers.d/rbac:")
        assert ("alice" in fault["message"]) == (level == "error")
    else:
        assert faults() == []


@pytest.mark.parametrize("before", ["", "#comment \\\n", "Defaults !lecture # comment \\\n"])
def test_sudo_without_the_account_phase(by_permission, before):
    sudoers("off", before + "Defaults !pam_acct_mgmt")
    assert sudo_gives_root("alice")
    only_fault("sudo", "error", "skip the account check")


@pytest.mark.parametrize("path, mode, counts", [
    ("/usr/local/bin/sudo", 0o755, True),
    ("/usr/bin/sudo-rs", 0o4755, True),
    ("/usr/bin/sudo-rs", 0o755, False),
])
def test_the_permission_example_under_sudo_rs(by_permission, path, mode, counts):
    """Debian 12 has no sudo-rs, so a script prints its version line."""
    with written(path, "#!/bin/sh\necho 'sudo-rs 0.2.8' >&2\n", mode):
        if counts:
            only_fault("sudo", "error", "is sudo-rs, which ignores pam_service=sudo-rbac")
            sudoers("rbac", (EXAMPLES / "sudoers-role").read_text())
        assert faults() == []


NO_WAY_IN = "no local emergency account"


@pytest.mark.parametrize("damage", ["passwd --lock root", "chage --expiredate 1 root",
                                    "usermod --shell /usr/sbin/nologin root"])
def test_root_who_cannot_log_in(host, damage):
    paste(damage)
    only_fault("emergency", "warning", NO_WAY_IN)


@pytest.mark.parametrize("damage, works", [
    ("true", True),
    ("echo 'PermitRootLogin no' >{settings}", False),
    ("echo 'PubkeyAuthentication no' >{settings}", False),
    ("echo 'DenyUsers root' >{settings}", False),
    ("echo 'AuthorizedKeysFile /etc/ssh/%u.keys' >{settings}", False),
    ("echo 'AuthorizedKeysFile none /%u/.ssh/authorized_keys' >{settings}", True),
    ("chmod 666 {keys}", False),
    ("sed -i 's/^/command=\"echo Log in as debian\" /' {keys}", False),
])
def test_root_with_only_a_key(host, damage, works):
    run("passwd", "--lock", "root")
    key, keys = host.authorize_key("root"), Path("/root/.ssh/authorized_keys")
    try:
        paste(damage.format(settings=DROP_INS / "10-root.conf", keys=keys))
        assert (host.ssh("root", "id -u", key=key, status=None).stdout == "0\n") == works
        assert [fault["check"] for fault in faults()] == ([] if works else ["emergency"])
    finally:
        keys.unlink()


@pytest.mark.parametrize("rule, shadow, has_key, works", [
    ("lou ALL=(ALL:ALL) ALL", "current", False, True),
    ("%lou ALL=(root) NOPASSWD: ALL", "locked", True, True),
    ("lou ALL=(ALL) ALL", "locked", True, False),
    ("lou ALL=(ALL) NOPASSWD: ALL", "locked", False, False),
    ("lou ALL=(ALL) NOPASSWD: /usr/bin/true, PASSWD: ALL", "locked", True, False),
    ("lou ALL=(ALL) NOPASSWD: /usr/bin/true, ALL", "locked", True, True),
    ("Defaults!/usr/bin/true !authenticate\nlou ALL=(ALL) ALL", "locked", True, False),
    ("Defaults:lou !authenticate\nlou ALL=(ALL) ALL", "locked", True, True),
    ("lou ALL=(ALL) ALL", "expired", True, False),
    ("lou ALL=(ALL) ALL", "inactive", False, False),
    ("lou ALL=(ALL) /usr/bin/true", "current", False, False),
    ("lou ALL=(nobody) ALL", "current", False, False),
    ("lou elsewhere=(ALL) ALL", "current", False, False),
    ("Defaults rootpw\nlou ALL=(ALL) ALL", "current", False, False),
    ("Defaults pam_service=sudo-rbac\nlou ALL=(ALL) ALL", "current", False, False),
])
def test_a_local_sudoer_as_the_emergency_account(host, rule, shadow, has_key, works):
    run("passwd", "--lock", "root")
    shutil.copy(EXAMPLES / "sudo-rbac.pam", PAM / "sudo-rbac")
    host.add_local_user("lou")
    set_shadow_state("lou", shadow)
    sudoers("lou", rule)
    proof = {"key": host.authorize_key("lou")} if has_key else {"password": PASSWORD}
    login = host.ssh("lou", f"echo '{PASSWORD}' | sudo -S id -u", status=None, **proof)
    assert (login.stdout == "0\n") == works
    assert [fault["check"] for fault in faults()] == ([] if works else ["emergency"])


def test_an_imported_sudoer_is_no_emergency_account(host):
    run("passwd", "--lock", "root")
    host.add_local_user("ivan", "--groups", "sudo")
    assert faults() == []
    import_local_users(host.daemon, "ivan")
    try:
        [fault] = [fault for fault in faults() if fault["check"] == "emergency"]
    finally:
        run("gpasswd", "--delete", "ivan", "sudo")
        run("sed", "-i", "/^ivan:/d", "/etc/passwd", "/etc/shadow")
        host.daemon.ctl("user", "delete", "ivan", "--yes")
    assert NO_WAY_IN in fault["message"]
    run("bash", "-c", fault["fix"], input=f"{PASSWORD}\n{PASSWORD}\n")
    assert faults() == []
