"""A local account that the store took over never falls back to pam_unix."""

import contextlib
import json
import shutil
from pathlib import Path

import pytest
from harness import PASSWORD, Host, run
from harness.fleet import Fleet
from harness.releases import RELEASES

LIST = Path("/etc/rbac/taken-over")
OLD_PASSWORD = "only in shadow 52"
REFUSED = 255


def add_locals(host):
    host.add_local_user("lena", "--uid", "4001", "--groups", "sudo", password=OLD_PASSWORD)
    host.add_local_user("lars", "--uid", "4002")


@pytest.fixture
def imported(host, scratch):
    """lena is imported, and lars is not."""
    add_locals(host)
    host.daemon.ctl("backup", scratch / "before")
    host.daemon.ctl("import", "passwd", "--exclude", "lars")
    return host


def passes(host, name, operation, *answers):
    return host.pamtester("login", name, operation, answers=answers, status=None).returncode == 0


def assert_closed(host):
    assert not passes(host, "lena", "authenticate", OLD_PASSWORD)
    assert not passes(host, "lena", "acct_mgmt")
    assert not passes(host, "lena", "chauthtok", PASSWORD, PASSWORD)
    assert passes(host, "lars", "authenticate", PASSWORD) and passes(host, "lars", "acct_mgmt")


def help_desk_deletes(daemon, status=200):
    daemon.ctl("role", "assign", "admin", "ada")
    token = daemon.login("ada", audience="admin")["access_token"]
    return daemon.http("DELETE", "/v1/users/lena", token=token, status=status)


def test_a_deleted_user_gets_no_shell_and_no_sudo_until_root_releases_them(imported, syslog):
    host, key = imported, imported.authorize_key("lena")
    Path("/etc/sudoers.d/test").write_text("Defaults !fqdn\n%sudo ALL=(ALL) NOPASSWD: ALL\n")
    assert "user delete" in host.daemon.ctl("user", "release", "lena", status=3).stderr

    said = host.daemon.ctl("user", "delete", "lena", "--json")
    assert json.loads(said.stdout)["local"] == {"account": True, "closed": True, "groups": ["sudo"]}
    assert "userdel lena" in said.stderr and "gpasswd --delete lena sudo" in said.stderr
    assert_closed(host)
    host.ssh("lena", password=OLD_PASSWORD, status=REFUSED)
    host.ssh("lena", answers=[OLD_PASSWORD], status=REFUSED)
    assert "taken over" in host.ssh("lena", key=key, status=REFUSED).stderr
    run("su", "lena", "-c", "true", user="lars", input=f"{OLD_PASSWORD}\n", status=1)
    run("sudo", "-n", "true", user="lena", status=1)
    assert not passes(host, "lena", "authenticate", "x" * 2000)
    syslog.wait_for("'rbacctl user release lena' hands it back")

    assert "only root" in host.daemon.ctl("user", "release", "lena", user="lars", status=1).stderr
    host.daemon.ctl("user", "release", "lena", "--dry-run")
    assert_closed(host)
    host.daemon.ctl("user", "release", "lena")
    host.daemon.restart()
    host.ssh("lena", "sudo -n true", password=OLD_PASSWORD)
    assert "was taken over" in host.daemon.ctl("user", "release", "lena", status=3).stderr


def lose_state(daemon):
    daemon.stop()
    shutil.rmtree(daemon.state_dir)


def damage_map(daemon):
    daemon.stop()
    (daemon.state_dir / "nss.map").write_bytes(b"rbac-nss")


def restore_offline(daemon, backup):
    daemon.stop()
    run("rbac-authd", "--restore", backup)
    daemon.start()


LOSSES = {
    "help-desk": lambda daemon, _: help_desk_deletes(daemon),
    "restore": lambda daemon, backup: daemon.ctl("restore", backup),
    "offline-restore": restore_offline,
    "missing": lambda daemon, _: lose_state(daemon),
    "new-store": lambda daemon, _: (lose_state(daemon), daemon.start().init()),
    "damaged-map": lambda daemon, _: damage_map(daemon),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_no_loss_of_the_user_brings_the_old_password_back(imported, scratch, loss):
    LOSSES[loss](imported.daemon, scratch / "before")
    assert_closed(imported)


@pytest.mark.parametrize("loss", ["help-desk", "restore", "offline-restore"])
def test_an_import_from_before_the_list_is_recorded_in_time(imported, scratch, loss):
    LIST.write_text("")
    LOSSES[loss](imported.daemon, scratch / "before")
    assert_closed(imported)


def test_the_first_releases_import_is_covered_after_an_upgrade(host):
    daemon = host.daemon
    add_locals(host)
    lose_state(daemon)
    LIST.unlink()
    daemon.install(RELEASES[0])
    daemon.start().init().ctl("import", "passwd", "--exclude", "lars")
    assert not LIST.exists()

    daemon.install(None)
    daemon.restart()
    help_desk_deletes(daemon)
    assert_closed(host)

    # Its rbacctl still imports this machine's accounts, and no spreadsheet's namesake.
    daemon.install(RELEASES[0])
    refusal = daemon.ctl("import", "csv", "-", input="name,uid\nlars,4002\n", status=3)
    assert "taken in /etc/passwd" in refusal.stderr
    daemon.ctl("import", "passwd", "--exclude", "lena")
    assert "lars:4002" in LIST.read_text().split()


def test_root_records_an_earlier_import_without_a_daemon(imported):
    imported.daemon.stop()
    LIST.unlink()
    for _ in range(2):
        run("rbac-authd", "--record-takeovers")
    assert "lena:4001" in LIST.read_text().split() and LIST.read_text().count("lena") == 1
    shutil.rmtree(imported.daemon.state_dir)
    assert_closed(imported)
    run("rbacctl", "user", "release", "lena")
    assert passes(imported, "lena", "authenticate", OLD_PASSWORD)


def test_without_a_list_only_what_needs_one_is_refused(imported, scratch):
    daemon = imported.daemon
    LIST.unlink()
    assert help_desk_deletes(daemon, status=500).json["reason"] == "takeover_unrecorded"
    for command in [("user", "delete", "lena"), ("restore", scratch / "before"),
                    ("import", "passwd")]:
        assert "--record-takeovers" in daemon.ctl(*command, status=4).stderr
    daemon.add_user("other")
    daemon.ctl("user", "delete", "other")

    run("rbac-authd", "--record-takeovers")
    daemon.ctl("user", "delete", "lena")
    assert_closed(imported)


def test_doctor_names_a_missing_list_and_a_closed_account(imported):
    def findings():
        report = imported.daemon.ctl_json("doctor", status=None)
        return [item for item in report["findings"]
                if item["check"] == "takeovers" and item["level"] != "ok"]

    assert findings() == []
    LIST.unlink()
    [missing] = findings()
    assert missing["level"] == "error" and "lacks" in missing["message"]
    run("sh", "-c", missing["fix"])
    assert findings() == []

    imported.daemon.ctl("user", "delete", "lena")
    run("userdel", "--remove", "lena")
    assert findings() == []
    imported.add_local_user("lena", "--uid", "4001")
    [closed] = findings()
    assert "lena cannot log in" in closed["message"]
    assert not passes(imported, "lena", "authenticate", PASSWORD)
    imported.daemon.ctl("user", "release", "lena")
    assert "rbacctl user release lena" in closed["fix"]
    assert findings() == [] and passes(imported, "lena", "authenticate", PASSWORD)


def test_a_frozen_daemon_holds_up_no_other_local_user(imported):
    for path in Path("/etc/pam.d").glob("common-*"):
        path.write_text(path.read_text().replace("pam_rbac.so", "pam_rbac.so timeout=3600"))
    with LIST.open("a") as lines:
        lines.write("root:0\nlars:0\nlars\nlar:4002\n")
    imported.daemon.freeze()
    try:
        assert passes(imported, "lars", "authenticate", PASSWORD)
        assert passes(imported, "lars", "acct_mgmt") and passes(imported, "root", "acct_mgmt")
    finally:
        imported.daemon.thaw()


def test_a_later_account_with_another_uid_is_somebody_else(imported):
    imported.daemon.ctl("user", "delete", "lena")
    run("userdel", "--remove", "lena")
    imported.add_local_user("lena", "--uid", "4003")
    imported.ssh("lena", password=PASSWORD)


def test_a_dry_run_a_refused_import_and_a_second_daemon_close_nothing(host, daemon):
    add_locals(host)
    host.daemon.ctl("import", "passwd", "--dry-run")
    host.daemon.ctl("import", "passwd", "--role", "nonesuch", status=3)
    daemon.ctl("import", "passwd")
    assert "can log in with its own password" in daemon.ctl("user", "delete", "lena").stderr
    assert passes(host, "lena", "authenticate", OLD_PASSWORD)

    host.pam_service("second", "account required pam_rbac.so "
                     f"run_dir={daemon.run_dir} state_dir={daemon.state_dir}/")
    assert "taken over" in host.pamtester("second", "lena", "acct_mgmt", status=1).stderr


def test_a_member_of_a_fleet_closes_its_own_entry_and_spares_a_namesake(etcd):
    with contextlib.closing(Fleet(etcd)) as fleet:
        controller = fleet.create("c1")
        controller.add_user("lars")
        member = fleet.add("m1", system=True)
        with contextlib.closing(Host(member)) as host:
            with Path("/etc/passwd").open("a") as passwd:
                passwd.write("lars:*:4002:4002::/:/bin/sh\n")
            host.add_local_user("lena", "--uid", "4001", password=OLD_PASSWORD)
            controller.ctl("import", "passwd")
            fleet.settle()
            assert "lena:4001" in LIST.read_text().split()

            # With no list, the member stays behind until it can close the entry.
            LIST.unlink()
            for name in "lena", "lars":
                controller.ctl("user", "delete", name)
            member.wait_for(lambda: "would bring back the password" in member.log, "the refusal")
            assert "lena" in member.users()
            run("rbac-authd", "--record-takeovers")
            fleet.settle()
            assert not passes(host, "lena", "authenticate", OLD_PASSWORD)
            assert not passes(host, "lena", "acct_mgmt") and passes(host, "lars", "acct_mgmt")


def test_doctor_takes_no_closed_account_for_the_emergency_account(host):
    run("passwd", "--lock", "root")
    host.add_local_user("edda", "--uid", "4009", "--groups", "sudo")

    def level():
        findings = host.daemon.ctl_json("doctor", status=None)["findings"]
        return [finding["level"] for finding in findings if finding["check"] == "emergency"]

    assert level() == ["ok"]
    host.daemon.ctl("import", "passwd")
    host.daemon.ctl("user", "delete", "edda")
    assert level() == ["warning"]
