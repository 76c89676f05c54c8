"""A fleet's account that has both the name and the ID of a member's local one.

The hosts share /etc, so a line that the controller is to lack is added after its import.
"""

import contextlib
from pathlib import Path

import pytest
from harness import PASSWORD, Host, run, wait_until
from harness.fleet import Fleet
from harness.host import add_local_user, import_local_users
from harness.releases import RELEASES
from policies import people

LOCAL_PASSWORD = "only in shadow 52"
HASH = people("anybody")[0]["password_hash"]
ROW = f'name,uid,password_hash\nrescue,4001,"{HASH}"\n'
BOTH = ["group:devops", "user:rescue"]


@pytest.fixture
def fleet(etcd):
    files = {path: path.read_bytes() for name in ("passwd", "shadow", "group", "gshadow")
             for path in [Path("/etc", name)]}
    with contextlib.closing(Fleet(etcd, heartbeat=1)) as made:
        yield made
    for path, content in files.items():
        path.write_bytes(content)
    run("rm", "-rf", "/home/rescue", "/etc/rbac/taken-over")


def add_local_accounts():
    run("groupadd", "--gid", "4002", "devops")
    add_local_user("rescue", "--uid", "4001", "--groups", "devops", password=LOCAL_PASSWORD)


def import_foreign_accounts(controller, scratch, *flags):
    (scratch / "passwd").write_text("rescue:x:4001:4001::/home/rescue:/bin/sh\n")
    (scratch / "group").write_text("devops:x:4002:rescue\n")
    controller.ctl("import", "passwd", scratch / "passwd", "--group", scratch / "group", *flags)


def withheld(host):
    return sorted(host.fleet_status()["withheld"])


def test_a_spreadsheet_on_a_controller_takes_no_local_admin_of_a_member(fleet):
    fleet.create("c1").ctl("import", "csv", "-", "--role", "operator", input=ROW)
    add_local_accounts()
    member = fleet.add("m1", system=True)
    with contextlib.closing(Host(member)) as host:
        assert withheld(member) == ["user:rescue"]
        host.ssh("rescue", password=LOCAL_PASSWORD)
        host.ssh("rescue", password=PASSWORD, status=255)


def test_a_host_that_had_imported_its_admin_does_not_hand_it_over_on_joining(fleet):
    controller = fleet.create("c1")
    controller.ctl("import", "csv", "-", "--role", "operator", input=ROW)
    add_local_accounts()
    member = fleet.outsider("m1").init()
    fleet.hosts.append(member)
    import_local_users(member, "rescue")
    member.join(controller.invite("m1"), "--replace")
    assert withheld(member) == withheld(member.restart()) == ["user:rescue"]


def test_a_local_account_that_is_added_while_the_daemon_is_down_is_not_handed_over(fleet):
    fleet.create("c1").ctl("import", "csv", "-", "--role", "operator", input=ROW)
    member = fleet.add("m1").halt()
    add_local_accounts()
    assert withheld(member.boot()) == ["user:rescue"]


def test_a_local_name_clashes_in_any_case(fleet):
    fleet.create("c1").add_user("devops")
    run("groupadd", "--gid", "4002", "DevOps")
    assert withheld(fleet.add("m1")) == ["user:devops"]


def test_foreign_lines_are_withheld_until_root_names_them(fleet, scratch):
    controller = fleet.create("c1")
    import_foreign_accounts(controller, scratch)
    add_local_accounts()
    member = fleet.add("m1")
    assert withheld(member) == BOTH
    assert not member.getent("passwd", "rescue") and not member.getent("group", "devops")

    # The store's rescue is still the one from the foreign file.
    import_local_users(controller, "rescue")
    fleet.settle()
    assert withheld(member.restart()) == BOTH

    import_foreign_accounts(controller, scratch, "--allow-local=rescue", "--allow-local=devops")
    fleet.settle()
    assert withheld(member) == []
    assert member.getent("passwd", "rescue") and member.getent("group", "devops")


def test_a_chosen_uid_is_withheld_until_root_names_the_user(fleet):
    controller = fleet.create("c1")
    controller.add_user("rescue", "--uid", "4001")
    add_local_accounts()
    member = fleet.add("m1")
    assert withheld(member) == ["user:rescue"]

    controller.ctl("import", "csv", "-", "--allow-local", "rescue", input="name,uid\nrescue,4001\n")
    fleet.settle()
    assert member.login("rescue")


def test_a_machines_own_accounts_are_the_same_on_all_hosts(fleet):
    add_local_accounts()
    controller = fleet.outsider("c1").init()
    import_local_users(controller, "rescue")
    controller.ctl("fleet", "create")
    fleet.hosts.append(controller)
    member = fleet.add("m1")
    assert withheld(controller) == withheld(member) == []
    assert member.login("rescue", LOCAL_PASSWORD) and member.getent("group", "devops")


def test_what_the_first_release_imported_stays_where_it_is_in_use(fleet):
    add_local_accounts()
    controller = fleet.create("c1", release=RELEASES[0])
    import_local_users(controller, "rescue")
    member = fleet.add("m1", release=RELEASES[0])
    for host in controller, member:
        host.halt().install(None).boot()
    controller.add_user("later")
    wait_until(lambda: member.getent("passwd", "later"), "a new map")
    for host in controller, member:
        assert withheld(host) == []
        assert host.login("rescue", LOCAL_PASSWORD) and host.getent("group", "devops")
    assert withheld(fleet.add("m2")) == BOTH


def test_a_host_that_creates_a_fleet_keeps_what_the_first_release_imported(fleet):
    add_local_accounts()
    host = fleet.outsider("c1", release=RELEASES[0]).init()
    fleet.hosts.append(host)
    import_local_users(host, "rescue")
    host.halt().install(None).boot().ctl("fleet", "create")
    assert withheld(host) == withheld(host.restart()) == []
    assert host.login("rescue", LOCAL_PASSWORD)
