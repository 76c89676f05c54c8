"""rbacctl doctor on hand-kept PAM stacks: its fixes keep the effect of every other module."""

import itertools
import os
import random
import shutil
from pathlib import Path

import pytest
from doctoring import PAM, cure, faults, only_fault, paste, sound_host, substitute, written
from harness import PASSWORD, run
from harness.host import import_local_users, set_shadow_state

VENDOR = Path("/usr/lib/pam.d")
UNIX = "pam_unix.so nodelay"
FACTOR = "pam_exec.so quiet /usr/bin/test ! -e /etc/pam.d/no-factor.bak"
ACCESS = "pam_access.so accessfile=/etc/pam.d/access.bak"
TOP = ["auth sufficient pam_rootok.so", "auth required pam_wheel.so group=staff"]
REST = ["session required pam_unix.so"]
DEBIAN_AUTH = [f"auth [success=1 default=ignore] {UNIX}", "auth requisite pam_deny.so",
               "auth required pam_permit.so"]
DEBIAN_ACCOUNT = ["account [success=1 new_authtok_reqd=done default=ignore] pam_unix.so",
                  "account requisite pam_deny.so", "account required pam_permit.so"]
PLAIN_ACCOUNT = ["account required pam_unix.so", f"account required {ACCESS}"]
OLD_LINE = ("account [success=ok new_authtok_reqd=ok user_unknown=ignore ignore=ignore "
            "default=bad] pam_rbac.so")

# Each has pam_rootok, pam_wheel, a second factor and pam_access. "part" is a file to include.
STACKS = {
    "required": [*TOP, f"auth required {UNIX}", f"auth required {FACTOR}", *PLAIN_ACCOUNT],
    "sufficient": [*TOP, f"auth requisite {FACTOR}", f"auth sufficient {UNIX}",
                   "auth required pam_deny.so", f"account required {ACCESS}",
                   "account sufficient pam_unix.so", "account required pam_deny.so"],
    "debian": [*TOP, *DEBIAN_AUTH, f"auth required {FACTOR}", *DEBIAN_ACCOUNT,
               f"account required {ACCESS}"],
    "sufficient-factor": [*TOP, f"auth requisite {UNIX}", f"auth sufficient {FACTOR}",
                          "auth required pam_deny.so", *PLAIN_ACCOUNT],
    "jumps": ["auth [success=4 default=ignore] pam_rootok.so", TOP[1],
              f"auth [success=1 \\\n  default=ignore] {UNIX}", "auth requisite pam_deny.so",
              f"auth required {FACTOR}", "auth required pam_permit.so",
              "account [success=1 default=ignore] pam_succeed_if.so quiet user = bert",
              *PLAIN_ACCOUNT],
    "include": ["auth [success=5 default=ignore] pam_rootok.so", TOP[1], "auth include part",
                f"auth required {FACTOR}", "auth required pam_permit.so", "account include part",
                f"account required {ACCESS}"],
    "substack": ["auth [success=3 default=ignore] pam_rootok.so", TOP[1], "auth substack part",
                 f"auth required {FACTOR}", "auth required pam_permit.so", "account substack part",
                 f"account required {ACCESS}"],
    "ours-at-the-top": [
        "auth [success=done user_unknown=ignore ignore=ignore default=die] pam_rbac.so nodelay",
        *TOP, *DEBIAN_AUTH, f"auth required {FACTOR}", OLD_LINE, *PLAIN_ACCOUNT],
    "ours-at-the-end": [*TOP, f"auth required {UNIX}", f"auth required {FACTOR}",
                        "auth optional pam_rbac.so use_first_pass", *DEBIAN_ACCOUNT,
                        f"account required {ACCESS}", OLD_LINE],
    "shortcut": [*TOP, f"auth required {UNIX}", f"auth required {FACTOR}",
                 f"account required {ACCESS}",
                 "account sufficient pam_succeed_if.so quiet user ingroup role-observer",
                 "account required pam_unix.so"],
}


@pytest.fixture(scope="module")
def shared_daemon(make_shared_daemon):
    daemon = make_shared_daemon(system=True).start().init()
    daemon.add_user("alice")
    daemon.add_user("olga", role="observer")
    return daemon


@pytest.fixture
def host(shared_daemon):
    with sound_host(shared_daemon) as wired:
        (PAM / "access.bak").write_text("")
        wired.add_local_user("lou", "--groups", "staff")
        wired.add_local_user("outsider")
        yield wired


def follow_every_fix(order=list):
    """All from one run, so that no fix may rest on line numbers that another has changed."""
    for fix in order(dict.fromkeys(fault["fix"] for fault in faults(status=1))):
        paste(fix)
    run("sed", "-i", "-E", r"/^auth/s/pam_rbac\.so/& nodelay/", *PAM.iterdir())
    assert faults() == []


def su(target, caller="lou", password=PASSWORD):
    result = run("su", target, "-c", "id -un", user=caller, input=f"{password}\n", status=None)
    return result.stdout.endswith(f"{target}\n")


@pytest.mark.parametrize("name", STACKS)
def test_su_keeps_every_module(host, name):
    host.pam_service("part", *DEBIAN_AUTH, *DEBIAN_ACCOUNT)
    host.pam_service("su", *STACKS[name], *REST)
    follow_every_fix()

    assert not su("olga")
    for user in "alice", "outsider":
        assert su(user)
        assert not su(user, password="wrong")
        assert not su(user, caller="outsider"), "pam_wheel"
        assert su(user, caller=None, password=""), "pam_rootok"
        with written(PAM / "no-factor.bak", ""):
            assert not su(user), "the second factor"
        with written(PAM / "access.bak", "-:ALL:ALL\n"):
            assert not su(user), "pam_access"
    set_shadow_state("outsider", "expired")
    assert not su("outsider"), "pam_unix"


@pytest.mark.parametrize("auth", [[f"auth required {UNIX}"], DEBIAN_AUTH])
def test_sshd_in_the_vendors_folder(host, auth):
    (PAM / "sshd").unlink()
    stack = "\n".join(["auth requisite pam_nologin.so", *auth, "account required pam_nologin.so",
                       "account required pam_time.so", "account required pam_unix.so",
                       "password required pam_unix.so", *REST, ""])
    with written(VENDOR / "sshd", stack):
        follow_every_fix(reversed)
        assert (VENDOR / "sshd").read_text() == stack

    host.ssh("olga", key=host.authorize_key("olga"), status=255)
    assert host.ssh("alice", "echo $RBAC_TOKEN", answers=[PASSWORD]).stdout.strip()
    for user in "alice", "lou":
        key = host.authorize_key(user)
        host.ssh(user, key=key)
        host.ssh(user, password=PASSWORD)
        host.ssh(user, password="wrong", status=255)
        for path, text in [("/etc/nologin", "No"),
                           ("/etc/security/time.conf", "*;*;*;!Al0000-2400\n")]:
            with written(path, text):
                host.ssh(user, key=key, status=255)


@pytest.mark.parametrize("service", ["polkit-1", "any-other"])
def test_any_service_in_the_vendors_folder(host, service):
    with written(VENDOR / service, "account required pam_unix.so\n"):
        host.pamtester(service, "olga", "acct_mgmt")
        cure(only_fault("pam", "error", f"account stack of {service} lacks"))
        host.pamtester(service, "olga", "acct_mgmt", status=1)
        host.pamtester(service, "alice", "acct_mgmt")


def test_an_include_from_the_vendors_folder(host):
    host.pam_service("cron", "account include vendors")
    with written(VENDOR / "vendors", (PAM / "common-account").read_text()):
        host.pamtester("cron", "root", "acct_mgmt", status=1)
        cure(only_fault("pam", "error", "cron includes /usr/lib/pam.d/vendors"))
        host.pamtester("cron", "root", "acct_mgmt")


def test_a_service_without_account_lines_gets_those_of_other(host):
    host.pam_service("cron", *REST)
    assert faults() == []
    host.pam_service("other", "account required pam_permit.so")
    host.pamtester("cron", "olga", "acct_mgmt")
    cure(only_fault("pam", "error", "account stack of cron lacks"))
    host.pamtester("cron", "olga", "acct_mgmt", status=1)


@pytest.mark.parametrize("place, regenerates", [(r"^auth.*pam_permit.*\n", False), (r"\Z", True)])
def test_hand_added_lines_in_the_common_files_are_kept(host, place, regenerates):
    paste("pam-auth-update --force --remove rbac")
    substitute(PAM / "common-auth", r"pam_unix.so", UNIX)
    substitute(PAM / "common-auth", place, rf"\g<0>auth required {FACTOR}\n")
    assert ("pam-auth-update" in faults(status=1)[0]["fix"]) == regenerates
    follow_every_fix()
    assert su("alice") and su("outsider") and not su("olga")
    with written(PAM / "no-factor.bak", ""):
        assert not su("alice") and not su("outsider")
    run("passwd", "alice", input=f"{PASSWORD}-2\n" * 2)
    assert su("alice", password=f"{PASSWORD}-2")
    run("passwd", "alice", input=f"{PASSWORD}\n" * 2)


def test_a_jump_in_another_service_over_a_shared_file(host):
    host.pam_service("part", *DEBIAN_AUTH)
    host.pam_service("sudo", "auth include part", "@include common-account")
    host.pam_service("su", "auth [success=3 default=ignore] pam_rootok.so", "auth include part",
                     "auth required pam_permit.so", "@include common-account", *REST)
    host.pam_service("login", "auth include part", "account include common-account")
    follow_every_fix()
    assert su("alice", caller=None, password="") and su("alice")
    assert not su("alice", password="wrong")


_uids = itertools.count(3000)


@pytest.fixture
def imported(host):
    host.add_local_user("ivan", "--uid", next(_uids))
    import_local_users(host.daemon, "ivan")
    yield
    run("sed", "-i", "/^ivan:/d", "/etc/passwd", "/etc/shadow")
    host.daemon.ctl("user", "delete", "ivan", "--yes")


def pam_faults():
    return [fault for fault in faults(status=None) if fault["check"] == "pam"]


def test_the_first_releases_profile(host, imported):
    profile = Path("/usr/share/pam-configs/rbac")
    head, rest = profile.read_text().split("Account-Type:")
    old = f"{head}Account-Type: Additional\nAccount:\n\t{OLD_LINE[8:]}\nPassword-Type:"
    with written(profile, old + rest.split("Password-Type:")[1]):
        paste("pam-auth-update --force --enable rbac")
    set_shadow_state("ivan", "due")
    host.daemon.ctl("user", "disable", "ivan")
    assert "new one required" in host.pamtester("sshd", "ivan", "acct_mgmt", status=1).stderr

    [fault] = pam_faults()
    assert fault["level"] == "error" and "lets refused imported users in once" in fault["message"]
    assert fault["fix"] == "pam-auth-update --enable rbac"
    paste(fault["fix"])
    assert pam_faults() == []
    assert "Permission denied" in host.pamtester("sshd", "ivan", "acct_mgmt", status=1).stderr


@pytest.mark.parametrize("state", ["due", "expired"])
def test_shadow_that_still_decides(host, imported, state):
    host.pam_service("cron", OLD_LINE, *DEBIAN_ACCOUNT)
    set_shadow_state("ivan", state)
    host.pamtester("cron", "ivan", "acct_mgmt", status=1)
    [fault] = pam_faults()
    assert "lets /etc/shadow decide" in fault["message"]
    paste(fault["fix"])
    assert pam_faults() == []
    host.pamtester("cron", "ivan", "acct_mgmt")


@pytest.mark.parametrize("line, skips", [
    ("sufficient pam_succeed_if.so quiet uid >= 1000", True),
    ("[success=ignore default=done] pam_succeed_if.so uid < 1000", False),
    ("[success=4 default=ignore] pam_succeed_if.so user = olga", True),
    ("[success=ignore default=4] pam_succeed_if.so user != olga", True),
    ("sufficient pam_succeed_if.so uid < 1000 quiet", False),
    ("sufficient pam_usertype.so issystem", False),
])
def test_a_condition_that_skips_our_account_line(host, line, skips):
    host.pam_service("cron", f"account {line}", "@include common-account")
    host.pamtester("cron", "olga", "acct_mgmt", status=int(not skips))
    if skips:
        cure(only_fault("pam", "error", "lets refused users in (/etc/pam.d/cron:1"))
        host.pamtester("cron", "olga", "acct_mgmt", status=1)
        host.pamtester("cron", "alice", "acct_mgmt")
        host.pamtester("cron", "lou", "acct_mgmt")
    else:
        assert faults() == []


def test_a_gate_that_jumps_over_pam_deny_is_no_fault(host):
    host.pam_service("cron", "account [success=1 default=ignore] pam_succeed_if.so user != olga",
                     "account requisite pam_deny.so", "@include common-account")
    host.pamtester("cron", "lou", "acct_mgmt")
    assert faults() == []


def test_a_line_with_a_permission_that_is_skipped(host):
    host.pam_service("cron", "account [success=done user_unknown=ignore default=die] pam_rbac.so",
                     "account required pam_unix.so", f"{OLD_LINE} permission=rbac/sudo:run")
    host.pamtester("cron", "alice", "acct_mgmt")
    cure(only_fault("pam", "error", "skips the line with permission="))
    host.pamtester("cron", "alice", "acct_mgmt", status=1)
    host.pamtester("cron", "lou", "acct_mgmt")


def test_a_fix_keeps_faillock_counting(host, scratch):
    faillock = f"pam_faillock.so dir={scratch} deny=1 nodelay"
    host.pam_service("sudo", f"auth requisite {faillock} preauth",
                     f"auth [success=1 default=bad] {UNIX}",
                     f"auth [default=die] {faillock} authfail",
                     f"auth sufficient {faillock} authsucc", "auth required pam_deny.so",
                     "@include common-account")
    follow_every_fix()
    for user in "alice", "lou":
        for password, status in (PASSWORD, 0), ("wrong", 1), (PASSWORD, 1):
            host.pamtester("sudo", user, "authenticate", answers=[password], status=status)


def test_faillock_that_never_sees_our_users(host, scratch):
    faillock = f"pam_faillock.so dir={scratch} deny=1 nodelay"
    host.pam_service("sudo", f"auth requisite {faillock} preauth",
                     "auth [success=2 user_unknown=ignore default=die] pam_rbac.so nodelay",
                     f"auth [success=1 default=ignore] {UNIX}",
                     f"auth [default=die] {faillock} authfail", "auth required pam_permit.so",
                     "@include common-account")
    for user, status in ("alice", 0), ("lou", 1):
        host.pamtester("sudo", user, "authenticate", answers=["wrong"], status=1)
        host.pamtester("sudo", user, "authenticate", answers=[PASSWORD], status=status)
    only_fault("pam", "warning", "pam_faillock (/etc/pam.d/sudo:1) does nothing")


def test_pwhistory(host):
    substitute(PAM / "common-password", r"\A", "password required pam_pwhistory.so remember=5\n")
    only_fault("pam", "warning", "pam_pwhistory (/etc/pam.d/common-password:1) does nothing")


def test_a_fix_by_line_number_does_nothing_once_the_line_has_moved(host):
    host.pam_service("cron", *["account required pam_unix.so"] * 2)
    fix = only_fault("pam", "error", "lacks")["fix"]
    shutil.copy(PAM / "cron", PAM / "cron.bak")
    substitute(PAM / "cron", r"\A", "# Moved\n")
    run("bash", "-c", fix, status=1)
    assert "pam_rbac" not in (PAM / "cron").read_text()
    shutil.copy(PAM / "cron.bak", PAM / "cron")
    cure({"fix": fix})
    host.pamtester("cron", "alice", "acct_mgmt")
    host.pamtester("cron", "olga", "acct_mgmt", status=1)


def test_services_that_are_links_to_one_file(host):
    host.pam_service("shared", *DEBIAN_AUTH, *DEBIAN_ACCOUNT)
    (PAM / "linked").symlink_to("shared")
    try:
        follow_every_fix()
        for service in "shared", "linked":
            host.pamtester(service, "alice", "authenticate", "acct_mgmt", answers=[PASSWORD])
            host.pamtester(service, "olga", "acct_mgmt", status=1)
    finally:
        (PAM / "linked").unlink()


ITEMS = ["rhost", "ruser", "tty"]


def random_stack(rng, kind):
    """Conditions that the test can switch, around pam_unix, with jumps of any length."""
    modules = [f"pam_succeed_if.so quiet {item} = yes" for item in ITEMS]
    modules.insert(rng.randrange(4), UNIX if kind == "auth" else "pam_unix.so")
    lines = []
    for index, module in enumerate(modules):
        jump = rng.randint(1, len(modules) - index)
        controls = ["required", "requisite", "sufficient", f"[success={jump} default=ignore]",
                    f"[success={jump} default=bad]"]
        if "pam_unix" not in module:
            controls += ["optional", f"[success=ok default={jump}]"]
        lines.append(f"{kind} {rng.choice(controls)} {module}")
    return [*lines, f"{kind} requisite pam_deny.so", f"{kind} required pam_permit.so"][
        :rng.choice([4, 6, 6])]


@pytest.mark.parametrize("kind", ["auth", "account"])
def test_random_stacks_treat_our_users_as_they_treated_local_ones(host, kind):
    def verdicts(user, password=PASSWORD):
        operation = "authenticate" if kind == "auth" else "acct_mgmt"
        return [host.pamtester("random", user, operation, answers=[password], status=None,
                               items=dict(zip(ITEMS, values))).returncode == 0
                for values in itertools.product(["yes", "no"], repeat=len(ITEMS))]

    cured = 0
    for seed in range(int(os.environ.get("RBAC_TEST_SEEDS", 12))):
        stack = random_stack(random.Random(seed), kind)
        host.pam_service("random", *stack)
        local = verdicts("lou")
        [fault] = faults(status=None)
        if fault["fix"].startswith("edit the stack by hand"):
            continue  # Many of these stacks let nobody in.
        cured += 1
        paste(fault["fix"])
        substitute(PAM / "random", r"pam_rbac\.so$", r"\g<0> nodelay")
        assert faults() == [], stack
        assert verdicts("lou") == local and verdicts("alice") == local, (stack, fault["fix"])
        if kind == "account":
            assert not any(verdicts("olga")), (stack, fault["fix"])
    assert cured >= 4
