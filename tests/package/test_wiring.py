"""Whatever apt and dpkg are told, no stack names a missing module and NSS is never wired alone."""

import re
import shutil
from pathlib import Path

import pytest
from harness import ADMIN, PASSWORD, run
from harness.host import add_local_user, import_local_users, set_shadow_state
from harness.processes import scratch_folder
from harness.ssh import make_key
from harness.tree import LIBDIR
from packages import EXAMPLES, NAMES, PACKAGES, RELEASED, apt, client, wiring

CORE = ["libnss-rbac", "libpam-rbac", "pam-rbac"]
MODULES = CORE[:2]
PAM = Path("/etc/pam.d")
MODULE = LIBDIR / "security/pam_rbac.so"
PRIMARY = '# here are the per-package modules (the "Primary" block)\n'
OWN_LINE = "auth optional pam_echo.so file=/nonexistent\n"
KEYS = Path("/etc/ssh/test-keys")

needs_release = pytest.mark.skipif(
    not RELEASED, reason="the git history lacks the commit of release 0.1.0")


def debs(*names, among=PACKAGES):
    return [path for path in among if path.name.split("_")[0] in names]


def dpkg(*arguments, **options):
    return run("dpkg", "--force-unsafe-io", *arguments, timeout=300, **options)


def state_of(name):
    return run("dpkg-query", "-W", "-f", "${db:Status-Status}", name, status=None).stdout


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def add_own_line():
    edit(PAM / "common-auth", PRIMARY, PRIMARY + OWN_LINE)


def move_own_line_out():
    edit(PAM / "common-auth", PRIMARY + OWN_LINE, OWN_LINE + PRIMARY)


def nss_is_wired():
    return "rbac" in Path("/etc/nsswitch.conf").read_text()


def stacks():
    return [*PAM.iterdir(), *Path("/usr/lib/pam.d").iterdir(), *Path("/var/lib/pam").iterdir(),
            Path("/etc/nsswitch.conf")]


class Store:
    """As much of a Daemon as the harness needs to import users."""

    @staticmethod
    def ctl(*arguments):
        return run("rbacctl", *arguments)


def assert_the_store_decides(key):
    client.ssh("kim", key=key)
    assert "disabled" in client.ssh("gone", key=key, status=255).stderr


def assert_our_users_are_unknown(key):
    run("getent", "passwd", "kim", status=2)
    client.ssh("gone", key=key, status=255)


@pytest.fixture(scope="module")
def key():
    """The key of everybody: `kim`, the disabled `gone`, and the imported `imp` and `barred`.

    Release 0.1.0 makes the store if it can, so that both versions can open it.
    """
    dpkg("--purge", *NAMES)
    shutil.rmtree("/var/lib/rbac", ignore_errors=True)
    dpkg("--install", *debs("pam-rbac", among=RELEASED or PACKAGES))
    run("rbacctl", "init", "--admin", ADMIN, "--password-stdin", input=PASSWORD)
    for name in "kim", "gone":
        run("rbacctl", "user", "add", name, "--role", "operator")
    run("rbacctl", "user", "disable", "gone")
    for name in "imp", "barred":
        add_local_user(name)
    import_local_users(Store, "imp", "barred")
    run("rbacctl", "role", "unassign", "operator", "barred")
    for name in "imp", "barred":
        set_shadow_state(name, "due")
    run("systemctl", "stop", "rbac-*")
    run("cp", "-a", "/var/lib/rbac", "/var/lib/rbac.start")

    private, public = make_key()
    KEYS.write_text(public + "\n")
    Path("/etc/ssh/sshd_config.d/50-rbac.conf").unlink(missing_ok=True)
    Path("/etc/ssh/sshd_config.d/keys.conf").write_text(f"AuthorizedKeysFile {KEYS}\n")
    run("systemctl", "restart", "ssh")
    return private


@pytest.fixture(scope="module")
def pristine(key):
    return {path: path.read_bytes() for path in stacks()}


@pytest.fixture(autouse=True)
def unwired_host(pristine):
    """Done before each test, since the logins that follow a test must meet what it left."""
    for path in stacks():
        if path not in pristine:
            path.unlink()
    for path, content in pristine.items():
        path.write_bytes(content)
    dpkg("--purge", *MODULES)
    run("systemctl", "reset-failed")


def install():
    dpkg("--install", *debs(*CORE))


def install_release():
    dpkg("--purge", "pam-rbac")
    shutil.rmtree("/var/lib/rbac")
    run("cp", "-a", "/var/lib/rbac.start", "/var/lib/rbac")
    dpkg("--install", *debs(*CORE, among=RELEASED))


def test_installing_on_a_hand_edited_stack_fails_and_wires_nothing(key):
    add_own_line()
    before = wiring()
    result = apt("install", *debs(*CORE), status=100)
    assert "pam_rbac.so is not in the PAM stacks" in result.stdout + result.stderr
    assert wiring() == before
    assert_our_users_are_unknown(key)
    dpkg("--configure", "-a", status=1)
    dpkg("--install", *debs("libnss-rbac"))
    assert wiring() == before

    apt("remove", "libpam-rbac")
    assert wiring() == before and dpkg("--audit").stdout == ""

    dpkg("--install", *debs("libpam-rbac"), status=1)
    move_own_line_out()
    dpkg("--configure", "-a")
    assert OWN_LINE in (PAM / "common-auth").read_text()
    assert_the_store_decides(key)


def test_installing_leaves_nss_alone_while_a_service_skips_the_module(key):
    shortcut = "account sufficient pam_unix.so\n"
    edit(PAM / "sshd", "@include common-account", shortcut + "@include common-account")
    result = dpkg("--install", *debs(*CORE), status=1)
    assert "these PAM stacks are faulty" in result.stderr and "/etc/pam.d/sshd" in result.stderr
    assert_our_users_are_unknown(key)
    edit(PAM / "sshd", shortcut, "")
    dpkg("--configure", "-a")
    assert_the_store_decides(key)


def test_nss_comes_and_goes_with_the_pam_module(key, wiring_before):
    dpkg("--install", *debs("pam-rbac", "libnss-rbac"))
    dpkg("--unpack", *debs("libpam-rbac"))
    assert wiring() == wiring_before
    dpkg("--configure", "libpam-rbac")
    assert_the_store_decides(key)
    wired = wiring()

    dpkg("--remove", "--force-depends", "libnss-rbac")
    assert not nss_is_wired()
    dpkg("--install", *debs("libnss-rbac"))
    assert wiring() == wired

    shutil.copy(EXAMPLES / "sudo-rbac.pam", PAM / "sudo-rbac")
    shutil.copy(PAM / "common-auth", PAM / "common-auth.pam-old")
    result = dpkg("--remove", "libpam-rbac")
    assert re.search("decides again.*\n.*: imp barred\n", result.stderr)
    (PAM / "common-auth.pam-old").unlink()
    assert wiring() == wiring_before
    assert_our_users_are_unknown(key)
    dpkg("--install", *debs("libnss-rbac"))
    assert wiring() == wiring_before
    dpkg("--install", *debs("libpam-rbac"))
    assert wiring() == wired


def test_nsswitch_keeps_its_comments_and_actions():
    before = "passwd:\tcompat # rbac\ngroup:files [SUCCESS=merge] systemd#x\n"
    wired = "passwd:\tcompat rbac # rbac\ngroup:files [SUCCESS=merge] rbac systemd#x\n"
    path = Path("/etc/nsswitch.conf")
    path.write_text(before)
    install()
    assert path.read_text() == wired
    dpkg("--remove", "libpam-rbac")
    assert path.read_text() == before


def test_removing_is_refused_while_a_stack_needs_the_module(key, wiring_before):
    install()
    add_own_line()
    before = wiring()
    for remove in (lambda: apt("purge", *CORE, status=100),
                   lambda: dpkg("--remove", "libpam-rbac", status=1),
                   lambda: dpkg("--purge", *CORE, status=1)):
        result = remove()
        assert "would lock everybody out" in result.stdout + result.stderr
        assert wiring() == before
        assert {state_of(name) for name in CORE} == {"installed"}
    assert_the_store_decides(key)
    move_own_line_out()

    edit(PAM / "common-account", "pam_rbac.so ", "pam_rbac.so timeout=7")
    before = wiring()
    elsewhere = scratch_folder() / "included"
    for path, text in [(PAM / "own", "-session required \\\n  pam_rbac.so\n"),
                       (Path("/usr/lib/pam.d/own"), f"auth required {MODULE}\n"),
                       (elsewhere, "auth required pam_rbac.so\n")]:
        (PAM / "includer").write_text(f"auth substack {elsewhere}\n# auth required pam_rbac.so\n")
        path.write_text(text)
        refusal = dpkg("--remove", "libpam-rbac", status=1).stderr
        assert re.findall(r"  (/\S+): ", refusal) == [str(path)]
        assert wiring() == before
        path.unlink()
    apt("remove", "libpam-rbac")
    edit(PAM / "common-auth", OWN_LINE, "")
    assert wiring() == wiring_before


@pytest.mark.parametrize("hand_edited", [False, True])
def test_removing_an_unpacked_package_locks_nobody_out(key, wiring_before, hand_edited):
    """dpkg runs no prerm for it."""
    install()
    if hand_edited:
        add_own_line()
    dpkg("--unpack", *debs("libpam-rbac"))
    result = dpkg("--remove", "libpam-rbac")
    assert not MODULE.exists()
    assert_our_users_are_unknown(key)
    assert ("stand-ins" in result.stderr) == hand_edited
    assert hand_edited or wiring() == wiring_before
    run("chpasswd", input=f"local:{PASSWORD}\n")
    run("pamtester", "su", "local", "authenticate", user="local", input="wrong\n", status=1)
    set_shadow_state("local", "expired")
    client.ssh("local", key=key, status=255)
    set_shadow_state("local", "current")
    client.ssh("local", key=key)


def test_an_upgrade_respects_what_the_admin_turned_off(key):
    install()
    wired = wiring()
    run("pam-auth-update", "--disable", "rbac")
    assert "is not in the PAM stacks" in dpkg("--install", *debs("libpam-rbac")).stderr
    assert_our_users_are_unknown(key)
    run("pam-auth-update", "--enable", "rbac")
    run("dpkg-reconfigure", "libpam-rbac")
    assert wiring() == wired

    run("pam-auth-update", "--remove", "rbac")
    dpkg("--install", *debs(*MODULES))
    assert wiring() == wired

    run("sed", "-i", "s/ rbac//", "/etc/nsswitch.conf")
    dpkg("--install", *debs(*MODULES))
    assert not nss_is_wired()


def assert_shadow_has_no_say(key):
    client.ssh("imp", key=key)
    assert "not permitted" in client.ssh("barred", key=key, status=255).stderr
    assert_the_store_decides(key)


@needs_release
@pytest.mark.parametrize("hand_edited", [False, True])
def test_upgrading_the_release_mends_the_account_stack(key, wiring_before, hand_edited):
    install_release()
    edit(PAM / "common-account", "pam_rbac.so ", "pam_rbac.so timeout=7")
    if hand_edited:
        add_own_line()
    assert "change your password" in client.ssh("barred", key=key, status=1).stderr

    result = apt("install", *debs(*CORE))
    assert "has been moved before pam_unix.so" in result.stdout + result.stderr
    assert_shadow_has_no_say(key)
    assert re.findall(r"\tpam_rbac.so +(.*)", (PAM / "common-account").read_text()) == ["timeout=7"]
    run("rbacctl", "user", "delete", "imp", "--yes")
    client.ssh("imp", key=key, status=255)
    client.ssh("imp", password=PASSWORD, status=255)

    if hand_edited:
        edit(PAM / "common-auth", OWN_LINE, "")
    dpkg("--remove", "libpam-rbac")
    assert wiring() == wiring_before


@needs_release
def test_upgrading_keeps_the_jumps_and_gates_of_a_hand_edited_account_stack(key):
    install_release()
    old_line = re.search(r".*pam_rbac.*\n", (PAM / "common-account").read_text())[0]
    gate = Path("/etc/ssh/test-gate")
    (PAM / "common-account").write_text(
        "account [success=2 default=ignore] pam_succeed_if.so user = local\n"
        "account [success=1 new_authtok_reqd=done default=ignore] pam_unix.so\n"
        "account requisite pam_deny.so\n"
        "account required pam_permit.so\n"
        "account [success=2 default=ignore] pam_succeed_if.so user = root\n"
        f"{old_line}"
        f"account required pam_listfile.so item=user sense=deny onerr=fail file={gate}\n"
        "@include site\n")
    (PAM / "site").write_text("account required pam_permit.so\n")
    gate.write_text("root\n")
    dpkg("--install", *debs(*CORE))
    assert re.findall(r"=(\d)", (PAM / "common-account").read_text()) == list("41211")
    assert_shadow_has_no_say(key)
    gate.write_text("root\nkim\n")
    client.ssh("kim", key=key, status=255)


@needs_release
def test_upgrading_fails_aloud_where_it_cannot_mend_the_account_stack(key):
    install_release()
    add_own_line()
    (PAM / "site").write_text("account required pam_permit.so\n")
    edit(PAM / "common-account", "account\trequisite", "@include site\naccount\trequisite")
    edit(PAM / "common-account", "success=1", "success=2")
    before = wiring()
    result = dpkg("--install", *debs(*CORE), status=1)
    assert "lets a refused user in" in result.stderr
    assert wiring() == before

    edit(PAM / "common-account", "@include site\n", "")
    run("pam-auth-update", "--force", "--enable", "rbac")
    dpkg("--configure", "-a")
    assert_shadow_has_no_say(key)


def test_upgrading_names_a_faulty_stack_and_keeps_our_users(key):
    install()
    edit(PAM / "cron", "@include common-account", "account required pam_unix.so")
    result = dpkg("--install", *debs("libpam-rbac"))
    assert "cannot mend them" in result.stderr and "/etc/pam.d/cron" in result.stderr
    assert_the_store_decides(key)


@needs_release
def test_upgrading_takes_nss_from_a_hand_edited_stack_that_never_had_the_module(key):
    add_own_line()
    install_release()
    client.ssh("gone", key=key)
    assert "is not in the PAM stacks" in dpkg("--install", *debs(*CORE)).stderr
    assert_our_users_are_unknown(key)
    move_own_line_out()
    run("pam-auth-update", "--enable", "rbac")
    run("dpkg-reconfigure", "libpam-rbac")
    assert_shadow_has_no_say(key)


@needs_release
def test_a_failed_upgrade_leaves_the_stacks_as_they_were():
    install_release()
    edit(PAM / "common-account", "pam_rbac.so ", "pam_rbac.so permissive")
    before = wiring()
    package, = debs("libpam-rbac")
    damaged = scratch_folder() / package.name
    damaged.write_bytes(package.read_bytes()[:-2000])
    assert "has been moved" in dpkg("--install", damaged, status=1).stderr
    assert wiring() == before


@needs_release
@pytest.mark.parametrize("pam_goes", ["before", "after"])
def test_upgrading_the_nss_module_ends_the_releases_nss_without_pam(key, pam_goes):
    install_release()
    steps = [("--remove", "libpam-rbac"), ("--install", *debs("pam-rbac", "libnss-rbac"))]
    for step in steps if pam_goes == "before" else reversed(steps):
        assert nss_is_wired()
        result = dpkg(*step)
    assert "taken out of /etc/nsswitch.conf" in result.stderr
    assert_our_users_are_unknown(key)
    dpkg("--install", *debs("libpam-rbac"))
    assert_shadow_has_no_say(key)
